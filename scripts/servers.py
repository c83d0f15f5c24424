"""Real triple stores on loopback, for the demo, the tests and the benchmarks."""

import os
import shutil
import socket
import subprocess
import sys
import tempfile
import time
import urllib.parse
import urllib.request
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import Self

_STARTUP_SECONDS = 120
_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def free_port() -> int:
    with socket.socket() as listener:
        listener.bind(("127.0.0.1", 0))
        return int(listener.getsockname()[1])


class Server:
    url: str
    update_url: str

    def __init__(self) -> None:
        self._scratch = tempfile.TemporaryDirectory(prefix="endpoint-shacl-")
        self.folder = Path(self._scratch.name)

    def _start(self, command: Sequence[str], ready: str) -> None:
        """Waits on the server's own log, so that another process on the port is never taken for it."""
        log = self.folder / "server.log"
        with log.open("wb") as output:
            self._process = subprocess.Popen(command, cwd=self.folder, stdout=output, stderr=output)
        deadline = time.monotonic() + _STARTUP_SECONDS
        while ready not in log.read_text(errors="replace"):
            if self._process.poll() is not None or time.monotonic() > deadline:
                tail = log.read_text(errors="replace")[-1000:]
                self.stop()
                raise RuntimeError(f"{command[0]} did not start: {tail}")
            time.sleep(0.05)

    def update(self, update: str) -> None:
        _DIRECT.open(self.update_url, urllib.parse.urlencode({"update": update}).encode()).close()

    def stop(self) -> None:
        self._process.kill()
        self._process.wait()
        self._scratch.cleanup()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()


class Oxigraph(Server):
    """In memory, or on disk when a file is given to bulk-load."""

    def __init__(self, bulk: Path | None = None) -> None:
        super().__init__()
        program = shutil.which("oxigraph", path=Path(sys.executable).parent) or "oxigraph"
        self.origin = f"http://127.0.0.1:{free_port()}"
        self.url, self.update_url = f"{self.origin}/query", f"{self.origin}/update"
        location = ["--location", "store"] if bulk else []
        for step in (["load", "--file", str(bulk.resolve())], ["optimize"]) if bulk else ():
            subprocess.run([program, *step, *location], cwd=self.folder, check=True, capture_output=True)
        self._start([program, "serve", "--bind", self.origin.removeprefix("http://"), *location], "Listening")

    def load(self, trig: bytes) -> None:
        """Replace the store's content with Turtle or TriG."""
        self.update("DROP ALL")
        headers = {"Content-Type": "application/trig"}
        _DIRECT.open(urllib.request.Request(f"{self.origin}/store?lenient", trig, headers)).close()


class Virtuoso(Server):
    """From Debian's virtuoso-opensource-7-bin."""

    GRAPH = "urn:x-test:data"

    def __init__(self, max_rows: int = 10_000, max_sorted_rows: int = 10_000, buffers: int = 20_000) -> None:
        super().__init__()
        http, self._sql = free_port(), free_port()
        self.url = self.update_url = f"http://127.0.0.1:{http}/sparql"
        settings = {
            "Database": {"DatabaseFile": "store.db"},
            "Parameters": {
                "ServerPort": f"127.0.0.1:{self._sql}",
                "DisableUnixSocket": 1,
                "DirsAllowed": self.folder,
                "NumberOfBuffers": buffers,
                "MaxSortedTopRows": max_sorted_rows,
            },
            "HTTPServer": {"ServerPort": f"127.0.0.1:{http}", "ServerThreads": 10, "EnabledGzipContent": 1},
            "SPARQL": {"ResultSetMaxRows": max_rows},
        }
        sections = (f"[{name}]\n" + "".join(f"{k} = {v}\n" for k, v in keys.items()) for name, keys in settings.items())  # type: ignore[attr-defined]
        (self.folder / "virtuoso.ini").write_text("".join(sections))
        self._start(["virtuoso-t", "+foreground", "+configfile", "virtuoso.ini"], " Server online at")
        self._run("DB.DBA.USER_GRANT_ROLE('SPARQL', 'SPARQL_UPDATE')")
        self._graphs: set[str] = set()

    @staticmethod
    def is_installed() -> bool:
        return bool(shutil.which("virtuoso-t") and shutil.which("isql-vt"))

    def _run(self, *statements: str) -> None:
        command = ["isql-vt", f"127.0.0.1:{self._sql}", "dba", "dba", "VERBOSE=OFF", f"EXEC={'; '.join(statements)};"]
        done = subprocess.run(command, capture_output=True, text=True, errors="replace", check=True)
        if "*** Error" in done.stdout + done.stderr:  # it exits with 0 all the same
            raise RuntimeError(done.stdout + done.stderr)

    def load(self, turtle: bytes | Path, graph: str = GRAPH, keep: bool = False) -> None:
        """Replace the store's content with Turtle or, with `keep`, add to it."""
        file = self.folder / "load.ttl"
        if isinstance(turtle, Path):
            shutil.copyfile(turtle, file)
        else:
            file.write_bytes(turtle)
        cleared = [] if keep else [f"SPARQL CLEAR GRAPH <{old}>" for old in self._graphs]
        self._graphs = {graph, *(self._graphs if keep else ())}
        self._run("log_enable(2, 1)", *cleared, f"DB.DBA.TTLP(file_to_string_output('{file}'), '', '{graph}', 255)")


class Jena(Server):
    """Debian's libapache-jena-java, the engine of Fuseki: in memory, or on TDB2."""

    _FOLDER = Path("/usr/share/java")
    _JARS = """jena-arq jena-base jena-core jena-iri jena-tdb2 jena-dboe-base jena-dboe-index jena-dboe-storage
        jena-dboe-trans-data jena-dboe-transaction commons-cli commons-codec commons-compress commons-csv commons-io
        commons-lang3 dexx.collection gson guava httpclient httpclient-cache httpcore jackson-annotations jackson-core
        jackson-databind jakarta.json-api jsonld-java titanium-json-ld protobuf thrift jcl-over-slf4j slf4j-api
        slf4j-nop""".split()

    def __init__(self, tdb2: bool = False, megabytes: int = 1000) -> None:
        super().__init__()
        port = free_port()
        self.origin = f"http://127.0.0.1:{port}"
        self.url, self.update_url = f"{self.origin}/query", f"{self.origin}/update"
        # Debian ships the messages of Xerces under another prefix than the one where Jena looks for them.
        with zipfile.ZipFile(self._FOLDER / "jena-core.jar") as jar:
            jar.extractall(self.folder, [name for name in jar.namelist() if name.endswith(".properties")])
        places = [*(self._FOLDER / f"{name}.jar" for name in self._JARS), self.folder / "org/apache/jena/ext"]
        java = ["java", f"-Xmx{megabytes}m", "-XX:+UseSerialGC", "-cp", os.pathsep.join(map(str, places))]
        program = Path(__file__).with_name("JenaServer.java")
        self._start([*java, str(program), str(port), *(["store"] if tdb2 else [])], "READY")

    @classmethod
    def is_installed(cls) -> bool:
        return bool(shutil.which("javac")) and (cls._FOLDER / "jena-arq.jar").exists()

    def load(self, content: bytes, media_type: str = "application/trig") -> None:
        """Replace the store's content. Only in N-Triples do IRIs keep their dot segments."""
        self.update("DROP ALL")
        _DIRECT.open(urllib.request.Request(f"{self.origin}/data", content, {"Content-Type": media_type})).close()
