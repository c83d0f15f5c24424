"""A query as the embedded Oxigraph gets it: it matches patterns in our order, and calls back for every value.

    ?a :p ?v . FILTER(?v * 2 > 9)

becomes

    LATERAL { ?a :p ?v . } FILTER(<callback:0>(COALESCE(?v, <unbound>)))
"""

import itertools
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, NamedTuple

from endpoint_shacl.rdf.terms import is_iri, term_of
from endpoint_shacl.rdf.vocabulary import OWN
from endpoint_shacl.sparql import joins, tree
from endpoint_shacl.sparql.encoding import UNBOUND, encoded
from endpoint_shacl.sparql.prebinding import SHAPES
from endpoint_shacl.sparql.scope import always_bound, in_scope, selected
from endpoint_shacl.sparql.tree import Call, Element, Expression, Group, Select, TriplePattern, is_variable
from endpoint_shacl.sparql.writing import Writer

# Under the encoding of literals, Oxigraph gets these right, and much quicker than a callback.
_NATIVE_ON_LEAVES = ("BOUND", "ISIRI", "ISBLANK", "ISLITERAL", "SAMETERM")
_LOGICAL = ("||", "&&", "!")

ALIVE, ABSENT = OWN["alive"], OWN["absent"]
"""Callbacks: whether the query may go on, and whether a term is in no triple."""


class Callback(NamedTuple):
    """An expression whose value Oxigraph asks for. It passes the values of the variables."""

    kind: str
    """value, condition or rank."""
    expression: Expression
    variables: Sequence[str]


def name_of(kind: str, number: int) -> str:
    return OWN[f"{kind}:{number}"]


class Translation(Writer):
    """`watched` makes it tell which triples each pattern needs. `stoppable` makes it ask whether to go on."""

    def __init__(self, query: Select, watched: bool = False, stoppable: bool = False) -> None:
        self.callbacks: list[Callback] = []
        self.aggregates: list[tree.Aggregate] = []
        self.verbs: list[tree.Verb] = []
        """Of the patterns that are watched."""
        self.needs_all_nodes = False
        """Whether a path without a bound end may have length zero."""
        self._watched, self._stoppable = watched, stoppable
        self._numbers = itertools.count()
        self._bound: set[str] = set()
        self._scope: set[str] = set()
        self._keys = {variable for table in tree.find(query, tree.Table) for variable in table.variables}
        self._in_shapes_graph = False
        self.text = self.query(query)

    def _new_variable(self) -> str:
        return f"{tree.HIDDEN}step{next(self._numbers)}"

    @contextmanager
    def _knowing(self, bound: set[str], scope: set[str]) -> Iterator[None]:
        before = self._bound, self._scope
        self._bound, self._scope = set(bound), set(scope)
        try:
            yield
        finally:
            self._bound, self._scope = before

    def leaf(self, leaf: str) -> str:
        return leaf if is_variable(leaf) else encoded(term_of(leaf))

    def query(self, query: Select) -> str:
        if query.projection is None:  # or the variables of our own would count for DISTINCT
            query = replace(query, projection=tuple(selected(query)) or None)
        with self._knowing(set(), set()):
            return super().query(query)

    def group(self, group: Group) -> str:
        parts: list[str] = []
        with self._knowing(self._bound, self._scope):
            others = [element for element in group.elements if not isinstance(element, tree.Filter)]
            for are_triples, run in itertools.groupby(others, lambda element: isinstance(element, TriplePattern)):
                elements = list(run)
                parts += self._triples(elements) if are_triples else map(self._joined, elements)
            parts += (f"FILTER({self.condition(condition)})" for condition in _conditions(group))
        return " ".join(["{", *parts, "}"])

    def _triples(self, patterns: Sequence[Any]) -> Iterator[str]:
        steps = [step for pattern in patterns for step in joins.single_steps(pattern, self._new_variable)]
        for step in joins.in_order(steps, self._bound):
            expense = joins.expense(step, self._bound)
            self.needs_all_nodes |= expense > joins.LISTING and joins.may_be_empty(step.verb)
            if self._watched and not self._in_shapes_graph:
                yield self._announcement(step)
            yield f"LATERAL {{ {self._step(step)} }}"
            self._bound.update(tree.variables_in(step))
            self._scope.update(tree.variables_in(step))

    def _announcement(self, step: TriplePattern) -> str:
        self.verbs.append(step.verb)
        ends = [step.subject, step.value, *filter(is_variable, [step.verb])]
        arguments = ", ".join(f"COALESCE({self.leaf(str(end))}, {UNBOUND})" for end in ends)
        return f"BIND({name_of('need', len(self.verbs) - 1)}({arguments}) AS {self._new_variable()})"

    def _step(self, step: TriplePattern) -> str:
        text = super().element(step)
        if self._stoppable:
            text += f" FILTER({ALIVE}({', '.join(tree.variables_in(step))}))"
        given = [end for end in (step.subject, step.value) if not is_variable(end) or end in self._keys & self._bound]
        if not given or not joins.may_be_empty(step.verb):
            return text
        # Oxigraph has no path of length zero at a term that is in no triple.
        start, end = self.leaf(given[0]), step.value if given[0] == step.subject else step.subject
        if not is_variable(end) or end in self._scope | self._bound:
            return f"{{ {text} }} UNION {{ FILTER({ABSENT}({start}) && sameTerm({start}, {self.leaf(end)})) }}"
        return f"{{ {text} }} UNION {{ BIND({start} AS {end}) FILTER({ABSENT}({start})) }}"

    def _joined(self, element: Element) -> str:
        """An element after those before it, correlated with them where that keeps its meaning."""
        match element:
            case tree.Table(variables) if self._bound.issuperset(variables):
                text = ""
            case tree.Nested("LATERAL"):
                with self._knowing(self._bound, set()):  # what is bound outside is as good as a constant there
                    text = self.element(element)
            case tree.Nested("OPTIONAL", pattern) if joins.can_correlate(pattern, self._scope, sees_outer=True):
                text = f"LATERAL {{ {self.element(element)} }}"
            case Group() | tree.Union() | tree.Graph() if joins.can_correlate(element, self._scope):
                text = f"LATERAL {{ {self.element(element)} }}"
            case tree.Bind():
                text = self.element(element)
                self._bound.add(element.variable)  # if it is not, a pattern is still right, and only slower
            case _:
                with self._knowing(set(), self._scope):
                    text = self.element(element)
        self._bound |= always_bound(element)
        if isinstance(element, tree.Nested) and element.keyword == "OPTIONAL":
            self._bound.update(set(in_scope(element)) - self._keys)
        self._scope.update(in_scope(element))
        return text

    def element(self, element: Element) -> str:
        before = self._in_shapes_graph
        if isinstance(element, tree.Graph):
            self._in_shapes_graph = element.name == SHAPES
        text = super().element(element)
        self._in_shapes_graph = before
        return text

    def condition(self, expression: Expression) -> str:
        return self._native(expression) or self._callback("condition", expression)

    def rank(self, expression: Expression) -> str:
        return self._callback("rank", expression)

    def expression(self, expression: Expression) -> str:
        if isinstance(expression, str):
            return self.leaf(expression)
        if not isinstance(expression, tree.Aggregate):
            return self._native(expression) or self._callback("value", expression)
        if expression.name == "COUNT" or expression.argument is None:
            return super().expression(expression)
        self.aggregates.append(expression)
        name = name_of("aggregate", len(self.aggregates) - 1)
        return f"{name}(COALESCE({self.expression(expression.argument)}, {UNBOUND}))"

    def _native(self, expression: Expression) -> str | None:
        """The expression in Oxigraph's own terms, if it gives a boolean that Oxigraph gets right."""
        if isinstance(expression, tree.Exists):
            return super().expression(expression)
        if not isinstance(expression, Call):
            return None
        name, arguments = expression.name, expression.arguments
        if name in _LOGICAL:
            operands = [self.condition(argument) for argument in arguments]
            return f"(!{operands[0]})" if name == "!" else f"({f' {name} '.join(operands)})"
        if not all(isinstance(argument, str) for argument in arguments):
            return None
        leaves = [self.leaf(str(argument)) for argument in arguments]
        if name in _NATIVE_ON_LEAVES:
            return f"{name}({', '.join(leaves)})"
        if name not in ("=", "!="):
            return None
        same = f"{'!' if name == '!=' else ''}sameTerm({', '.join(leaves)})"
        if any(map(is_iri, leaves)):
            return f"({same})"
        return f"IF(isLiteral({leaves[0]}) && isLiteral({leaves[1]}), {self._callback('value', expression)}, {same})"

    def _callback(self, kind: str, expression: Expression) -> str:
        inputs: dict[str, str] = {}

        def with_holes(node: Any) -> Any:
            if isinstance(node, tree.Exists | tree.Aggregate):
                inputs[hole := self._new_variable()] = self.expression(node)
                return hole
            if is_variable(node):
                inputs[node] = node
            return tree.with_children(node, with_holes)

        plain = with_holes(expression)
        self.callbacks.append(Callback(kind, plain, list(inputs)))
        arguments = ", ".join(f"COALESCE({text}, {UNBOUND})" for text in inputs.values())
        return f"{name_of('callback', len(self.callbacks) - 1)}({arguments})"


def _conditions(group: Group) -> Iterator[Expression]:
    """Those of the group's FILTERs one by one, so that each applies as early as it can. EXISTS costs most."""
    pending = [element.condition for element in group.elements if isinstance(element, tree.Filter)]
    conditions = []
    for condition in pending:
        if isinstance(condition, Call) and condition.name == "&&":
            pending += condition.arguments
        else:
            conditions.append(condition)
    yield from sorted(conditions, key=lambda condition: any(tree.find(condition, tree.Exists)))
