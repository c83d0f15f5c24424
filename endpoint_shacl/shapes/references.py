"""Constraints that refer to other shapes (sections 4.6, 4.7). `logic.normal_form` gives their meaning."""

from dataclasses import dataclass
from typing import ClassVar

from endpoint_shacl.english import counted, listed
from endpoint_shacl.rdf.rewriting import Rewrites
from endpoint_shacl.rdf.terms import Term, is_iri
from endpoint_shacl.shapes.model import Constraint, Namer


@dataclass(frozen=True)
class Reference(Constraint):
    shapes: tuple[Term, ...]
    relation: ClassVar[str]

    def requirement(self, name: Namer) -> str:
        if not any(map(is_iri, self.shapes)):  # their names would only repeat that of this shape
            nested = "its nested shape" if len(self.shapes) == 1 else f"its {len(self.shapes):,} nested shapes"
            return f"must {self.relation} {nested}"
        return f"must {self.relation} {listed([name(shape) for shape in self.shapes])}"


class Node(Reference):
    parameter, relation = "node", "conform to"


class Property(Reference):
    parameter, relation = "property", "conform to"


class Not(Reference):
    parameter, relation = "not", "not conform to"


class And(Reference):
    parameter, relation = "and", "conform to all of"


class Or(Reference):
    parameter, relation = "or", "conform to at least one of"


class Xone(Reference):
    parameter, relation = "xone", "conform to exactly one of"


@dataclass(frozen=True)
class Qualified(Reference):
    """`shapes` holds the qualified value shape, then the siblings that a value must not conform to."""

    count: int

    def requirement(self, name: Namer) -> str:
        values = counted(self.count, "value") + (" that conforms" if self.count == 1 else " that conform")
        siblings = " and to none of its siblings" * (len(self.shapes) > 1)
        shape = name(self.shapes[0]) if is_iri(self.shapes[0]) else "its qualified shape"
        return f"must have {self.relation} {values} to {shape}{siblings}"

    def swayed_by(self, rewrites: Rewrites, literal: Term) -> str | None:
        return rewrites.of_spelling(literal)


class QualifiedMinCount(Qualified):
    parameter, relation = "qualifiedMinCount", "at least"


class QualifiedMaxCount(Qualified):
    parameter, relation = "qualifiedMaxCount", "at most"
