"""Constraints on what the graph says about each value node (sections 4.1.1, 4.8.1)."""

from collections.abc import Iterable
from dataclasses import dataclass

from endpoint_shacl.rdf.terms import Term, literal
from endpoint_shacl.rdf.vocabulary import TRUE
from endpoint_shacl.shapes.model import Argument, DataTest, Namer


@dataclass(frozen=True)
class Class(DataTest):
    parameter = "class"
    cls: Term

    def requirement(self, name: Namer) -> str:
        return f"must be an instance of {name(self.cls)}"

    def arguments(self) -> dict[str, Argument]:
        return {self.parameter: self.cls}


@dataclass(frozen=True)
class Closed(DataTest):
    parameter = "closed"
    allowed: frozenset[Term]

    def intruders(self, outgoing: Iterable[str]) -> list[tuple[Term, Term]]:
        """The forbidden (predicate, object) pairs among a node's values of the step OUTGOING."""
        pairs = (pair.partition(" ") for pair in outgoing)
        return [(predicate, value) for predicate, _, value in pairs if predicate not in self.allowed]

    def requirement(self, name: Namer) -> str:
        return "must have only the properties that the shape lists"

    def arguments(self) -> dict[str, Argument]:
        return {self.parameter: TRUE, "ignoredProperties": tuple(sorted(self.allowed))}


@dataclass(frozen=True)
class Unsupported(DataTest):
    """A constraint that we cannot evaluate. Whatever depends on it is unchecked."""

    parameter = "unsupported"
    reason: str

    def requirement(self, name: Namer) -> str:
        return f"cannot be checked: {self.reason}"

    def arguments(self) -> dict[str, Argument]:
        return {"expression": literal(self.reason)}  # itself unsupported, so a copy of the shape stays unchecked
