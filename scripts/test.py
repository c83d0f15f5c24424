"""Runs the tests, installing what they need first. Arguments go to pytest."""

import compileall
import subprocess
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

from scripts.environment import ROOT, enter

if __name__ == "__main__":
    enter("test")
    compileall.compile_dir(ROOT / "endpoint_shacl", quiet=1)  # many tests start the command, which may not cache it
    in_parallel = ["-n", "2", "--dist", "loadfile", "--no-loadscope-reorder"]
    command = [sys.executable, "-m", "pytest", "-q", *(sys.argv[1:] or in_parallel)]
    sys.exit(subprocess.run(command, cwd=ROOT, check=False).returncode)
