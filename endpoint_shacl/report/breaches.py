"""Which constraints of a shape a node breaks, read off the verdicts."""

from collections.abc import Container, Iterator, Mapping
from typing import NamedTuple

import networkx as nx

from endpoint_shacl.english import listed
from endpoint_shacl.logic.rules import Check, Name
from endpoint_shacl.logic.semantics import Status
from endpoint_shacl.rdf.columns import Values
from endpoint_shacl.rdf.terms import Term, is_iri, is_literal
from endpoint_shacl.shapes.model import Namer, Schema, SetTest, Shape, TermTest
from endpoint_shacl.shapes.node_tests import Class, Closed
from endpoint_shacl.shapes.paths import OUTGOING, Path, Step
from endpoint_shacl.shapes.references import Property, Qualified
from endpoint_shacl.shapes.sparql_tests import SparqlTest
from endpoint_shacl.solve.solution import Solution

_DEEPEST_NESTING = 20
"""Past this, a shape that is its own sh:property is explained as sh:node is, which keeps long chains linear."""


class Breach(NamedTuple):
    shape: Shape
    check: Check
    focus: Term
    path: Path | None
    value: Term | None
    remark: str = ""
    solution: Mapping[str, Term] | None = None

    @property
    def atom(self) -> tuple[Name, Term]:
        """The atom whose status is to blame."""
        if self.check.at_value is None or self.value is None:
            return self.check.at_focus, self.focus
        return self.check.at_value, self.value


class Breaches:
    def __init__(self, schema: Schema, solution: Solution, name: Namer) -> None:
        self._shapes, self._name = schema.shapes, name
        self._plan, self._data, self._verdicts = solution.plan, solution.data, solution.verdicts
        nesting: nx.DiGraph[Term] = nx.DiGraph(
            (shape.id, constraint.shapes[0])
            for shape in schema.shapes.values()
            for constraint in shape.constraints
            if isinstance(constraint, Property)
            and self._plan.program.names[shape.id] in self._plan.dependencies.recursive
        )
        cycles = (shapes for shapes in nx.strongly_connected_components(nesting) if nesting.subgraph(shapes).size())
        self._self_nesting: set[Term] = set().union(*cycles)
        """The shapes that are their own sh:property, directly or not."""

    def values(self, shape: Shape, focus: Term) -> Values:
        return self._data.values(shape.path, (focus,))[focus] if shape.path else (focus,)

    def of(
        self, shape: Term, focus: Term, statuses: Container[Status], doubts: list[str], only: Check | None = None
    ) -> list[Breach]:
        """The results of the W3C report, where sh:property hands up those of the nested shape.

        `doubts` gets the reasons why there may be more. `only` picks one constraint of the shape.
        """
        program, verdicts = self._plan.program, self._verdicts
        found: list[Breach] = []
        loops: list[Breach] = []
        seen: set[tuple[Term, Term]] = set()
        pending = [(self._shapes[shape], focus, 0, [only] if only else program.checks[shape])]
        for at, focus, depth, checks in pending:
            for check in checks:
                status = verdicts.status(check.at_focus, focus)
                if status is Status.VALID:
                    continue
                if status is Status.UNCHECKED:
                    doubts.append(verdicts.why_unchecked(check.at_focus, focus))
                if check.at_value is None or isinstance(check.constraint, Qualified):
                    found += self._of_all_values(at, check, focus) if status in statuses else ()
                    continue
                for value in self.values(at, focus):
                    status = verdicts.status(check.at_value, value)
                    nested = check.constraint.shapes[0] if isinstance(check.constraint, Property) else None
                    recurs = nested in self._self_nesting and at.id in self._self_nesting
                    if not nested or (recurs and depth == _DEEPEST_NESTING):
                        doubts += [verdicts.why_unchecked(check.at_value, value)] if status is Status.UNCHECKED else []
                        found += self._of_value(at, check, focus, value) if status in statuses else ()
                    elif recurs and (nested, value) in seen:
                        loops += self._of_value(at, check, focus, value) if status in statuses else ()
                    elif status is not Status.VALID:
                        seen.add((nested, value))
                        pending.append((self._shapes[nested], value, depth + recurs, program.checks[nested]))
        return found or loops[:1]

    def _of_all_values(self, shape: Shape, check: Check, focus: Term) -> Iterator[Breach]:
        test = check.constraint
        if isinstance(test, SparqlTest):
            for solution in self._data.solutions[test][focus]:
                path = Step(named) if is_iri(named := solution.get("?path", " ")) else shape.path
                yield Breach(
                    shape, check, focus, path, solution.get("?value", None if shape.path else focus), "", solution
                )
            return
        if not isinstance(test, SetTest):
            yield Breach(shape, check, focus, shape.path, None)
            return
        others = self._data.edges[Step(test.other)][focus] if test.other else ()
        for value, remark in test.offences(self.values(shape, focus), others, self._name):
            yield Breach(shape, check, focus, shape.path, value, remark if shape.path or value else "")

    def _of_value(self, shape: Shape, check: Check, focus: Term, value: Term) -> Iterator[Breach]:
        test, remark = check.constraint, ""
        if isinstance(test, Closed):
            for predicate, intruder in test.intruders(self._data.edges[OUTGOING][value]):
                yield Breach(
                    shape, check, focus, Step(predicate), intruder, f"is on {self._name(value)}" * (value != focus)
                )
            return
        if isinstance(test, TermTest):
            remark = test.finding(value, self._name)
        elif isinstance(test, Class):
            instance_of = self._plan.classes.instance_of
            types = [self._name(cls) for cls in self._data.edges[Step(instance_of)][value]]
            untyped = "is a literal" if is_literal(value) else f"has no {self._name(instance_of)}"
            remark = f"has the type{'s' * (len(types) > 1)} {listed(types, 2)}" if types else untyped
        yield Breach(shape, check, focus, shape.path, value, remark)
