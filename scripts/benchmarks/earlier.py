"""An earlier release, as the yardstick for small jobs."""

import compileall
import subprocess
import sys
import zipfile
from pathlib import Path

from scripts.environment import ROOT

RELEASE = "78f7723"
"""The last one that kept its facts in Python's dictionaries, and so needed no NumPy."""
_START = "import sys; sys.path.insert(0, sys.argv.pop(1)); from endpoint_shacl.cli import main; main()"


def commands(folder: Path) -> dict[str, list[object]]:
    """Today's command and that of the release, started in the same way. It takes a clone with its history."""
    archive, copy = folder / "release.zip", folder / "release"
    if subprocess.run(["git", "archive", "-o", archive, RELEASE, "endpoint_shacl"], cwd=ROOT, check=False).returncode:
        sys.exit(f"This benchmark needs the commit {RELEASE}; git's message is above.")
    with zipfile.ZipFile(archive) as files:
        files.extractall(copy)
    compileall.compile_dir(copy, quiet=1)
    return {name: [sys.executable, "-c", _START, root] for name, root in (("ours", ROOT), (RELEASE, copy))}
