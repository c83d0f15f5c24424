"""From SHACL shapes to rules in normal form.

    Person: sh:property [ sh:path knows; sh:minCount 1; sh:node Person ]

becomes

    Person ← P        P ← a ∧ b        a ← minCount(knows, 1)        b ← ∀knows.Person

Auxiliary names are never shared between shapes, which would tie their relevance together, and a
double negation is never cancelled: `s ← ¬¬s` has two stable models where `s ← s` has one.
"""

from endpoint_shacl.logic.rules import Body, Check, Name, Negation, Program, Quantifier, Test, Threshold
from endpoint_shacl.rdf.terms import Term
from endpoint_shacl.shapes import references
from endpoint_shacl.shapes.model import Constraint, DataTest, Schema, SetTest, Shape
from endpoint_shacl.shapes.node_tests import Unsupported
from endpoint_shacl.shapes.sparql_tests import SparqlTest


def normalise(schema: Schema) -> Program:
    return _Normaliser(schema).program()


class _Normaliser:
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
        if isinstance(constraint, SetTest | SparqlTest | Unsupported):
            needs_values = isinstance(constraint, SetTest) or (
                isinstance(constraint, SparqlTest) and constraint.query.is_ask
            )
            path = shape.path if needs_values else None
            return Check(constraint, self._add(shape, Test(constraint, path)), None)
        at_value = self._at_value(shape, constraint)
        if isinstance(constraint, references.QualifiedMinCount):
            return Check(constraint, self._at_least(shape, constraint.count, at_value), at_value)
        if isinstance(constraint, references.QualifiedMaxCount):
            too_many = self._at_least(shape, constraint.count + 1, at_value)
            return Check(constraint, self._add(shape, Negation(too_many)), at_value)
        at_focus = self._add(shape, Quantifier(None, shape.path, at_value)) if shape.path else at_value
        return Check(constraint, at_focus, at_value)

    def _at_least(self, shape: Shape, count: int, member: Name) -> Name:
        return self._add(shape, Quantifier(count, shape.path, member) if shape.path else Threshold(count, (member,)))

    def _at_value(self, shape: Shape, constraint: Constraint) -> Name:
        if isinstance(constraint, DataTest):
            return self._add(shape, Test(constraint))
        assert isinstance(constraint, references.Reference)
        members = tuple(self._names[member] for member in constraint.shapes)
        match constraint:
            case references.Not():
                return self._add(shape, Negation(members[0]))
            case references.And():
                return self._add(shape, Threshold(len(members), members))
            case references.Or():
                return self._add(shape, Threshold(1, members))
            case references.Xone() if len(members) != 1:
                some, several = (self._add(shape, Threshold(count, members)) for count in (1, 2))
                return self._add(shape, Threshold(2, (some, self._add(shape, Negation(several)))))
            case references.Qualified() if len(members) > 1:
                no_sibling = [self._add(shape, Negation(sibling)) for sibling in members[1:]]
                return self._add(shape, Threshold(len(members), (members[0], *no_sibling)))
            case _:
                return members[0]
