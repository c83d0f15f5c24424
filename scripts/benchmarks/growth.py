"""The audit of one very large file, for which no yardstick has the memory."""

from pathlib import Path

from scripts.benchmarks import graphs
from scripts.benchmarks.measure import print_table
from scripts.benchmarks.scale import HEADINGS, Bench


def main(folder: Path, sizes: list[int], repeats: int) -> None:
    generated = (graphs.generate(folder / "data.nt", size) for size in sizes)
    print_table(HEADINGS, (Bench(folder, graph, 1).row("Audit, N-Triples", graph.path) for graph in generated))
