"""The semantics that never search take time linear in the data, on a chain and on one big cycle."""

import json
from collections.abc import Iterator
from pathlib import Path

from scripts.benchmarks.measure import OURS, PREFIXES, expect, median_run, print_table, write_lines

_FOLLOWS = ":S sh:property [ sh:path :next ; sh:node :S ] ."
_ALTERNATES = ":S sh:property [ sh:path :next ; sh:not :S ] ."
_STRATIFIED = _FOLLOWS + " :T sh:not :S ."

# The shapes, the targeted one, the semantics, whether the chain closes, and the first node's status.
CASES = {
    "chain, stable": (_FOLLOWS, ":S", "stable", False, "valid"),
    "cycle, stratified, stable": (_STRATIFIED, ":T", "stable", True, "valid"),
    "cycle, supported": (_FOLLOWS, ":S", "supported", True, "ambiguous"),
    "chain with negation, well-founded": (_ALTERNATES, ":S", "well-founded", False, "valid"),
    "cycle with negation, well-founded": (_ALTERNATES, ":S", "well-founded", True, "undefined"),
}


def _links(size: int, closed: bool) -> Iterator[str]:
    for n in range(size):
        yield f"<http://e/n{n}> <http://e/next> <http://e/n{(n + 1) % size if closed else n + 1}> .\n"


def main(folder: Path, sizes: list[int], repeats: int) -> None:
    rows = []
    for name, (shapes, target, semantics, closed, status) in CASES.items():
        shapes_file = write_lines(folder / "shapes.ttl", [PREFIXES, shapes])
        seconds = []
        for size in sizes:
            data = write_lines(folder / "data.nt", _links(size, closed))
            flags = ["--shape", target, "--focus", ":n0", "--semantics", semantics, "-f", "json"]
            run = median_run([*OURS, "validate", data, "-s", shapes_file, *flags], repeats)
            expect(json.loads(run.output)["summary"][status], 1, name)
            seconds.append(run.seconds)
        rows.append([name, *(f"{time:.1f} s" for time in seconds), f"{seconds[-1] / seconds[0]:.1f}×"])
    print_table(["Case", *(f"{size:,} nodes" for size in sizes), "Growth"], rows)
