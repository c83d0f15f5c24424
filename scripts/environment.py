"""A virtual environment in the checkout, so that the scripts need nothing but Python."""

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
VENV = ROOT / ".venv"
BIN = VENV / ("Scripts" if os.name == "nt" else "bin")


def enter(extra: str) -> None:
    """Returns only inside the environment, with the package and this extra installed."""
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("endpoint-shacl needs Python 3.11 or later")
    if not (VENV / "pyvenv.cfg").exists():
        print(f"Creating {VENV.name} ...", file=sys.stderr)
        venv.create(VENV, with_pip=True)
    stamp, wanted = VENV / f"installed-{extra}", hashlib.sha256((ROOT / "pyproject.toml").read_bytes()).hexdigest()
    if not stamp.exists() or stamp.read_text() != wanted:
        print(f"Installing endpoint-shacl[{extra}] ...", file=sys.stderr)
        install = [
            str(BIN / "python"),
            "-m",
            "pip",
            "install",
            "-q",
            "--disable-pip-version-check",
            "-e",
            f".[{extra}]",
        ]
        if subprocess.run(install, cwd=ROOT, check=False).returncode:
            sys.exit("The installation failed; pip's message is above.")
        stamp.write_text(wanted)
    if Path(sys.prefix).resolve() != VENV.resolve():
        environment = os.environ | {"PYTHONPATH": str(ROOT)}
        sys.exit(subprocess.run([str(BIN / "python"), *sys.argv], env=environment, check=False).returncode)
