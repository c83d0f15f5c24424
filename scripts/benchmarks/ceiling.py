"""Validating in place, beside downloading the store and validating the file. It fails if a run takes twice as long.

Each run's results are compared with the file's, and its requests and rows with those that --estimate foresaw.
"""

import gzip
import json
import os
import subprocess
import sys
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from scripts.benchmarks.measure import OURS, print_table, run_once, side_by_side
from scripts.environment import ROOT
from scripts.servers import NTRIPLES, SERVERS, Fuseki, NewVirtuoso, Oxigraph, Rdf4j, Server

SHARED = Path(os.environ.get("ENDPOINT_SHACL_SHARED", ROOT.parent / "shared"))
STORES = ("oxigraph", "virtuoso-new", "fuseki", "rdf4j")
HEADINGS = ["Workload", "Store", "Seconds", "Download + file", "Ratio", "Peak MB", "Requests", "Rows", "Estimate"]
HEADINGS += ["Other results"]
_CEILING = 2
_TRIPLES_A_COPY = 3000
_VIRTUOSO_CAP = 10_000
_DCAT_SHAPES, _LUBM = SHARED / "samples/dcat-ap/shapes.ttl", SHARED / "workloads/lubm"
_TENTH = [flag for name in ("Course", "GraduateCourse", "Lecturer") for flag in ("--shape", f":{name}Shape")]


class Workload(NamedTuple):
    """Real shapes on large data."""

    write: Callable[[Path, int], None]
    """Writes about so many triples to a file."""
    shapes: Path
    jobs: dict[str, Sequence[str]]
    """The flags of each run, by its title."""


def _dcat(*flags: str) -> Callable[[Path, int], None]:
    def write(path: Path, triples: int) -> None:
        with path.open("wb") as stream:
            command = [sys.executable, str(SHARED / "tools/scale-dcat.py"), str(triples // _TRIPLES_A_COPY), *flags]
            subprocess.run(command, stdout=stream, check=True)

    return write


def _lubm(path: Path, triples: int) -> None:
    """Beyond a million triples, it repeats the universities under other names."""
    content = gzip.decompress((_LUBM / "data.nt.gz").read_bytes())
    with path.open("wb") as stream:
        for copy in range(max(1, round(triples / 1e6))):
            stream.write(content.replace(b".University", f".Copy{copy}University".encode()) if copy else content)


WORKLOADS = [
    Workload(_dcat(), _DCAT_SHAPES, {"DCAT": []}),
    Workload(_dcat("blank"), _DCAT_SHAPES, {"DCAT, blank": []}),
    Workload(_lubm, _LUBM / "shapes.ttl", {"LUBM": [], "LUBM, three shapes": _TENTH}),
]


def serve(name: str, data: Path) -> Server:
    if name == "oxigraph":
        return Oxigraph(data)
    if name == "virtuoso-new":
        (virtuoso := NewVirtuoso(_VIRTUOSO_CAP, buffers=400_000)).load(data, NTRIPLES)
        return virtuoso
    server = Fuseki(for_benchmark=True) if name == "fuseki" else Rdf4j(for_benchmark=True)
    server.load(data.read_bytes(), NTRIPLES)
    return server


def at(server: Server) -> list[str]:
    return [server.url, *(["--graph", server.GRAPH] if server.GRAPH else [])]


def _report(command: Sequence[object]) -> dict[str, Any]:
    return dict(json.loads(run_once([*command, "-f", "json"]).output))


def _results(report: dict[str, Any]) -> Counter[str]:
    return Counter(result["id"] for result in report["results"])


def _row(server: Server, dump: Path, job: Sequence[object], expected: Counter[str], repeats: int) -> list[str]:
    paging = [server.GRAPH, _VIRTUOSO_CAP] if server.GRAPH else []
    commands: dict[str, Sequence[object]] = {
        "ours": [*OURS, "validate", *at(server), *job],
        "download": [sys.executable, "-m", "scripts.benchmarks.rivals", "download", server.url, dump, *paging],
        "file": [*OURS, "validate", dump, *job],
    }
    runs = side_by_side(commands, repeats)
    report, estimate = _report(commands["ours"]), _report([*commands["ours"], "--estimate"])["estimate"]
    if not report["complete"]:
        sys.exit(f"The run on {server.TITLE} is incomplete: {report['warnings']}")
    ours, yardstick, stats = runs["ours"], runs["download"].seconds + runs["file"].seconds, report["stats"]
    found = _results(report)
    return [
        server.TITLE,
        f"{ours.seconds:.1f}",
        f"{runs['download'].seconds:.1f} + {runs['file'].seconds:.1f}",
        f"{ours.seconds / yardstick:.2f}",
        f"{ours.megabytes:,.0f}",
        *(f"{stats[key]:,}" for key in ("requests", "rows")),
        ", ".join(f"{estimate[key] / stats[key]:.2f}" for key in ("requests", "rows")),
        f"+{(found - expected).total():,} -{(expected - found).total():,}",
    ]


def _rows(folder: Path, size: int, repeats: int) -> Iterator[list[str]]:
    data = folder / "data.nt"
    for write, shapes, jobs in WORKLOADS:
        write(data, size)
        expected = {title: _results(_report([*OURS, "validate", data, "-s", shapes, *jobs[title]])) for title in jobs}
        for name in os.environ.get("ENDPOINT_SHACL_STORES", "").split() or STORES:
            if reason := SERVERS[name].why_missing():
                sys.exit(f"{SERVERS[name].TITLE} is not installed: {reason}")
            with serve(name, data) as server:
                for title, flags in jobs.items():
                    yield [title, *_row(server, folder / "dump.nt", ["-s", shapes, *flags], expected[title], repeats)]


def main(folder: Path, sizes: list[int], repeats: int) -> None:
    ratios = []

    def noting(rows: Iterator[list[str]]) -> Iterator[list[str]]:
        for row in rows:
            ratios.append(float(row[HEADINGS.index("Ratio")]))
            yield row

    for size in sizes:
        print_table(HEADINGS, noting(_rows(folder, size, repeats)))
    if max(ratios) > _CEILING:
        sys.exit(f"A run took {max(ratios)} times as long as downloading the store and validating the file.")
