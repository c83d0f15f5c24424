"""Reading RDF files into terms, with every literal as it is written."""

import io
import sys
from collections.abc import Callable, Iterator, Set
from dataclasses import dataclass, field
from pathlib import Path
from typing import BinaryIO, NamedTuple, TypeVar

import pyoxigraph as ox

from endpoint_shacl.errors import InputError
from endpoint_shacl.rdf import ntriples
from endpoint_shacl.rdf.decoding import DAMAGE, decoded
from endpoint_shacl.rdf.parsing import Parsed, parse
from endpoint_shacl.rdf.terms import Term, Triple

T = TypeVar("T")

STANDARD_INPUT = "-"
SYNTAX_NAMES = {"N-Triples": "nt", "N-Quads": "nq", "TriG": "trig", "RDF/XML": "xml", "JSON-LD": "json-ld"}


@dataclass
class Document:
    columns: dict[Term, tuple[list[Term], list[Term]]] = field(default_factory=dict)
    """The subjects and the objects of each predicate, side by side. A triple may be repeated."""
    prefixes: dict[str, str] = field(default_factory=dict)
    graphs: set[Term] = field(default_factory=set)
    """The named graphs that were met."""
    is_empty: bool = True

    def add(self, subject: Term, predicate: Term, value: Term) -> None:
        subjects, values = self.columns.get(predicate) or self.columns.setdefault(predicate, ([], []))
        subjects.append(subject)
        values.append(value)
        self.is_empty = False

    def triples(self) -> Iterator[Triple]:
        return ((s, p, o) for p, columns in self.columns.items() for s, o in zip(*columns, strict=True))

    def merge(self, other: "Document") -> None:
        for predicate, theirs in other.columns.items():
            if (ours := self.columns.setdefault(predicate, theirs)) is not theirs:
                ours[0].extend(theirs[0])
                ours[1].extend(theirs[1])
        self.prefixes = other.prefixes | self.prefixes
        self.graphs |= other.graphs
        self.is_empty &= other.is_empty


@dataclass(frozen=True)
class Filter:
    """Which triples to keep. Those with a blank node always stay: they say where the node is."""

    predicates: Set[Term] | None = None
    graphs: Set[Term] = frozenset()


class Dataset(NamedTuple):
    """A file's statements in their order, each with its graph or None."""

    quads: list[tuple[Triple, Term | None]]
    prefixes: dict[str, str]
    syntax: str


class FileReader:
    """Numbers blank nodes in reading order, apart for each file and alike when a file is read again."""

    def __init__(self) -> None:
        self._scopes: dict[Path, str] = {}
        self._standard_input: bytes | None = None
        self.warnings: list[str] = []

    @property
    def addresses(self) -> list[str]:
        """The files that were read, as IRIs."""
        return [path.as_uri() for path in self._scopes]

    def read(self, name: str, role: str, keep: Filter) -> Document:
        """`role` is the letter that the file's blank node labels start with."""
        quickly = None if keep.graphs else _read_ntriples(name, _Labels(self._scope(name, role)), keep)
        return quickly or self._parse(name, role, lambda parsed, labels: _index(parsed, labels, name, keep))

    def read_bytes(self, content: bytes, address: str, role: str) -> Document:
        scope = self._scope(address, role)
        try:
            return parse(
                decoded(io.BytesIO(content)),
                address,
                address,
                lambda parsed: _index(parsed, _Labels(scope), address, Filter()),
                self.warnings,
            )
        except DAMAGE as error:
            raise InputError(f"{address}: {error}") from None

    def read_dataset(self, name: str) -> Dataset:
        return self._parse(name, "b", lambda parsed, labels: _dataset(parsed, labels, name))

    def _scope(self, name: str, role: str) -> str:
        taken = sum(scope.startswith("_:" + role) for scope in self._scopes.values())
        return self._scopes.setdefault(Path(name).resolve(), f"_:{role}{taken}_" if taken else f"_:{role}")

    def _parse(self, name: str, role: str, consume: Callable[[Parsed, "_Labels"], T]) -> T:
        path, scope = Path(name).resolve(), self._scope(name, role)
        shown = "standard input" if name == STANDARD_INPUT else name
        try:
            with self._open(name) as raw:
                return parse(
                    decoded(raw), shown, path.as_uri(), lambda parsed: consume(parsed, _Labels(scope)), self.warnings
                )
        except FileNotFoundError:
            raise InputError(f"{shown}: no such file") from None
        except DAMAGE as error:
            raise InputError(f"{shown}: {getattr(error, 'strerror', None) or error}") from None

    def _open(self, name: str) -> BinaryIO:
        if name == STANDARD_INPUT:
            if self._standard_input is None:
                self._standard_input = sys.stdin.buffer.read()
            return io.BytesIO(self._standard_input)
        path = Path(name)
        return path.open("rb") if path.is_file() else io.BytesIO(path.read_bytes())  # a pipe cannot seek


class _Labels(dict[Term, Term]):
    def __init__(self, scope: str) -> None:
        self._scope = scope

    def __missing__(self, label: Term) -> Term:
        return self.setdefault(label, f"{self._scope}{len(self) + 1}")


def _triple_term(name: str, predicate: Term) -> InputError:
    return InputError(f"{name}: a value of {predicate} is an RDF 1.2 triple term, which is not supported")


def _index(parsed: Parsed, labels: _Labels, name: str, keep: Filter) -> Document:
    document, term = Document(), parsed.term
    predicates, graphs = keep.predicates, keep.graphs
    for quad in parsed:
        subject, predicate, value = term(quad.subject), term(quad.predicate), quad.object
        wanted = predicates is None or predicate in predicates
        if isinstance(value, ox.Triple):
            if wanted:
                raise _triple_term(name, predicate)
            continue
        node = term(value)
        if subject[0] == "_":
            subject, wanted = labels[subject], True
        if node[0] == "_":
            node, wanted = labels[node], True
        if graphs:
            document.graphs.add(graph := term(quad.graph_name))
            if graph not in graphs:
                continue
        document.is_empty = False
        if wanted:
            document.add(subject, predicate, node)
    document.prefixes = dict(parsed.parser.prefixes)
    return document


def _read_ntriples(name: str, labels: _Labels, keep: Filter) -> Document | None:
    """None unless this is a large file of plain N-Triples. The general way then says what is wrong with it."""
    try:
        if not name.lower().endswith(".nt") or Path(name).stat().st_size < ntriples.SMALLEST_FILE:
            return None
        parts = ntriples.read_parts(name, keep.predicates)
        leftovers = ox.parse("".join(part.leftovers for part in parts), ox.RdfFormat.N_TRIPLES)
        document = _index(Parsed(leftovers, ox.RdfFormat.N_TRIPLES), labels, name, keep)
    except (OSError, UnicodeError, SyntaxError):
        return None
    for part in parts:
        document.merge(Document(part.columns, is_empty=not part.has_triples))
    return document


def _dataset(parsed: Parsed, labels: _Labels, name: str) -> Dataset:
    quads: list[tuple[Triple, Term | None]] = []
    for quad in parsed:
        if isinstance(quad.object, ox.Triple):
            raise _triple_term(name, parsed.term(quad.predicate))
        subject, predicate, value = (labels[t] if t[0] == "_" else t for t in map(parsed.term, quad.triple))
        graph = None if isinstance(quad.graph_name, ox.DefaultGraph) else parsed.term(quad.graph_name)
        quads.append(((subject, predicate, value), graph))
    # A blank graph name is numbered last, so that the other labels are those that `read` gives.
    quads = [(triple, labels[graph] if graph and graph[0] == "_" else graph) for triple, graph in quads]
    return Dataset(list(dict.fromkeys(quads)), dict(parsed.parser.prefixes), SYNTAX_NAMES[parsed.syntax.name])
