"""Installs the stores that tests and benchmarks start, into .servers. Nothing is built from source.

    python3 scripts/install_servers.py [NAME...]

It needs Maven with a JDK of 17 or later, and micromamba. Virtuoso 7.2.5 is Debian's virtuoso-opensource-7-bin.
"""

import hashlib
import os
import shutil
import subprocess
import sys
from pathlib import Path

SCRIPTS = Path(__file__).resolve().parent
HOME = Path(os.environ.get("ENDPOINT_SHACL_SERVERS", SCRIPTS.parent / ".servers"))

_POM = SCRIPTS / "launchers" / "pom.xml"
_PLUGIN = "org.apache.maven.plugins:maven-dependency-plugin:3.8.1"


def _maven(goal: str, name: str, *arguments: str) -> list[str]:
    return ["mvn", "-q", "-B", "-f", str(_POM), f"{_PLUGIN}:{goal}", f"-DoutputDirectory={HOME / name}", *arguments]


def _jar(name: str, artifact: str) -> list[str]:
    return _maven("copy", name, f"-Dartifact={artifact}", "-Dmdep.stripVersion")


def _conda(name: str, package: str) -> list[str]:
    return ["micromamba", "create", "-y", "-q", "-p", str(HOME / name), "-c", "conda-forge", package]


def _npm(name: str, package: str) -> list[str]:
    quietly = ["--no-audit", "--no-fund", "--no-package-lock", "--ignore-scripts", "--loglevel=error"]
    return [
        "micromamba",
        "run",
        "-p",
        str(HOME / name),
        "npm",
        "install",
        "--prefix",
        str(HOME / name),
        *quietly,
        package,
    ]


STEPS = {
    "fuseki": [_jar("fuseki", "org.apache.jena:jena-fuseki-server:5.6.0")],
    "rdf4j": [_maven("copy-dependencies", "rdf4j")],
    "blazegraph": [_conda("blazegraph", "openjdk=8"), _jar("blazegraph", "com.blazegraph:blazegraph-jar:2.1.5")],
    "virtuoso": [_conda("virtuoso", "virtuoso-opensource=7.2.16")],
    "comunica": [_conda("comunica", "nodejs=24"), _npm("comunica", "@comunica/query-sparql-file@5.3.0")],
    "rdflib": [
        [sys.executable, "-m", "venv", str(HOME / "rdflib")],
        [str(HOME / "rdflib/bin/python"), "-m", "pip", "install", "-q", "rdflib-endpoint[cli]==0.6.3", "rdflib==7.6.0"],
    ],
}


def is_installed(name: str) -> bool:
    """Tells whether the store was installed to the end, by today's steps."""
    stamp = HOME / name / "installed"
    return stamp.exists() and stamp.read_text() == _digest(name)


def _digest(name: str) -> str:
    steps = repr([step[1:] for step in STEPS[name]]).replace(str(SCRIPTS), "")
    return hashlib.sha256(steps.encode() + (_POM.read_bytes() if name == "rdf4j" else b"")).hexdigest()


def install(name: str) -> None:
    print(f"Installing {name} ...", file=sys.stderr)
    shutil.rmtree(HOME / name, ignore_errors=True)
    for step in STEPS[name]:
        if not shutil.which(step[0]):
            sys.exit(f"Installing {name} needs {step[0]}.")
        if subprocess.run(step, check=False).returncode:
            sys.exit(f"The installation of {name} failed; the message of {Path(step[0]).name} is above.")
    (HOME / name / "installed").write_text(_digest(name))


if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - STEPS.keys():
        sys.exit(f"There is no store named {min(unknown)}. The names are {', '.join(STEPS)}.")
    for wanted in sys.argv[1:] or STEPS:
        if not is_installed(wanted):
            install(wanted)
