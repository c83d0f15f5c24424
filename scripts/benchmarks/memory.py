"""The peak memory of the workloads of `ceiling.py` on Oxigraph, as the store grows."""

import os
from collections.abc import Iterator
from pathlib import Path

from scripts.benchmarks.ceiling import WORKLOADS, at, serve
from scripts.benchmarks.measure import OURS, expect, print_table, run_once


def _rows(folder: Path, sizes: list[int]) -> Iterator[list[str]]:
    data = folder / "data.nt"
    for name in os.environ.get("ENDPOINT_SHACL_STORES", "oxigraph").split():
        for write, shapes, jobs in WORKLOADS:
            runs = []
            for size in sizes:
                write(data, size)
                with serve(name, data) as server:
                    runs.append(run_once([*OURS, "validate", *at(server), "-s", shapes]))
                expect(runs[-1].output.partition(":")[0], "DOES NOT CONFORM", "the verdict")
            figures = (f"{run.megabytes:,.0f} MB, {run.seconds:.0f} s" for run in runs)
            yield [min(jobs), server.TITLE, *figures, f"{runs[-1].megabytes / runs[0].megabytes:.2f}"]


def main(folder: Path, sizes: list[int], repeats: int) -> None:
    print_table(["Workload", "Store", *(f"{size / 1e6:.0f}M" for size in sizes), "Ratio"], _rows(folder, sizes))
