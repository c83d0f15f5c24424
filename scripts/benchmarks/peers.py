"""More workloads, beside the floor and the peers. Every answer is checked against the generator's."""

import json
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from scripts.benchmarks import graphs
from scripts.benchmarks.measure import OURS, Run, expect, print_table, side_by_side, write_lines
from scripts.benchmarks.workloads import HEADER, WORKLOADS
from scripts.servers import Oxigraph, Virtuoso

US = "endpoint-shacl"
_LARGEST_FOR_PEERS = 1_000_000
_LARGEST_FOR_PYSHACL = 100_000
_RIVAL = (sys.executable, "-m", "scripts.benchmarks.rivals")


class Row(NamedTuple):
    size: int
    source: str
    workload: str
    tool: str
    run: Run
    requests: str
    rows: str
    answer: str


class Bench:
    def __init__(self, folder: Path, size: int, repeats: int) -> None:
        self._folder, self._size, self._repeats = folder, size, repeats
        self.graph = graphs.generate(folder / "data.nt", size)

    def compare(self, source: str, address: object, name: str, rivals: Sequence[str] = ()) -> Iterator[Row]:
        workload = WORKLOADS[name]
        shapes = write_lines(self._folder / "shapes.ttl", [HEADER, workload.shapes])
        expected = self.graph.failing[workload.failing] if workload.failing else 0
        target = f"<{graphs.R}Person_5>" if name == "one node" else f"<{graphs.O}Person>"
        everything = [*WORKLOADS["C1"].predicates, f"<{graphs.O}director>", f"<{graphs.O}employer>"]
        arguments = {"floor": workload.predicates, "everything_in_clingo": [target, *everything]}
        commands: dict[str, Sequence[object]] = {
            US: [*OURS, "validate", address, "-s", shapes, "-f", "json", *workload.flags]
        }
        commands |= {rival: [*_RIVAL, rival, address, *arguments.get(rival, [shapes])] for rival in rivals}
        for tool, run in side_by_side(commands, self._repeats).items():
            if tool == US:
                report = json.loads(run.output)
                expect(
                    (report["complete"], report["summary"]["targets"] - report["summary"]["valid"]),
                    (True, expected),
                    name,
                )
                requests, rows, answer = f"{report['stats']['requests']:,}", f"{report['stats']['rows']:,}", "right"
            else:
                found, requests = (*run.output.strip().rpartition("\n")[2].split(), "", "")[:2]
                rows, answer = "", "right" if found == str(expected) else f"{found} of {expected}"
                if run.code or tool == "floor":
                    rows, answer = ("", "crashed or timed out") if run.code else (f"{int(found):,}", "")
            yield Row(self._size, source, name, tool.replace("_", " "), run, requests, rows, answer)

    def run(self) -> Iterator[Row]:
        small = self._size <= _LARGEST_FOR_PEERS
        with Oxigraph(self.graph.path) as server:
            yield from self.compare(
                "Oxigraph", server.url, "audit", ["floor", *(["pyrudof", "travshacl"] if small else [])]
            )
            for name in ("reachability", "C1", "C2") if small else ():
                yield from self.compare(
                    "Oxigraph", server.url, name, ["floor", *(["everything_in_clingo"] if name == "C1" else [])]
                )
            yield from self.compare("Oxigraph", server.url, "one node", ["everything_in_clingo"] if small else [])
            for name in ("1% class", "fixed class"):
                yield from self.compare("Oxigraph", server.url, name)
        if small:
            yield from self.compare(
                "N-Triples",
                self.graph.path,
                "audit",
                ["shacl", *(["pyshacl"] if self._size <= _LARGEST_FOR_PYSHACL else [])],
            )
        if small and not Virtuoso.why_missing():
            with Virtuoso(max_rows=1_000_000, buffers=200_000) as virtuoso:
                virtuoso.load(self.graph.path)
                for name in ("audit", "reachability"):
                    yield from self.compare("Virtuoso", virtuoso.url, name, ["floor"])


def _cells(row: Row, ours: Run) -> list[str]:
    run = row.run
    figures = [
        f"{run.seconds:.1f}",
        f"{run.seconds / ours.seconds:.2f}",
        f"{run.megabytes:,.0f}",
        row.requests,
        row.rows,
    ]
    return [row.source, row.workload, row.tool, *figures, f"{run.traffic:,.1f}" if run.traffic > 0 else "", row.answer]


def main(folder: Path, sizes: list[int], repeats: int) -> None:
    for size in sizes:
        bench = Bench(folder, size, repeats)
        rows = list(bench.run())
        ours = {row[:3]: row.run for row in rows if row.tool == US}
        print(f"{bench.graph.triples:,} triples:\n")
        header = [
            "Source",
            "Workload",
            "Tool",
            "Seconds",
            "× ours",
            "Peak MB",
            "Requests",
            "Rows",
            "Traffic MB",
            "Answer",
        ]
        print_table(header, [_cells(row, ours[row[:3]]) for row in rows])
