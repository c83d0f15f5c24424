"""Runs every trial on every installed store, and prints the manual's table of stores.

    python3 scripts/stores.py [NAME...]

The trials are those of tests/stores/test_trials.py, at their full length. The names are those of `servers.py`.
"""

import json
import os
import subprocess
import sys
import tempfile
from collections import Counter, defaultdict
from pathlib import Path
from xml.etree import ElementTree

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

from scripts.environment import ROOT, enter
from scripts.servers import SERVERS

OUTCOMES = ("same", "unchecked", "warned", "wrong", "not loaded")


def run_trials(names: list[str]) -> tuple[dict[str, Counter[str]], int]:
    """Gives the outcomes by store, and pytest's exit code."""
    environment = os.environ | {"ENDPOINT_SHACL_ALL_TRIALS": "1", "ENDPOINT_SHACL_STORES": " ".join(names)}
    totals: dict[str, Counter[str]] = defaultdict(Counter)
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder, "trials.xml")
        flags = ["-q", "-n", "2", "--dist", "loadgroup", f"--junitxml={log}", "-o", "junit_family=legacy"]
        command = [sys.executable, "-m", "pytest", "tests/stores/test_trials.py", *flags]
        code = subprocess.run(command, cwd=ROOT, env=environment, stdout=sys.stderr, check=False).returncode
        for record in ElementTree.parse(log).iterfind(".//property[@name='outcomes']"):
            name, outcomes = json.loads(record.attrib["value"])
            totals[name].update(outcomes)
    return totals, code


def table(totals: dict[str, Counter[str]]) -> str:
    rows = [["Store", *map(str.capitalize, OUTCOMES)], ["---", *["--:"] * len(OUTCOMES)]]
    rows += [
        [kind.TITLE, *(str(totals[name][o]) for o in OUTCOMES)] for name, kind in SERVERS.items() if name in totals
    ]
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - SERVERS.keys():
        sys.exit(f"There is no store named {min(unknown)}. The names are {', '.join(SERVERS)}.")
    enter("test")
    found, exit_code = run_trials(sys.argv[1:] or list(SERVERS))
    print(table(found))
    sys.exit(exit_code)
