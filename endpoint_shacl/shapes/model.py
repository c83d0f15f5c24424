"""Shapes, targets and the kinds of constraint."""

from abc import abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import ClassVar, Literal, NamedTuple, TypeAlias

from endpoint_shacl.rdf.rewriting import Rewrites
from endpoint_shacl.rdf.terms import Term
from endpoint_shacl.rdf.vocabulary import RDF, RDFS, SH, Namespace
from endpoint_shacl.shapes.graph import ShapesGraph
from endpoint_shacl.shapes.paths import Path
from endpoint_shacl.sparql.prebinding import BoundQuery

Namer: TypeAlias = Callable[[Term], str]
Argument: TypeAlias = Term | tuple[Term, ...]


class Offence(NamedTuple):
    """One way in which a focus node breaks a constraint: one validation result."""

    value: Term | None
    remark: str
    """What was found, where the value does not show it."""
    path: Path | None = None
    """If it is not that of the shape."""


class Constraint:
    """One constraint of a shape. Its class is the constraint component, and `components.kinds` has the kinds.

    It is no ABC, since reports make millions of `isinstance` tests, which that would slow down.
    """

    parameter: ClassVar[str]
    """The local name of the parameter that declares it."""
    namespace: ClassVar[Namespace] = SH
    tells: ClassVar[bool] = False
    """Whether its remark is worth adding to the wording of a rule that it is part of."""
    repeatable: ClassVar[bool] = False
    """Whether a shape may have several values for the parameter."""
    needs_path: ClassVar[bool] = False
    goes_by_value: ClassVar[bool] = False
    """Whether the parameter's value is part of a result's id. Never change this for a released component."""

    @classmethod
    def read(cls, graph: ShapesGraph, shape: Term, value: Term) -> "Constraint | None":
        """The constraint that one value of the parameter declares, if any. Raises IllFormedError."""
        raise NotImplementedError(cls.parameter)

    @property
    def component(self) -> Term:
        return self.namespace[f"{self.parameter[0].upper()}{self.parameter[1:]}ConstraintComponent"]

    @abstractmethod
    def requirement(self, name: Namer) -> str:
        """What is asked for, as a phrase such as "must be an IRI"."""

    def sentence(self, path: str, requirement: str, value: str, remark: str) -> str:
        """The message for a value of a path that breaks it."""
        found = f"{path} {requirement}; found {value}"
        return f"{found}, which {remark}" if remark else found

    def severity_in(self, shape: "Shape") -> Term:
        return shape.severity

    def swayed_by(self, rewrites: Rewrites, literal: Term) -> str | None:
        """How a store may have changed a verdict, if it returned this typed literal as a value node."""
        return None


class Target(NamedTuple):
    """One target declaration (section 2.1.3)."""

    kind: Literal["targetNode", "targetClass", "targetSubjectsOf", "targetObjectsOf", "sparql", "unsupported"]
    term: Term
    """For a SPARQL target, a literal that tells its query from others."""
    query: BoundQuery | None = None


class ClassProperties(NamedTuple):
    """The properties that say what a node is an instance of."""

    instance_of: Term = RDF["type"]
    subclass_of: Term = RDFS["subClassOf"]


@dataclass(frozen=True)
class Shape:
    """A node shape or, with a path, a property shape."""

    id: Term
    path: Path | None = None
    targets: tuple[Target, ...] = ()
    constraints: tuple[Constraint, ...] = ()
    severity: Term = SH["Violation"]
    messages: tuple[Term, ...] = ()
    deactivated: bool = False
    defect: str | None = None
    """Why the shape is ill-formed. Its only constraint then leaves every node unchecked."""
    states: Term | None = None
    """A rule of which this shape states a part. Its results are reported as that rule's."""
    wording: tuple[str, ...] = ()
    """That rule in words, which replace the explanation. Every second piece is a term, to be shown by its name."""


@dataclass(frozen=True)
class Schema:
    """All shapes of a shapes graph."""

    shapes: Mapping[Term, Shape]
    labels: Mapping[Term, str] = field(default_factory=dict)
    """A name for each shape. A blank shape goes by its parent and path."""
    warnings: tuple[str, ...] = ()
    entailment: tuple[Term, ...] = ()
    subclasses: tuple[tuple[Term, Term], ...] = ()
    """What the shapes graph says, which SHACL does not apply to the data."""
