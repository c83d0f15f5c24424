"""Pre-binding (SHACL, appendix A), for many focus nodes in one query.

The Recommendation joins each pattern with a table of one row. With a row for each focus node, every
solution carries its own $this, so joins, unions, filters and grouping keep the nodes apart. Only LIMIT,
OFFSET and aggregates that are not grouped by $this mix them, and such a query is run node by node.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeAlias

from endpoint_shacl.rdf.patterns import Flavour
from endpoint_shacl.rdf.terms import Term, Triple, is_literal, text_of
from endpoint_shacl.rdf.vocabulary import OWN, TRUE
from endpoint_shacl.sparql import tree
from endpoint_shacl.sparql.scope import is_grouped, selected
from endpoint_shacl.sparql.tokens import QueryError
from endpoint_shacl.sparql.tree import HIDDEN, Bind, Group, Select, Table

THIS, VALUE, SHAPES_GRAPH, CURRENT_SHAPE, PATH = "?this", "?value", "?shapesGraph", "?currentShape", "?PATH"
ROW = HIDDEN + "row"
SHAPES = OWN["shapes"]
"""The name of the shapes graph."""
_PROPERTY_FUNCTIONS = (
    "<bif:",
    "<http://jena.apache.org/ARQ/",
    "<http://jena.hpl.hp.com/ARQ/",
    "<http://jena.apache.org/text#",
    "<http://spinrdf.org/spif#",
)
"""In Virtuoso or Jena these predicates are functions. Elsewhere they would match nothing, which would pass for conforming."""
_NOTHING = OWN["nothing"]

Key: TypeAlias = tuple[Term, ...]
"""The values of a query's keys: one row of its table."""


@dataclass(frozen=True, eq=False)
class Function:
    """A SHACL function (SHACL Advanced Features, section 5)."""

    parameters: tuple[str, ...]
    optional: frozenset[str]
    body: Select
    takes_blanks: bool = True
    """To one that SHACL 1.2 defines by a node expression, a blank node is an error."""


@dataclass(eq=False)
class Library:
    """What the queries of one shapes graph share."""

    flavour: Flavour = "xpath"
    functions: dict[Term, Function] = field(default_factory=dict)
    shapes_graph: Sequence[Triple] = ()


@dataclass(frozen=True, eq=False)
class BoundQuery:
    """A query that gives the solutions for all rows of its table."""

    select: Select
    keys: tuple[str, ...]
    """The variables that differ from row to row. A target's query has none."""
    is_ask: bool
    """Then a solution marks, by its ROW, a row for which the answer is no."""
    batchable: bool
    library: Library
    original: Select | None = None
    """For a target, the query as it was given."""

    @property
    def written(self) -> Select:
        """What tells it from other queries, whatever limit a run has put on it."""
        return self.original or self.select

    @cached_property
    def outputs(self) -> list[str]:
        return selected(self.select)

    @cached_property
    def parts(self) -> tuple[Select, ...]:
        """The query, and the bodies of the functions that it calls."""
        parts, seen = [self.select], set[str]()
        for part in parts:
            called = {call.name for call in tree.find(part, tree.Call)} & self.library.functions.keys()
            parts += (self.library.functions[name].body for name in sorted(called - seen))
            seen |= called
        return tuple(parts)

    @cached_property
    def uses(self) -> frozenset[str]:
        """The names of its operators, functions and aggregates."""
        return frozenset(node.name for node in tree.walk(self.parts) if isinstance(node, tree.Call | tree.Aggregate))

    @cached_property
    def unknown_functions(self) -> list[str]:
        """Those that only the user's store may know."""
        from endpoint_shacl.sparql.evaluation import is_built_in  # slow to import, and most shapes have no query

        called = {call.name for call in tree.find(self.parts, tree.Call)}
        verbs = tuple(pattern.verb for pattern in tree.find(self.parts, tree.TriplePattern))
        magic = {verb for verb in tree.find(verbs, str) if verb.startswith(_PROPERTY_FUNCTIONS)}
        return sorted(magic | {name for name in called - self.library.functions.keys() if not is_built_in(name)})

    @cached_property
    def graphs(self) -> frozenset[str]:
        """What comes after GRAPH."""
        return frozenset(graph.name for graph in tree.find(self.parts, tree.Graph))

    @cached_property
    def predicates(self) -> frozenset[Term] | None:
        """Those whose triples it may read. None for all."""
        verbs = [pattern.verb for pattern in tree.find(self.parts, tree.TriplePattern)]
        is_open = any(path.operator == "!" for path in tree.find(tuple(verbs), tree.PathOperation))
        leaves = frozenset(leaf for leaf in tree.find(tuple(verbs), str) if len(leaf) > 1)
        return None if is_open or any(map(tree.is_variable, leaves)) else leaves


@dataclass
class Solutions:
    """What a source says about a query, key by key."""

    found: dict[Key, list[dict[str, Term]]] = field(default_factory=lambda: defaultdict(list))
    failed: dict[Key, str] = field(default_factory=dict)
    declined: set[Key] = field(default_factory=set)
    """The source cannot be trusted with the query, which is to be decided from its triples."""
    caveats: set[str] = field(default_factory=set)
    is_stores_word: bool = False
    """Whether a store has run the query, which cannot be decided from triples at all."""

    def keep(self, query: BoundQuery, batch: Sequence[Key], rows: Iterable[Sequence[Term | None]]) -> bool:
        """False, with nothing kept, if a solution cannot be traced to its row, as when the store respelled a literal."""
        found, asked = defaultdict(list), set(batch)
        for row in sorted(set(map(tuple, rows)), key=lambda row: [term or "" for term in row]):
            solution = {variable: term for variable, term in zip(query.outputs, row, strict=True) if term}
            if query.is_ask:
                key = batch[int(text_of(solution.pop(ROW)))]
            elif (key := batch[0] if len(batch) == 1 else (solution.get(THIS, ""),)) not in asked:
                return False
            found[key].append(solution | dict(zip(query.keys, key, strict=True)))
        self.found.update(found)
        return True

    def add(self, other: "Solutions") -> None:
        self.found.update(other.found)
        self.failed.update(other.failed)
        self.caveats |= other.caveats


def check_restrictions(query: Select, parameters: Collection[str], is_draft: bool = False) -> None:
    """The rules of the appendix, or the looser ones of SHACL 1.2. Raises QueryError."""
    required = {THIS, *parameters, *([VALUE] if query.is_ask else [])}
    advice = " (SHACL 1.2 allows it, with --spec 1.2)"
    for node in tree.walk(query):
        if isinstance(node, tree.Nested) and node.keyword == "MINUS":
            raise QueryError("uses MINUS, which pre-binding does not allow")
        if isinstance(node, tree.Values) and (not (is_free := required.isdisjoint(node.variables)) or not is_draft):
            raise QueryError(f"uses VALUES, which pre-binding does not allow{advice if is_free else ''}")
        if isinstance(node, Bind) and node.variable in (*required, SHAPES_GRAPH, CURRENT_SHAPE):
            raise QueryError(f"assigns to the pre-bound variable {node.variable}")
        if isinstance(node, Select) and node is not query:
            if lacking := required.intersection(tree.variables_in(node.where)).difference(selected(node)):
                raise QueryError(f"has a subquery that does not return {min(lacking)}")
            if not is_draft and THIS not in selected(node):
                raise QueryError(f"has a subquery that does not return {THIS}{advice}")


def with_constants(node: Any, constants: Mapping[str, Term]) -> Any:
    """Writes in the pre-bound variables that are the same for all rows."""
    match node:
        case str():
            return constants.get(node, node)
        case tree.Call("BOUND", (variable,)) if variable in constants:
            return TRUE
        case tree.TriplePattern(_, str(verb), _) if is_literal(constants.get(verb, verb)):
            node = replace(node, verb=_NOTHING)
        case tree.Graph(name) if is_literal(constants.get(name, name)):
            node = replace(node, name=_NOTHING)
        case Select(projection=tuple(columns), group_by=keys):
            aliases = {variable: Bind(variable, HIDDEN + variable[1:]) for variable in constants}
            projection = tuple(aliases.get(column, column) if isinstance(column, str) else column for column in columns)
            node = replace(
                node, projection=projection, group_by=tuple(_grouped_constant(key, constants) for key in keys)
            )
    return tree.with_children(node, lambda child: with_constants(child, constants))


def _grouped_constant(key: tree.Expression | Bind, constants: Mapping[str, Term]) -> tree.Expression | Bind:
    return Bind(key, f"{HIDDEN}key_{key[1:]}") if isinstance(key, str) and key in constants else key


def bind(query: Select, keys: tuple[str, ...], library: Library) -> BoundQuery:
    """For the query of a constraint, a function or a target, whose constants have been written in."""
    selects = list(tree.find(query, Select))
    batchable = not any(select.limit is not None or select.offset for select in selects) and all(
        THIS in select.group_by for select in selects if is_grouped(select)
    )
    if query.is_ask:
        return _bind_ask(query, keys, batchable and not is_grouped(query), library)
    columns = tuple(selected(query)) if query.projection is None else query.projection
    if batchable and THIS in keys and THIS not in columns:
        columns = (THIS, *columns)
    select = _with_tables(replace(query, projection=columns or (ROW,)), Table(keys))
    return BoundQuery(select, keys, False, batchable and keys == (THIS,), library)


def _bind_ask(query: Select, keys: tuple[str, ...], batchable: bool, library: Library) -> BoundQuery:
    """Those that pass are most, so it asks for the others."""
    table = Table((*keys, ROW))
    column = ROW if batchable else Bind('"0"^^<http://www.w3.org/2001/XMLSchema#integer>', ROW)
    passing = _with_tables(replace(query, projection=(column,)), table if batchable else Table(keys))
    every = Select(Group((table,)), (ROW,))
    where = Group((Group((every,)), tree.Nested("MINUS", Group((passing,)))))
    return BoundQuery(Select(where, (ROW,)), keys, True, batchable, library)


def _with_tables(query: Select, table: Table) -> Select:
    """A table goes at the start of each query, and wherever the bindings of the enclosing group would not reach."""
    if not table.variables:
        return query
    keys = set(table.variables)

    def placed(node: Any, role: str) -> Any:
        if isinstance(node, Select) and keys.isdisjoint(tree.variables_in(node)):
            return node
        if isinstance(node, Select):
            select = _with_tables(node, table)
            return Group((table, Group((select,)))) if is_grouped(node) and not node.group_by else select
        if isinstance(node, tree.Exists) or (isinstance(node, tree.Nested) and role != "EXISTS"):
            inner = "EXISTS" if isinstance(node, tree.Exists) else node.keyword
            return replace(node, pattern=placed(node.pattern, inner))
        result = tree.with_children(node, lambda child: placed(child, "EXISTS" if role == "EXISTS" else "nested"))
        if isinstance(node, Group) and role not in ("EXISTS", "root") and _hides(node, role, keys):
            return Group((table, *result.elements))
        return result

    inner = placed(query.where, "root").elements
    where = Group((table, *(Group((part,)) if isinstance(part, Select) else part for part in inner)))
    rest = tree.with_children(replace(query, where=Group()), lambda child: placed(child, "root"))
    return _outside_implicit_group(replace(rest, where=where), keys)


def _hides(group: Group, role: str, keys: set[str]) -> bool:
    """Whether the group needs a key for more than to join with the patterns around it."""
    joining = (tree.TriplePattern, Select, tree.Filter) if role == "OPTIONAL" else (tree.TriplePattern, Select)
    return not keys.isdisjoint(tree.variables_in(group)) and not all(isinstance(e, joining) for e in group.elements)


def _outside_implicit_group(query: Select, keys: set[str]) -> Select:
    """Without GROUP BY there is a solution even if nothing matches. Grouping by a key would lose that one."""
    if not is_grouped(query) or query.group_by:
        return query

    def sampled(node: Any) -> Any:
        if isinstance(node, str) and node in keys:
            return tree.Aggregate("SAMPLE", node)
        if isinstance(node, Bind):
            return replace(node, expression=sampled(node.expression))
        return node if isinstance(node, tree.Aggregate | tree.Exists) else tree.with_children(node, sampled)

    columns = tuple(column for column in query.projection or () if column not in keys)
    columns = columns or (Bind(tree.Aggregate("COUNT", None), HIDDEN + "count"),)
    return replace(query, projection=sampled(columns), having=sampled(query.having), order_by=sampled(query.order_by))


def target_query(query: Select, library: Library) -> BoundQuery:
    """From a SELECT for ?this, or for one other variable. Its one output is the focus node."""
    variables = [] if query.is_ask else selected(query)
    if THIS not in variables and len(variables) != 1:
        raise QueryError("must select ?this, or a single variable")
    variable = THIS if THIS in variables else variables[0]
    where = Group((Group((query,)), tree.Filter(tree.Call("BOUND", (variable,)))))
    return BoundQuery(Select(where, (variable,), distinct=True), (), False, False, library, query)
