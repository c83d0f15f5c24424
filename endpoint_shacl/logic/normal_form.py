"""From SHACL shapes to rules in normal form.

    Person: sh:property [ sh:path knows; sh:minCount 1; sh:node Person ]

becomes

    Person ← P        P ← a ∧ b        a ← minCount(knows, 1)        b ← ∀knows.Person

Auxiliary names are never shared between shapes, which would tie their relevance together, and a
double negation is never cancelled: `s ← ¬¬s` has two stable models where `s ← s` has one.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

from endpoint_shacl.logic.rules import Body, Check, Name, Negation, Program, Quantifier, Test, Threshold
from endpoint_shacl.rdf.terms import Term
from endpoint_shacl.shapes.components.kinds import DataTest, NodeTest, Reference, SetTest, TermTest
from endpoint_shacl.shapes.components.sparql import SparqlTest
from endpoint_shacl.shapes.model import Constraint, Schema, Shape
from endpoint_shacl.shapes.paths import Path


def normalise(schema: Schema) -> Program:
    return _Normaliser(schema).program()


class _Normaliser:
    """Gives each shape a name, and adds a rule for each of its constraints."""

    def __init__(self, schema: Schema) -> None:
        self._shapes = schema.shapes
        self._names = {shape: name for name, shape in enumerate(schema.shapes)}
        self._bodies: list[Body] = [Threshold(0, ())] * len(self._names)
        self._owners: list[Term] = list(self._names)

    def program(self) -> Program:
        checks = {shape.id: self._define(shape) for shape in self._shapes.values()}
        return Program(self._bodies, self._owners, self._names, checks)

    def _define(self, shape: Shape) -> list[Check]:
        name, known = self._names[shape.id], len(self._bodies)
        checks = [self._check(shape, constraint) for constraint in shape.constraints]
        if len(checks) == 1 and len(self._bodies) > known:
            # The only constraint's rule, which came last, can be the shape's own: one atom less per node.
            self._bodies[name] = self._bodies.pop()
            self._owners.pop()
            constraint, at_focus, at_value = checks[0]
            return [Check(constraint, name, name if at_value == at_focus else at_value)]
        self._bodies[name] = Threshold(len(checks), tuple(check.at_focus for check in checks))
        return checks

    def _add(self, shape: Shape, body: Body) -> Name:
        self._bodies.append(body)
        self._owners.append(shape.id)
        return len(self._bodies) - 1

    def _check(self, shape: Shape, constraint: Constraint) -> Check:
        rules = _ShapeRules(shape.path, partial(self._add, shape))
        if isinstance(constraint, Reference):
            at_value = constraint.at_value(rules, [self._names[member] for member in constraint.shapes])
            return Check(constraint, constraint.at_focus(rules, at_value), at_value)
        if isinstance(constraint, TermTest | NodeTest):
            at_value = rules.add(Test(constraint))
            return Check(constraint, rules.for_all(at_value), at_value)
        assert isinstance(constraint, DataTest)
        needs_values = isinstance(constraint, SetTest) or (
            isinstance(constraint, SparqlTest) and constraint.query.is_ask
        )
        return Check(constraint, rules.add(Test(constraint, shape.path if needs_values else None)), None)


@dataclass(frozen=True)
class _ShapeRules:
    """The `Rules` of one shape. Without a path, the only value node is the focus node."""

    path: Path | None
    add: Callable[[Body], Name]

    def threshold(self, count: int, members: Sequence[Name]) -> Name:
        return self.add(Threshold(count, tuple(members)))

    def negation(self, member: Name) -> Name:
        return self.add(Negation(member))

    def at_least(self, count: int, member: Name) -> Name:
        return self.add(Quantifier(count, self.path, member) if self.path else Threshold(count, (member,)))

    def for_all(self, member: Name) -> Name:
        return self.add(Quantifier(None, self.path, member)) if self.path else member
