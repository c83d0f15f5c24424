"""Parsing a stream in whichever syntax it has, with errors that give the line."""

import io
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, BinaryIO, TypeVar

import pyoxigraph as ox

from endpoint_shacl.errors import InputError
from endpoint_shacl.rdf.decoding import likely_syntaxes
from endpoint_shacl.rdf.terms import Term, iri, literal

T = TypeVar("T")


def canonical(node: Any) -> Term:
    """Slower than `str`, but right for terms that a lenient parser let through."""
    if isinstance(node, ox.NamedNode):
        return iri(node.value)
    if isinstance(node, ox.Literal) and not node.direction:
        return literal(node.value, iri(node.datatype.value), node.language)
    return str(node)


@dataclass
class Parsed:
    parser: ox.QuadParser
    syntax: ox.RdfFormat
    term: Callable[[Any], Term] = str

    def __iter__(self) -> Iterator[ox.Quad]:
        return self.parser


def parse(stream: BinaryIO, name: str, base: str, consume: Callable[[Parsed], T]) -> T:
    """`consume` may be called again, from the start, with another syntax."""
    start = stream.tell()
    errors = []
    for syntax in likely_syntaxes(name, stream):
        try:
            return consume(Parsed(ox.parse(stream, syntax, base_iri=base), syntax))
        except SyntaxError as error:
            stream.seek(start)
            errors.append((error.lineno or _line_reached(stream, syntax, base), error.msg))
            stream.seek(start)
    line, message = max(errors, key=lambda error: error[0])
    raise InputError(
        f"{name}, line {line}: {message.split(': ', 1)[-1] if message.startswith('Parser error') else message}"
    )


class _LineByLine(io.RawIOBase):
    def __init__(self, stream: BinaryIO) -> None:
        self._stream, self._at_start, self.line = stream, True, 0

    def read(self, size: int = -1) -> bytes:
        text = self._stream.readline(size)
        self.line += self._at_start and bool(text)
        self._at_start = text.endswith(b"\n")
        return text


def _line_reached(stream: BinaryIO, syntax: ox.RdfFormat, base: str) -> int:
    """Where a parser that reports no position gives up."""
    lines: Any = _LineByLine(stream)
    with suppress(SyntaxError):
        for _ in ox.parse(lines, syntax, base_iri=base):
            pass
    return int(lines.line)
