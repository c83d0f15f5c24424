"""Whole-process time and peak memory of a command."""

import subprocess
import sys
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from itertools import chain
from pathlib import Path
from typing import NamedTuple

from scripts.environment import ROOT

PREFIXES = """@prefix : <http://e/> . @prefix sh: <http://www.w3.org/ns/shacl#> .
@prefix xsd: <http://www.w3.org/2001/XMLSchema#> . @prefix rdf: <http://www.w3.org/1999/02/22-rdf-syntax-ns#> .
"""
OURS = (sys.executable, "-m", "endpoint_shacl")


_TIMER = """
import os, subprocess, sys, threading, time
started = time.perf_counter()
child = subprocess.Popen(sys.argv[2:], stderr=subprocess.DEVNULL)
watchdog = threading.Timer(float(sys.argv[1]), child.kill)
watchdog.start()
peak = [0]

def watch_family():
    # Where there are several processes, their proportional shares of the memory add up.
    while not time.sleep(0.5):
        try:
            others = open(f"/proc/{child.pid}/task/{child.pid}/children").read().split()
            sizes = [open(f"/proc/{pid}/smaps_rollup").read() for pid in ([child.pid, *others] if others else [])]
            peak.append(sum(int(text.split("\\nPss:")[1].split()[0]) for text in sizes))
        except (OSError, IndexError):
            pass

threading.Thread(target=watch_family, daemon=True).start()
_, status, usage = os.wait4(child.pid, 0)
print(time.perf_counter() - started, max(usage.ru_maxrss, *peak), abs(os.waitstatus_to_exitcode(status)), file=sys.stderr)
watchdog.cancel()
"""
_SLOW_SECONDS = 75
_PATIENCE_SECONDS = 600


class Run(NamedTuple):
    seconds: float
    megabytes: float
    traffic: float
    """Megabytes over loopback, where Linux tells."""
    code: int
    output: str


def _loopback_megabytes() -> float:
    counters = Path("/proc/net/dev")
    lines = counters.read_text().splitlines() if counters.exists() else []
    return sum(int(line.partition(":")[2].split()[0]) for line in lines if line.strip().startswith("lo:")) / 1e6


def run_once(command: Sequence[object]) -> Run:
    # A child starts with its parent's peak memory on record, so a small process goes in between.
    with tempfile.TemporaryFile() as output:
        traffic = _loopback_megabytes()
        arguments = [sys.executable, "-S", "-c", _TIMER, str(_PATIENCE_SECONDS), *map(str, command)]
        done = subprocess.run(arguments, cwd=ROOT, stdout=output, stderr=subprocess.PIPE, text=True, check=True)
        seconds, kilobytes, code = done.stderr.split()
        output.seek(0)
        return Run(
            float(seconds), int(kilobytes) / 1024, _loopback_megabytes() - traffic, int(code), output.read().decode()
        )


def side_by_side(commands: Mapping[str, Sequence[object]], repeats: int) -> dict[str, Run]:
    """Medians. The commands take turns, so that a slow spell of the machine hits all; slow rivals run once."""
    runs: dict[str, list[Run]] = {name: [] for name in commands}
    for _ in range(repeats):
        for position, (name, command) in enumerate(commands.items()):
            if not (position and runs[name] and runs[name][0].seconds > _SLOW_SECONDS):
                runs[name].append(run_once(command))
    return {name: sorted(all_runs)[len(all_runs) // 2] for name, all_runs in runs.items()}


def median_run(command: Sequence[object], repeats: int) -> Run:
    return side_by_side({"": command}, repeats)[""]


def expect(found: object, wanted: object, what: str) -> None:
    if found != wanted:
        sys.exit(f"{what}: got {found}, expected {wanted}")


def write_lines(path: Path, lines: Iterable[str]) -> Path:
    with path.open("w", encoding="utf-8") as stream:
        stream.writelines(lines)
    return path


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    for row in chain([header, ["---"] * len(header)], rows):
        print("|", " | ".join(map(str, row)), "|", flush=True)
    print()
