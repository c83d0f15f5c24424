"""A proxy on loopback that plays the faults of real endpoints in front of a real store.

A fault is a function `(request, forward) -> Reply`, and faults stack like middleware.
"""

import contextlib
import gzip
import json
import random
import re
import threading
import urllib.error
import urllib.parse
import urllib.request
from dataclasses import dataclass, field, replace
from functools import partial
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

JSON = "application/sparql-results+json"
XSD = "http://www.w3.org/2001/XMLSchema#"
WITNESS = re.compile(r" UNION \{ SELECT \(1 AS \?(endpoint_shacl_witness|w\d+)\) WHERE .*? LIMIT 1 \}")


@dataclass
class Request:
    method: str
    path: str
    headers: dict
    params: list
    number: int
    address_query: str = ""

    @property
    def text(self):
        return dict(self.params).get("query", "")

    @property
    def query(self):
        """The text without its witnesses, which may be any triples of the store."""
        return WITNESS.sub("", self.text)


@dataclass
class Reply:
    status: int = 200
    body: bytes = b""
    headers: dict = field(default_factory=lambda: {"Content-Type": JSON})
    sent: int | None = None
    """Close the connection after this many bytes of the body; below zero, before the headers."""


class Proxy:
    def __init__(self, upstream, tls=None):
        self.upstream, self.faults, self.requests = upstream, [], []
        self.hide_server = True
        self.most_at_once = self._active = 0
        self._lock = threading.Lock()
        proxy = self

        class Handler(BaseHTTPRequestHandler):
            protocol_version = "HTTP/1.1"
            disable_nagle_algorithm = True

            def do_POST(self):
                proxy._serve(self)

            do_GET = do_POST

            def log_message(self, *_):
                pass

        class Server(ThreadingHTTPServer):
            request_queue_size = 64

            def handle_error(self, *_):
                pass  # clients hang up on purpose

        self._server = Server(("127.0.0.1", 0), Handler)
        if tls:
            self._server.socket = tls.wrap_socket(self._server.socket, server_side=True)
        self.origin = f"{'https' if tls else 'http'}://127.0.0.1:{self._server.server_port}"
        self.url = self.origin + "/sparql"

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()

    def play(self, *faults):
        """The first fault is nearest to the client."""
        self.faults, self.requests, self.most_at_once = list(faults), [], 0
        return self.url

    def forward(self, request, upstream=None):
        headers = {"Accept": request.headers.get("Accept", JSON)}
        outgoing = urllib.request.Request(
            upstream or self.upstream, urllib.parse.urlencode(request.params).encode(), headers
        )
        try:
            response = urllib.request.build_opener(urllib.request.ProxyHandler({})).open(outgoing)
        except urllib.error.HTTPError as error:
            response = error
        with response:
            kept = (
                "content-type",
                "x-sparql-maxrows",
                "x-sql-state",
                *(() if self.hide_server else ("server", "fuseki-request-id")),
            )
            return Reply(
                response.status, response.read(), {k: v for k, v in response.headers.items() if k.lower() in kept}
            )

    def _serve(self, handler):
        body = handler.rfile.read(int(handler.headers.get("Content-Length", 0))).decode()
        address = urllib.parse.urlsplit(handler.path)
        params = urllib.parse.parse_qsl(f"{address.query}&{body}", keep_blank_values=True)
        with self._lock:
            request = Request(
                handler.command, address.path, dict(handler.headers), params, len(self.requests), address.query
            )
            self.requests.append(request)
            self._active += 1
            self.most_at_once = max(self.most_at_once, self._active)
        answer = self.forward
        for fault in reversed(self.faults):
            answer = partial(fault, forward=answer)
        try:
            reply = answer(request)
        finally:
            with self._lock:
                self._active -= 1
        handler.close_connection = reply.sent is not None
        if reply.sent is None or reply.sent >= 0:
            handler.send_response_only(reply.status)
            for name, value in {**reply.headers, "Content-Length": len(reply.body)}.items():
                handler.send_header(name, value)
            handler.end_headers()
            with contextlib.suppress(OSError):
                handler.wfile.write(reply.body[: reply.sent])


def on_rows(change, headers=None):
    """`change` takes and returns the list of bindings."""

    def fault(request, forward):
        reply = forward(replace(request, headers={**request.headers, "Accept": JSON}))
        try:
            document = json.loads(reply.body)
            rows = document["results"]["bindings"]
        except (ValueError, KeyError):
            return reply
        document["results"]["bindings"] = change(rows)
        extra = headers(rows) if headers else {}
        return replace(reply, body=json.dumps(document).encode(), headers={**reply.headers, **extra})

    return fault


def cap(size, announced=False):
    return on_rows(
        lambda rows: rows[:size], lambda rows: {"X-SPARQL-MaxRows": size} if announced and len(rows) >= size else {}
    )


def _relabelled(rows):
    labels = {}
    for cell in (cell for row in rows for cell in row.values() if cell["type"] == "bnode"):
        cell["value"] = labels.setdefault(cell["value"], f"b{len(labels)}")
    return rows


def _wrong_counts(rows):
    half = rows[: (len(rows) + 1) // 2]
    return [{**row, "count": {**row["count"], "value": str(len(half) - 1)}} if "count" in row else row for row in half]


relabel = on_rows(_relabelled)
empty = on_rows(lambda rows: [])
anytime = on_rows(_wrong_counts, lambda rows: {"X-SQL-State": "S1TAT"})
"""Half the rows with a count to match: only the header gives it away."""


def untyped(request, forward):
    """As Virtuoso 7.2.16 does, which leaves nothing in its JSON to know it by."""
    reply = forward(request)
    return replace(reply, body=reply.body.replace(b'"typed-literal"', b'"literal"'))


def partial_content(request, forward):
    return replace(on_rows(_wrong_counts)(request, forward), status=206)


def appended(text, keep=0.6):
    def fault(request, forward):
        reply = forward(request)
        return replace(reply, body=reply.body[: int(len(reply.body) * keep)] + text)

    return fault


def broken_off(request, forward):
    reply = forward(request)
    return replace(reply, sent=len(reply.body) // 2)


def hang_up(request, forward):
    return Reply(sent=-1)


def status(code, body=b"", **headers):
    named = {name.replace("_", "-"): value for name, value in headers.items()}
    return lambda request, forward: Reply(code, body, {"Content-Type": "text/plain", **named})


def gzipped(request, forward):
    reply = forward(request)
    if "gzip" not in request.headers.get("Accept-Encoding", ""):
        return Reply(406)
    return replace(reply, body=gzip.compress(reply.body), headers={**reply.headers, "Content-Encoding": "gzip"})


def when(condition, fault):
    return lambda request, forward: fault(request, forward) if condition(request) else forward(request)


def sometimes(fault, share, seed=0):
    return when(lambda request: random.Random(f"{seed}/{request.number}").random() < share, fault)


QLEVER_TIMEOUT = status(429, b'{"exception": "Operation timed out. Last operation: Join", "status": "ERROR"}')
TRANSIENT = {
    "anytime": anytime,
    "206": partial_content,
    "empty": empty,
    "oxigraph-cancelled": appended(b"The SPARQL operation has been cancelled"),
    "blazegraph-trace": appended(b"SPARQL-QUERY: queryStr=SELECT\njava.util.concurrent.TimeoutException"),
    "qlever-marker": appended(b"\n!!!!>># An error has occurred while exporting the query result."),
    "fuseki-comment": appended(b"\n## Query cancelled due to timeout during execution   ##\n"),
    "neptune-trailer": appended(b'{"code":"TimeLimitExceededException"}', keep=1),
    "broken-off": broken_off,
    "hang-up": hang_up,
    "429": status(429, Retry_After="0"),
    "429-bare": status(429),
    "qlever-429": QLEVER_TIMEOUT,
    "500": status(500, b"Virtuoso S1T00 Error SR171: Transaction timed out"),
    "502": status(502),
    "503": status(503, Retry_After="Thu, 01 Jan 1970 00:00:00 GMT"),
    "504": status(504),
}
TIME_OUTS = "anytime 206 oxigraph-cancelled blazegraph-trace fuseki-comment neptune-trailer qlever-429 500 504".split()
"""After these a query is not repeated. If no other will do, its targets are unchecked."""


def _as_qlever_writes(rows):
    for cell in (cell for row in rows for cell in row.values()):
        kind = cell.get("datatype", "").partition("#")[2]
        if kind in ("decimal", "double", "float"):
            cell.update(datatype=XSD + "decimal", value=f"{float(cell['value']):.13g}")
        elif kind in ("integer", "short", "nonNegativeInteger"):
            cell["datatype"] = XSD + "int"
    return rows


def qlever(request, forward):
    """Its numbers, and its refusal of a form with parameters in the address. Nothing gives its name."""
    if request.method == "POST" and request.address_query:
        return Reply(400, b'{"exception": "URL-encoded POST requests must not contain query parameters in the URL."}')
    return on_rows(_as_qlever_writes)(request, forward)


def before(condition, action):
    """Does something to the store, once, before it gets the first request that meets the condition."""
    pending = [action]

    def fault(request, forward):
        if pending and condition(request):
            pending.pop()()
        return forward(request)

    return fault


def no_matches(request, forward):
    """A complete, counted answer that has no rows."""
    zero = {"count": {"type": "literal", "datatype": XSD + "integer", "value": "0"}}
    return on_rows(lambda rows: [zero] if "COUNT(*)" in request.query else [])(request, forward)
