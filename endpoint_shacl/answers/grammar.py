"""The SPARQL that can be answered over repairs, read into a pattern tree. Anything else is refused by name."""

import itertools
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

from endpoint_shacl.rdf.terms import Term, Triple, language_of, literal, text_of
from endpoint_shacl.rdf.vocabulary import XSD
from endpoint_shacl.sparql.patterns import beyond_oxigraph
from endpoint_shacl.sparql.tokens import QueryError, Tokens, closing, is_variable

Binding: TypeAlias = dict[str, Term]

_REFUSED = """CONSTRUCT DESCRIBE INSERT DELETE LOAD CLEAR DROP CREATE FROM UNION MINUS GRAPH BIND EXISTS LATERAL HAVING
    COUNT SUM MIN MAX AVG SAMPLE GROUP_CONCAT GROUP RAND UUID STRUUID BNODE""".split()
_NAMES = {"GROUP": "GROUP BY", "EXISTS": "EXISTS or NOT EXISTS"}
_PATH_SIGNS = ("/", "|", "^", "*", "+", "?", "!", "(")
_HIDDEN = "?_:"
"""Starts the name of a variable that stands for a blank node."""


@dataclass
class Node:
    """A basic graph pattern, with the OPTIONALs that extend it."""

    patterns: list[Triple] = field(default_factory=list)
    tables: list[list[Binding]] = field(default_factory=list)
    filters: list[str] = field(default_factory=list)
    """The tokens of all its FILTER clauses."""
    children: list["Node"] = field(default_factory=list)

    @property
    def bound(self) -> set[str]:
        """The variables that each of its solutions binds."""
        always = (set(table[0]).intersection(*table) for table in self.tables if table)
        return {term for pattern in self.patterns for term in pattern if is_variable(term)}.union(*always)


@dataclass
class Query:
    root: Node
    is_ask: bool
    variables: list[str]
    filters: list[str]
    """Those of the outermost group, which may test what the OPTIONALs bind."""
    values: list[Binding] | None
    order: list[str]
    offset: int
    limit: int | None


class _Optional(NamedTuple):
    left: set[str]
    group_start: int
    start: int
    end: int


def parse_query(tokens: Tokens) -> Query:
    for word in _REFUSED:
        if word in tokens:
            raise _refusal(_NAMES.get(word, word), tokens.lines[tokens.index(word)])
    if tokens[:1] not in (["SELECT"], ["ASK"]):
        raise QueryError("must be a SELECT or an ASK query")
    tokens.check_syntax()
    if fault := beyond_oxigraph(tokens):
        raise QueryError(f"cannot be run: {fault}")
    return _Parser(tokens).query()


def _refusal(construct: str, line: int) -> QueryError:
    return QueryError(f"uses {construct} in line {line}, which cannot be answered over repairs")


class _Parser:
    def __init__(self, tokens: Tokens) -> None:
        self._tokens, self._at = tokens, 0
        self._optionals: list[_Optional] = []
        self._outer_filters: set[int] = set()
        self._in_scope: dict[str, None] = {}
        self._anonymous = itertools.count()

    @property
    def _next(self) -> str:
        return self._tokens[self._at] if self._at < len(self._tokens) else ""

    def _take(self) -> str:
        self._at += 1
        return self._tokens[self._at - 1]

    def _skip(self, *words: str) -> bool:
        found = self._next in words
        self._at += found
        return found

    def _refuse(self, construct: str) -> QueryError:
        return _refusal(construct, self._tokens.lines[min(self._at, len(self._tokens) - 1)])

    def query(self) -> Query:
        is_ask, selected = self._take() == "ASK", list[str]()
        while self._next != "{":
            if self._next == "(":
                raise self._refuse("an expression in SELECT")
            selected += filter(is_variable, [self._take()])
        start, root = self._at, self._group(outermost=True)
        self._check_design(start)
        filters, root.filters = root.filters, []
        order, numbers = [], {}
        while self._next not in ("", "VALUES"):
            if (token := self._take()) in ("LIMIT", "OFFSET"):
                numbers[token] = int(self._take())
            else:
                order.append(token)
        values = self._table() if self._skip("VALUES") else None
        if values and root.bound.issuperset(variable for row in values for variable in row):
            root.tables.append(values)  # it narrows the search from the start
            values = None
        variables = [] if is_ask else list(dict.fromkeys(selected or self._in_scope))
        if not is_ask and (unselected := set(filter(is_variable, order)).difference(variables)):
            raise QueryError(
                f"has ORDER BY on {min(unselected)}, which it does not select. Only final answers are ordered"
            )
        return Query(
            root,
            is_ask,
            variables,
            filters,
            values,
            order * (not is_ask),
            numbers.get("OFFSET", 0),
            numbers.get("LIMIT"),
        )

    def _group(self, outermost: bool = False) -> Node:
        node, start = Node(), self._at
        self._take()
        while not self._skip("}"):
            position = self._at
            if self._next == "SELECT":
                raise self._refuse("a subquery")
            if self._skip("OPTIONAL"):
                node.children.append(self._group())
                self._optionals.append(_Optional(node.bound, start, position, self._at))
            elif self._next == "FILTER":
                self._at = closing(self._tokens, self._tokens.index("(", position)) + 1
                node.filters += self._tokens[position : self._at]
                self._outer_filters.update(range(position, self._at) if outermost else ())
            elif self._skip("VALUES"):
                node.tables.append(self._table())
            elif self._next == "{":
                self._merge(node, self._group())
            elif not self._skip("."):
                self._properties(self._term(node), node)
        return node

    def _merge(self, node: Node, inner: Node) -> None:
        if any(is_variable(token) and token not in inner.bound for token in inner.filters):
            raise self._refuse("a FILTER in a nested group, on a variable that the group does not always bind,")
        node.patterns += inner.patterns
        node.tables += inner.tables
        node.filters += inner.filters
        node.children += inner.children

    def _check_design(self, start: int) -> None:
        tokens = self._tokens
        for left, group_start, first, end in self._optionals:
            around = (*range(start, group_start), *range(end, self._at))
            outside = {tokens[position] for position in around if position not in self._outer_filters}
            if loose := set(filter(is_variable, tokens[first:end])) & outside - left:
                raise QueryError(
                    f"has an OPTIONAL in line {tokens.lines[first]} that is not well designed: {min(loose)} occurs"
                    " inside it and elsewhere, but not in the pattern that it extends"
                )

    def _properties(self, subject: Term, node: Node) -> None:
        while is_variable(self._next or ".") or self._next.startswith("<") or self._next in _PATH_SIGNS:
            if self._next in _PATH_SIGNS or self._tokens[self._at + 1] in _PATH_SIGNS[:-1]:
                raise self._refuse("a property path")
            predicate = self._term(node)
            while True:
                node.patterns.append((subject, predicate, self._term(node)))
                if not self._skip(","):
                    break
            if self._next != ";":
                return
            while self._skip(";"):
                pass

    def _term(self, node: Node) -> Term:
        if self._next in ("(", "<"):
            raise self._refuse("an RDF collection" if self._next == "(" else "a triple term")
        token = self._take()
        if token == "[":
            self._properties(blank := f"{_HIDDEN}#{next(self._anonymous)}", node)
            self._take()
            return blank
        if is_variable(token):
            self._in_scope[token] = None
        elif token[0] == '"':
            return literal(text_of(token), self._take() if self._skip("^^") else None, language_of(token))
        elif token in ("true", "false"):
            return literal(token, XSD["boolean"])
        elif token.startswith("_:"):
            return _HIDDEN + token[2:]
        elif token[0] != "<":
            token += self._take() if token in ("+", "-") else ""
            return literal(token, XSD["double" if "e" in token.lower() else "decimal" if "." in token else "integer"])
        return token

    def _table(self) -> list[Binding]:
        def cells() -> list[Term | None]:
            found = []
            while not self._skip(")"):
                found.append(cell())
            return found

        def cell() -> Term | None:
            return None if self._skip("UNDEF") else self._term(Node())

        def row() -> list[Term | None]:
            return cells() if self._skip("(") else [cell()]

        variables, rows = row(), []
        self._take()
        while not self._skip("}"):
            rows.append({name: term for name, term in zip(variables, row(), strict=True) if name and term})
        return rows
