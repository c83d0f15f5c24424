import os
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import pytest
from hypothesis import HealthCheck, settings

from endpoint_shacl.cli import run
from endpoint_shacl.sources.endpoint import transport
from scripts.servers import Jena, Oxigraph, Virtuoso
from tests.support.proxy import Proxy
from tests.support.rdf import PREFIXES, turtle
from tests.support.shared import require
from tests.support.stores import STORES, VIRTUOSO_CAP, Store

# ENDPOINT_SHACL_CASES=5000 runs the property tests at length.
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=int(os.environ.get("ENDPOINT_SHACL_CASES", "40")),
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

LONGEST_FILES = """test_wikidata test_query_against_reference test_against_reference test_scale
    test_repair_against_reference test_faults test_w3c test_same_verdicts""".split()


def pytest_collection_modifyitems(items):
    """Long files go first, or one worker would end the run alone."""
    items.sort(key=lambda item: item.path.stem not in LONGEST_FILES)


@pytest.fixture(autouse=True)
def isolated(monkeypatch, tmp_path):
    """No proxy or credentials of the machine, and no long pauses between retries."""
    for name in list(os.environ):
        if name.lower().endswith("_proxy"):
            monkeypatch.delenv(name)
    monkeypatch.setenv("NETRC", str(tmp_path / "netrc"))
    monkeypatch.setattr(transport, "FIRST_PAUSE", 0.0005)


@pytest.fixture(scope="session")
def oxigraph():
    with Oxigraph() as server:
        yield server


@pytest.fixture(scope="session")
def virtuoso():
    require(Virtuoso.is_installed(), "Virtuoso is not installed (Debian: virtuoso-opensource-7-bin)")
    with Virtuoso(max_rows=VIRTUOSO_CAP, max_sorted_rows=20) as server:
        yield server


def _jena(tdb2):
    require(Jena.is_installed(), "Jena is not installed (Debian: libapache-jena-java, and a JDK)")
    with Jena(tdb2) as server:
        yield server


@pytest.fixture(scope="session")
def jena():
    yield from _jena(tdb2=False)


@pytest.fixture(scope="session")
def tdb2():
    yield from _jena(tdb2=True)


@pytest.fixture(params=STORES)
def store(request):
    """Runs a test on each real store."""
    return Store(request.param, request.getfixturevalue(request.param))


@pytest.fixture
def proxy(oxigraph):
    with Proxy(oxigraph.url) as running:
        yield running


@pytest.fixture
def write(tmp_path):
    """Saves Turtle with the usual prefixes, or bytes as they are."""

    def save(name, content):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else (PREFIXES + content).encode())
        return str(path)

    return save


class Outcome(NamedTuple):
    code: int
    out: str
    err: str


@pytest.fixture
def command(capfd):
    def call(*arguments):
        capfd.readouterr()
        code = run([str(argument) for argument in arguments])
        return Outcome(code, *capfd.readouterr())

    return call


@pytest.fixture
def process():
    """The command in a process of its own."""

    def call(*arguments, **options):
        done = subprocess.run(
            [sys.executable, "-m", "endpoint_shacl", *map(str, arguments)], capture_output=True, check=False, **options
        )
        return Outcome(done.returncode, done.stdout.decode(), done.stderr.decode())

    return call


@pytest.fixture(params=["file", "endpoint"])
def source(request, oxigraph, write):
    """Runs a test twice: with its Turtle in a file, and in a store."""

    def serve(text):
        if request.param == "file":
            return Path(write("data.trig", text))
        oxigraph.load(turtle(text))
        return oxigraph.url

    return serve
