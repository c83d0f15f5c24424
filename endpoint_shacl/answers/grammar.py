"""The SPARQL that can be answered over repairs, as a pattern tree. Anything else is refused by name."""

from dataclasses import dataclass, field
from typing import TypeAlias

from endpoint_shacl.rdf.patterns import Flavour
from endpoint_shacl.rdf.terms import Term, Triple, term_of
from endpoint_shacl.sparql import tree
from endpoint_shacl.sparql.evaluation import Context
from endpoint_shacl.sparql.parser import parse
from endpoint_shacl.sparql.scope import selected
from endpoint_shacl.sparql.tokens import QueryError, Tokens
from endpoint_shacl.sparql.tree import Expression, is_variable

Binding: TypeAlias = dict[str, Term]

_REFUSED = """CONSTRUCT DESCRIBE INSERT DELETE LOAD CLEAR DROP CREATE FROM UNION MINUS GRAPH BIND EXISTS LATERAL HAVING
    COUNT SUM MIN MAX AVG SAMPLE GROUP_CONCAT GROUP RAND UUID STRUUID BNODE""".split()
_NAMES = {"GROUP": "GROUP BY", "EXISTS": "EXISTS or NOT EXISTS"}


@dataclass
class Node:
    """A basic graph pattern, with the OPTIONALs that extend it."""

    patterns: list[Triple] = field(default_factory=list)
    tables: list[list[Binding]] = field(default_factory=list)
    filters: list[Expression] = field(default_factory=list)
    children: list["Node"] = field(default_factory=list)

    @property
    def bound(self) -> set[str]:
        """The variables that each of its solutions binds."""
        always = (set(table[0]).intersection(*table) for table in self.tables if table)
        return {term for pattern in self.patterns for term in pattern if is_variable(term)}.union(*always)


@dataclass
class Query:
    """A query of the fragment for which consistent answers are defined."""

    root: Node
    is_ask: bool
    variables: list[str]
    filters: list[Expression]
    """Those of the outermost group, which may test what the OPTIONALs bind."""
    values: list[Binding] | None
    order: tuple[tree.OrderKey, ...]
    offset: int
    limit: int | None
    context: Context


def _refusal(construct: str, line: int | None = None) -> QueryError:
    return QueryError(f"uses {construct}{f' in line {line}' if line else ''}, which cannot be answered over repairs")


def parse_query(tokens: Tokens, flavour: Flavour = "xpath") -> Query:
    """Raises UsageError, naming whatever lies outside the fragment."""
    for word in _REFUSED:
        if word in tokens:
            raise _refusal(_NAMES.get(word, word), tokens.lines[tokens.index(word)])
    query = parse(tokens).query
    if any(isinstance(column, tree.Bind) for column in query.projection or ()):
        raise _refusal("an expression in SELECT")
    root = _node(query.where)
    filters, root.filters = root.filters, []
    _check_design(tree.Group(tuple(e for e in query.where.elements if not isinstance(e, tree.Filter))), set())
    values = _table(query.values) if query.values else None
    if values and root.bound.issuperset(variable for row in values for variable in row):
        root.tables.append(values)  # it narrows the search from the start
        values = None
    variables, order = selected(query), () if query.is_ask else query.order_by
    if unselected := set(tree.variables_in(order)).difference(variables):
        raise QueryError(f"has ORDER BY on {min(unselected)}, which it does not select. Only final answers are ordered")
    return Query(root, query.is_ask, variables, filters, values, order, query.offset, query.limit, Context(flavour))


def _table(values: tree.Values) -> list[Binding]:
    return [
        {name: term_of(cell) for name, cell in zip(values.variables, row, strict=True) if cell} for row in values.rows
    ]


def _node(group: tree.Group) -> Node:
    """A group as its triple patterns, filters and nested OPTIONALs."""
    node = Node()
    for element in group.elements:
        match element:
            case tree.TriplePattern(subject, str(predicate), value):
                node.patterns.append((term_of(subject), predicate, term_of(value)))
            case tree.TriplePattern():
                raise _refusal("a property path")
            case tree.Nested("OPTIONAL", pattern):
                node.children.append(_node(pattern))
            case tree.Filter(condition):
                node.filters.append(condition)
            case tree.Values():
                node.tables.append(_table(element))
            case tree.Group():
                _merge(node, _node(element))
            case _:
                raise _refusal("a subquery")
    return node


def _merge(node: Node, inner: Node) -> None:
    if not inner.bound.issuperset(tree.variables_in(tuple(inner.filters))):
        raise _refusal("a FILTER in a nested group, on a variable that the group does not always bind")
    node.patterns += inner.patterns
    node.tables += inner.tables
    node.filters += inner.filters
    node.children += inner.children


def _check_design(group: tree.Group, outside: set[str]) -> None:
    """`outside` has the variables that occur outside the group."""
    for position, element in enumerate(group.elements):
        before, after = group.elements[:position], group.elements[position + 1 :]
        if isinstance(element, tree.Nested):
            elsewhere = outside.union(tree.variables_in(after))
            if loose := elsewhere.intersection(tree.variables_in(element)) - _node(tree.Group(before)).bound:
                raise QueryError(
                    f"has an OPTIONAL that is not well designed: {min(loose)} occurs inside it and elsewhere,"
                    " but not in the pattern that it extends"
                )
        if isinstance(element, tree.Nested | tree.Group):
            inner = element.pattern if isinstance(element, tree.Nested) else element
            _check_design(inner, outside.union(tree.variables_in((before, after))))
