"""SHACL property paths (section 2.3.1)."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias

from endpoint_shacl.rdf.terms import Term


class Step(NamedTuple):
    """One predicate, followed forwards or backwards: all that a source is ever asked to follow."""

    predicate: Term
    inverse: bool = False

    def reversed(self) -> "Step":
        return Step(self.predicate, not self.inverse)


@dataclass(frozen=True)
class SequencePath:
    members: tuple["Path", ...]


@dataclass(frozen=True)
class AlternativePath:
    members: tuple["Path", ...]


@dataclass(frozen=True)
class InversePath:
    """The inverse of anything but a predicate."""

    path: "Path"


@dataclass(frozen=True)
class RepeatedPath:
    path: "Path"
    modifier: Literal["*", "+", "?"]


Path: TypeAlias = Step | SequencePath | AlternativePath | InversePath | RepeatedPath

REPETITIONS: dict[Literal["*", "+", "?"], str] = {"*": "zeroOrMorePath", "+": "oneOrMorePath", "?": "zeroOrOnePath"}

OUTGOING = Step("?p")
"""Every triple about a node. A value of this step is a predicate, a space and a term."""
INCOMING = OUTGOING.reversed()
"""Every triple that points to a blank node, in the same form."""


def inverted(path: Path) -> Path:
    match path:
        case Step():
            return path.reversed()
        case SequencePath(members):
            return SequencePath(tuple(map(inverted, reversed(members))))
        case AlternativePath(members):
            return AlternativePath(tuple(map(inverted, members)))
        case InversePath(inner):
            return inner
        case RepeatedPath(inner, modifier):
            return RepeatedPath(inverted(inner), modifier)


def steps_of(path: Path) -> Iterator[Step]:
    match path:
        case Step():
            yield path
        case SequencePath(members) | AlternativePath(members):
            for member in members:
                yield from steps_of(member)
        case InversePath(inner):
            yield from steps_of(inverted(inner))
        case RepeatedPath(inner):
            yield from steps_of(inner)


def to_sparql(path: Path, name: Callable[[Term], str] = str) -> str:
    def part(inner: Path, bare: tuple[type, ...] = ()) -> str:
        is_predicate = isinstance(inner, Step) and not inner.inverse
        return to_sparql(inner, name) if is_predicate or isinstance(inner, bare) else f"({to_sparql(inner, name)})"

    match path:
        case Step(predicate, inverse):
            return "^" * inverse + name(predicate)
        case SequencePath(members):
            return "/".join(part(member, (Step, InversePath, RepeatedPath)) for member in members)
        case AlternativePath(members):
            return "|".join(part(member, (Step, InversePath, RepeatedPath)) for member in members)
        case InversePath(inner):
            return "^" + part(inner)
        case RepeatedPath(inner, modifier):
            return part(inner) + modifier
