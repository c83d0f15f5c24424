"""The real stores behind one interface."""

import json
import urllib.parse
import urllib.request
from typing import Any, NamedTuple

from scripts.servers import NTRIPLES
from tests.support.proxy import JSON
from tests.support.rdf import turtle

TESTED = ("oxigraph", "virtuoso", "virtuoso-new", "fuseki", "fuseki-tdb2", "blazegraph")
"""The stores whose dialects have `is_tested`."""
VIRTUOSO_CAP = 70


def contents(server):
    """Gives the triples with our own subjects or predicates, as the store spells them, with their graphs."""
    pattern = "{ GRAPH ?g { ?s ?p ?o } } UNION { ?s ?p ?o }" if server.HAS_GRAPHS else "?s ?p ?o"
    query = (
        f"SELECT ?s ?p ?o ?g {{ {pattern} FILTER(STRSTARTS(STR(?p), 'http://e') || STRSTARTS(STR(?s), 'http://e')) }}"
    )
    form = urllib.parse.urlencode({"query": query}).encode()
    with urllib.request.urlopen(urllib.request.Request(server.url, form, {"Accept": JSON})) as response:
        rows = json.load(response)["results"]["bindings"]
    masked = ({name: "_:" if cell["type"] == "bnode" else cell for name, cell in row.items()} for row in rows)
    return sorted(json.dumps(row, sort_keys=True) for row in masked)


class Store(NamedTuple):
    name: str
    server: Any

    @property
    def engine(self):
        return self.name.partition("-")[0]

    @property
    def url(self):
        return self.server.url

    @property
    def options(self):
        """Virtuoso's default graph also holds its own triples."""
        return {"graph": self.server.GRAPH} if self.server.GRAPH else {}

    @property
    def flags(self):
        return [word for name, value in self.options.items() for word in (f"--{name}", value)]

    def load_ntriples(self, content):
        self.server.load(content, NTRIPLES)

    def load(self, text):
        """Turtle with the usual prefixes. Virtuoso wants white space after each full stop."""
        self.server.load(turtle(text))
        return self.url
