"""Shapes, targets and the kinds of constraint."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import filterfalse
from typing import ClassVar, Literal, NamedTuple, TypeAlias

from endpoint_shacl.rdf.rewriting import Rewrites
from endpoint_shacl.rdf.terms import Term
from endpoint_shacl.rdf.vocabulary import RDF, RDFS, SH
from endpoint_shacl.shapes.paths import Path
from endpoint_shacl.sparql.prebinding import BoundQuery

Namer: TypeAlias = Callable[[Term], str]
Argument: TypeAlias = Term | tuple[Term, ...]


class Offence(NamedTuple):
    """One way in which a focus node breaks a constraint: one validation result."""

    value: Term | None
    finding: str


class Constraint(ABC):
    parameter: ClassVar[str]
    """The local name of the parameter that declares it."""

    @property
    def component(self) -> Term:
        return SH[f"{self.parameter[0].upper()}{self.parameter[1:]}ConstraintComponent"]

    @abstractmethod
    def requirement(self, name: Namer) -> str:
        """What is asked for, as a phrase such as "must be an IRI"."""

    def severity_in(self, shape: "Shape") -> Term:
        return shape.severity

    def swayed_by(self, rewrites: Rewrites, literal: Term) -> str | None:
        """How a store may have changed a verdict, if it returned this typed literal as a value node."""
        return None


class DataTest(Constraint):
    """A constraint that the data alone decides."""

    @abstractmethod
    def arguments(self) -> dict[str, Argument]:
        """The parameters and values that would declare it."""

    def is_close_call(self, rewrites: Rewrites, values: Sequence[Term], others: Sequence[Term]) -> bool:
        """Whether a store's rounding of these value nodes could have decided the test."""
        return False

    def may_be_misled(self, rewrites: Rewrites, values: Sequence[Term], others: Sequence[Term]) -> bool:
        """Whether the test may have had the other verdict before a store rewrote these value nodes."""
        return self.is_close_call(rewrites, values, others)


class TermTest(DataTest):
    """Each value node passes or fails, whatever the graph says about it."""

    @abstractmethod
    def accepts(self, value: Term) -> bool: ...

    def rejects(self, values: Iterable[Term]) -> set[Term]:
        return set(filterfalse(self.accepts, values))

    def caveat(self, values: Iterable[Term]) -> str | None:
        """A warning, if other validators would judge one of the values otherwise."""
        return None

    def finding(self, value: Term, name: Namer) -> str:
        """What is wrong with a rejected value, where the value does not show it."""
        return ""


class SetTest(DataTest):
    """The value nodes pass or fail together, perhaps beside the values of another property."""

    def passes(self, values: Sequence[Term], others: Sequence[Term]) -> bool:
        return not self.offences(values, others, str)

    def doubts_size(self, size: int) -> bool:
        """False if any so many values pass, which spares looking at them."""
        return True

    @property
    def other(self) -> Term | None:
        return None

    @abstractmethod
    def offences(self, values: Sequence[Term], others: Sequence[Term], name: Namer) -> list[Offence]: ...


class Target(NamedTuple):
    kind: Literal["targetNode", "targetClass", "targetSubjectsOf", "targetObjectsOf", "sparql", "unsupported"]
    term: Term
    """For a SPARQL target, a literal that tells its query from others."""
    query: BoundQuery | None = None


class ClassProperties(NamedTuple):
    instance_of: Term = RDF["type"]
    subclass_of: Term = RDFS["subClassOf"]


@dataclass(frozen=True)
class Shape:
    id: Term
    path: Path | None = None
    targets: tuple[Target, ...] = ()
    constraints: tuple[Constraint, ...] = ()
    severity: Term = SH["Violation"]
    messages: tuple[Term, ...] = ()
    deactivated: bool = False
    defect: str | None = None
    """Why the shape is ill-formed. Its only constraint then leaves every node unchecked."""


@dataclass(frozen=True)
class Schema:
    shapes: Mapping[Term, Shape]
    labels: Mapping[Term, str] = field(default_factory=dict)
    """A name for each shape. A blank shape goes by its parent and path."""
    warnings: tuple[str, ...] = ()
    entailment: tuple[Term, ...] = ()
    subclasses: tuple[tuple[Term, Term], ...] = ()
    """What the shapes graph says, which SHACL does not apply to the data."""
