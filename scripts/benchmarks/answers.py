"""Consistent answers over many independent conflicts, against validating and then running the plain query."""

import json
import sys
from collections.abc import Sequence
from pathlib import Path

from scripts.benchmarks.measure import OURS, PREFIXES, expect, print_table, side_by_side, write_lines
from scripts.servers import Oxigraph

_SHAPES = ":S sh:targetClass :Student ; sh:property [ sh:path :id ; sh:minCount 1 ; sh:maxCount 1 ] ."
_QUERY = "PREFIX : <http://e/> SELECT ?x ?y { ?x a :Student ; :id ?y }"
_TYPE = "<http://www.w3.org/1999/02/22-rdf-syntax-ns#type>"


def main(folder: Path, sizes: list[int], repeats: int) -> None:
    shapes, query = write_lines(folder / "shapes.ttl", [PREFIXES, _SHAPES]), write_lines(folder / "q.rq", [_QUERY])
    for size in sizes:
        conflicts = size // 100
        lines = [f"<http://e/s{n}> {_TYPE} <http://e/Student> .\n" for n in range(size)]
        lines += [f'<http://e/s{n % size}> <http://e/id> "{n}" .\n' for n in range(size + conflicts)]
        with Oxigraph(write_lines(folder / "data.nt", lines)) as server:
            common = [server.url, "-s", shapes, "-f", "json"]
            commands: dict[str, Sequence[object]] = {
                "validate": [*OURS, "validate", *common],
                "plain query": [sys.executable, "-m", "scripts.benchmarks.rivals", "plain_query", server.url, _QUERY],
                **{
                    kind: [*OURS, "query", *common, "--query", query, "--answers", kind]
                    for kind in ("ar", "iar", "brave")
                },
            }
            runs = side_by_side(commands, repeats)
        expect(json.loads(runs["validate"].output)["summary"]["invalid"], conflicts, "validate")
        expect(int(runs["plain query"].output), size + conflicts, "plain query")
        for kind, count in {"ar": size - conflicts, "iar": size - conflicts, "brave": size + conflicts}.items():
            expect(len(json.loads(runs[kind].output)["results"]["bindings"]), count, kind)
        both = runs["validate"].seconds + runs["plain query"].seconds
        print(f"{size:,} students, {conflicts:,} of them with two ids:\n")
        rows = [
            [name, f"{run.seconds:.1f}", f"{run.seconds / both:.2f}", f"{run.megabytes:,.0f}"]
            for name, run in runs.items()
        ]
        print_table(["Command", "Seconds", "× validate + plain query", "Peak MB"], rows)
