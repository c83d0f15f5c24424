"""The real stores behind one interface."""

from typing import Any, NamedTuple

from tests.support.rdf import turtle

STORES = ("oxigraph", "virtuoso", "jena", "tdb2")
VIRTUOSO_CAP = 70


class Store(NamedTuple):
    name: str
    server: Any

    @property
    def url(self):
        return self.server.url

    @property
    def options(self):
        """Virtuoso's default graph also holds its own triples."""
        return {"graph": self.server.GRAPH} if self.name == "virtuoso" else {}

    @property
    def flags(self):
        return [word for name, value in self.options.items() for word in (f"--{name}", value)]

    def load_ntriples(self, content):
        if self.name in ("jena", "tdb2"):
            self.server.load(content, "application/n-triples")
        else:
            self.server.load(content)

    def load(self, text):
        """Turtle with the usual prefixes. Virtuoso wants white space after each full stop."""
        self.server.load(turtle(text))
        return self.url
