"""A change that reaches most targets, and an audit by its feed, each beside a full run."""

import json
from pathlib import Path

from scripts.benchmarks import graphs
from scripts.benchmarks.measure import OURS, expect, median_run, print_table, side_by_side, write_lines
from scripts.benchmarks.workloads import HEADER, WORKLOADS
from scripts.servers import Oxigraph

_SUBCLASS = "<http://www.w3.org/2000/01/rdf-schema#subClassOf>"


def _rows(folder: Path, url: str, graph: graphs.Graph, repeats: int) -> list[list[str]]:
    shapes, report = write_lines(folder / "shapes.ttl", [HEADER, WORKLOADS["audit"].shapes]), folder / "report.json"
    full = [*OURS, "validate", url, "-s", shapes, "-f", "json"]
    far = write_lines(folder / "far.nt", [f"<{graphs.O}Person> {_SUBCLASS} <{graphs.O}Agent> .\n"])
    runs = side_by_side({"full": full, "far": [*full, "--changes", far]}, repeats)
    whole, changed = (json.loads(run.output) for run in runs.values())
    expect((changed["affected"], changed["comparison"]["new"]), (whole["summary"]["targets"], 0), "far")

    (folder / "patches").mkdir(exist_ok=True)
    keys = {"name": "audit", "source": url, "shapes": shapes.name, "feed": "patches", "output": report.name}
    config = write_lines(folder / "audit.toml", ["[[check]]\n", *(f'{key} = "{text}"\n' for key, text in keys.items())])
    median_run([*OURS, "audit", config, "--full"], 1)
    runs["feed"] = median_run([*OURS, "audit", config], 1)
    fed = json.loads(report.read_bytes())
    expect(fed["summary"], whole["summary"], "feed")
    titles = ["A full run", "A change that reaches all targets", "An audit by a feed with no change"]
    return [
        [f"{graph.triples / 1e6:.0f}M", title, f"{run.seconds:.1f}", f"{run.seconds / runs['full'].seconds:.2f}"]
        + [f"{found['stats'][key]:,}" for key in ("requests", "rows")]
        for title, run, found in zip(titles, runs.values(), (whole, changed, fed), strict=True)
    ]


def main(folder: Path, sizes: list[int], repeats: int) -> None:
    rows = []
    for size in sizes:
        graph = graphs.generate(folder / "data.nt", size)
        with Oxigraph(graph.path) as oxigraph:
            rows += _rows(folder, oxigraph.url, graph, repeats)
    print_table(["Triples", "Workload", "Seconds", "Against a full run", "Requests", "Rows"], rows)
