"""Reading RDF files into terms, with every literal as it is written."""

import io
import lzma
import sys
import zlib
from collections.abc import Container, Set
from dataclasses import dataclass, field
from pathlib import Path
from typing import BinaryIO

import pyoxigraph as ox

from endpoint_shacl.errors import InputError
from endpoint_shacl.rdf.decoding import decoded, likely_syntaxes
from endpoint_shacl.rdf.terms import Term, Triple

STANDARD_INPUT = "-"


@dataclass
class Document:
    """Triples by predicate and subject. A list of objects may hold repeats."""

    objects: dict[Term, dict[Term, list[Term]]] = field(default_factory=dict)
    prefixes: dict[str, str] = field(default_factory=dict)
    graphs: set[Term] = field(default_factory=set)
    """The named graphs that were met."""
    is_empty: bool = True

    def add(self, triple: Triple) -> None:
        subject, predicate, value = triple
        self.objects.setdefault(predicate, {}).setdefault(subject, []).append(value)
        self.is_empty = False

    def merge(self, other: "Document") -> None:
        for predicate, theirs in other.objects.items():
            ours = self.objects.setdefault(predicate, theirs)
            if ours is not theirs:
                for subject, values in theirs.items():
                    ours.setdefault(subject, []).extend(values)
        self.prefixes = other.prefixes | self.prefixes
        self.graphs |= other.graphs
        self.is_empty &= other.is_empty


@dataclass(frozen=True)
class Filter:
    """Which triples to keep. Those with a blank node always stay: they say where the node is."""

    predicates: Container[Term] | None = None
    graphs: Set[Term] = frozenset()


class FileReader:
    """Numbers blank nodes in reading order, apart for each file and alike when a file is read again."""

    def __init__(self) -> None:
        self._scopes: dict[Path, str] = {}
        self._standard_input: bytes | None = None

    def read(self, name: str, role: str, keep: Filter) -> Document:
        """`role` is the letter that the file's blank node labels start with."""
        path = Path(name).resolve()
        taken = sum(scope.startswith("_:" + role) for scope in self._scopes.values())
        scope = self._scopes.setdefault(path, f"_:{role}{taken}_" if taken else f"_:{role}")
        shown = "standard input" if name == STANDARD_INPUT else name
        try:
            with self._open(name) as raw:
                return _parse_any(decoded(raw), shown, path.as_uri(), scope, keep)
        except FileNotFoundError:
            raise InputError(f"{shown}: no such file") from None
        except (OSError, EOFError, UnicodeError, LookupError, lzma.LZMAError, zlib.error) as error:
            raise InputError(f"{shown}: {getattr(error, 'strerror', None) or error}") from None

    def _open(self, name: str) -> BinaryIO:
        if name == STANDARD_INPUT:
            if self._standard_input is None:
                self._standard_input = sys.stdin.buffer.read()
            return io.BytesIO(self._standard_input)
        path = Path(name)
        return path.open("rb") if path.is_file() else io.BytesIO(path.read_bytes())  # a pipe cannot seek


def _parse_any(stream: BinaryIO, name: str, base: str, scope: str, keep: Filter) -> Document:
    start = stream.tell()
    errors = []
    for syntax in likely_syntaxes(name, stream):
        try:
            return _index(ox.parse(stream, syntax, base_iri=base), name, scope, keep)
        except SyntaxError as error:
            errors.append(error)
            stream.seek(start)
    furthest = max(errors, key=lambda error: error.lineno or 0)
    line = furthest.lineno or _line_reached(stream, name, base)
    cause = furthest.msg.split(": ", 1)[-1] if furthest.msg.startswith("Parser error") else furthest.msg
    raise InputError(f"{name}, line {line}: {cause}")


def _line_reached(stream: BinaryIO, name: str, base: str) -> int:
    """Where a parser that reports no position gives up, found by feeding it a line at a time."""

    class Lines(io.RawIOBase):
        count = 1

        def read(self, size: int = -1) -> bytes:
            line = stream.readline(size)
            self.count += self.ended and bool(line)
            self.ended = line.endswith(b"\n")
            return line

        ended = False

    lines = Lines()
    try:
        for _ in ox.parse(lines, likely_syntaxes(name, stream)[0], base_iri=base):  # type: ignore[arg-type]
            pass
    except SyntaxError:
        pass
    return lines.count


def _index(quads: ox.QuadParser, name: str, scope: str, keep: Filter) -> Document:
    document = Document()
    objects, predicates, graphs = document.objects, keep.predicates, keep.graphs
    labels: dict[Term, Term] = {}
    for quad in quads:
        if graphs:
            document.graphs.add(graph := str(quad.graph_name))
            if graph not in graphs:
                continue
        document.is_empty = False
        subject, predicate, node = str(quad.subject), str(quad.predicate), quad.object
        wanted = predicates is None or predicate in predicates
        if isinstance(node, ox.Triple):
            if wanted:
                raise InputError(f"{name}: a value of {predicate} is an RDF 1.2 triple term: not supported")
            continue
        value = str(node)
        if subject[0] == "_":
            subject, wanted = labels.setdefault(subject, f"{scope}{len(labels) + 1}"), True
        if value[0] == "_":
            value, wanted = labels.setdefault(value, f"{scope}{len(labels) + 1}"), True
        if wanted:
            objects.setdefault(predicate, {}).setdefault(subject, []).append(value)
    document.prefixes = dict(quads.prefixes)
    return document
