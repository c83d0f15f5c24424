"""Names for results that outlast blank node labels, prefixes, and the layout of the shapes file.

Audit histories and baselines hold these names, so a change to what goes into them needs a migration.
"""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from functools import cache
from typing import NamedTuple

from endpoint_shacl.logic.semantics import Status
from endpoint_shacl.rdf.molecules import digest
from endpoint_shacl.rdf.terms import Term, is_blank
from endpoint_shacl.report.model import Finding, Rule, Section
from endpoint_shacl.shapes.model import Constraint, DataTest, Schema, Shape
from endpoint_shacl.shapes.paths import to_sparql
from endpoint_shacl.shapes.references import Node, Qualified, Reference
from endpoint_shacl.shapes.sparql_tests import SparqlTest

ID = re.compile(r"[0-9a-f]{8}-[0-9a-f]{16}-[0-9a-f]{8}-[0-9a-f]{8}(\.[0-9]+)?")

# A shape may have several of these, so their values tell them apart. The others can be tuned and stay the same.
_REPEATABLE = {"class", "hasValue", "equals", "disjoint", "lessThan", "lessThanOrEquals"}
_DEEPEST = 8


class Parts(NamedTuple):
    shape: str
    focus: str
    """These two stand for the target."""
    constraint: str
    rest: str

    @property
    def target(self) -> str:
        return f"{self.shape}-{self.focus}"


def parts_of(result_id: str) -> Parts:
    return Parts(*result_id.split("-"))


def focus_id(place: str) -> str:
    return digest(place)[:16]


def _masked(term: Term) -> Term:
    return "_:" if is_blank(term) else term


def _path(shape: Shape) -> str:
    return to_sparql(shape.path) if shape.path else ""


class Identities:
    def __init__(self, schema: Schema) -> None:
        self._shapes = schema.shapes
        self.of_shape = cache(self._of_shape)
        self._of_rule = cache(self._rule_id)
        self._content = cache(self._shape_content)

    def _of_shape(self, term: Term) -> str:
        shape = self._shapes[term]
        targets = sorted(kind if kind == "sparql" else f"{kind} {_masked(value)}" for kind, value in shape.targets)
        return digest(" ".join([_path(shape), *targets]) if is_blank(term) else term)[:8]

    def _shape_content(self, term: Term, depth: int) -> str:
        if not is_blank(term) or depth > _DEEPEST:
            return _masked(term)
        shape = self._shapes[term]
        constraints = sorted(f"{c.component} {self._values(c, depth + 1)}" for c in shape.constraints)
        return digest("\n".join([_path(shape), *constraints]))

    def _values(self, constraint: Constraint, depth: int) -> str:
        if isinstance(constraint, Reference):
            members = constraint.shapes[:1] if isinstance(constraint, Qualified) else constraint.shapes
            return " ".join(sorted(self._content(member, depth) for member in members))
        if isinstance(constraint, SparqlTest):
            if constraint.own_component:
                return " ".join(sorted(f"{name} {_masked(value)}" for name, value in constraint.parameters))
            return constraint.source if constraint.source and not is_blank(constraint.source) else constraint.text
        assert isinstance(constraint, DataTest)
        arguments = constraint.arguments().items()
        return " ".join(
            sorted(f"{name} {_masked(v)}" for name, vs in arguments for v in (vs if isinstance(vs, tuple) else [vs]))
        )

    def _rule_id(self, rule: Rule) -> str:
        shape = self._shapes[rule.shape]
        alike = [
            c for c in shape.constraints if c.component == rule.component and c.requirement(str) == rule.requirement
        ]
        values = sorted(
            self._values(c, 0) for c in alike if isinstance(c, Reference | SparqlTest) or c.parameter in _REPEATABLE
        )
        return digest("\n".join([_masked(shape.id), _path(shape), rule.component, *values]))[:8]

    def constraints(self) -> Iterator[str]:
        """All that results can have. One about recursion names its shape as a whole."""
        for shape in self._shapes.values():
            for constraint in () if shape.deactivated else (*shape.constraints, Node((shape.id,))):
                yield self._of_rule(Rule(shape.id, constraint.component, shape.severity, constraint.requirement(str)))

    def stamp(self, section: Section, places: Mapping[Term, str | None]) -> None:
        """`places` describes the blank nodes. None says that the source did not tell."""

        def place(term: Term) -> str:
            return places.get(term, term) or "_:"

        for finding in section.findings:
            assert finding.target
            focus, shape = finding.target
            terms = finding.focus, finding.value or ""
            rest = digest("\n".join([*map(place, terms), to_sparql(finding.path) if finding.path else ""]))[:8]
            target = f"{self.of_shape(shape)}-{focus_id(place(focus))}"
            finding.id = f"{target}-{self._of_rule(finding.rule)}-{rest}"
            if places and any(places.get(term, term) is None for term in (focus, *terms)):
                section.doubts |= {self.of_shape(shape), target}
        for focus, shape, status, _ in section.targets:
            if status is Status.UNCHECKED:
                known = places.get(focus, focus)
                section.doubts.add(f"{self.of_shape(shape)}-{focus_id(known)}" if known else self.of_shape(shape))


def blanks_in(section: Section) -> set[Term]:
    terms = (term for finding in section.findings for term in (finding.focus, finding.value or finding.focus))
    return set(filter(is_blank, (*terms, *(target.focus for target in section.targets))))


def number_repeats(findings: Iterable[Finding]) -> None:
    """Blank nodes in the same place can have the same fault."""
    seen = Counter[str]()
    for finding in findings:
        seen[finding.id] += 1
        if seen[finding.id] > 1:
            finding.id += f".{seen[finding.id]}"
