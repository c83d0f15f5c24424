"""Reads a SELECT or ASK query into its syntax tree (SPARQL 1.1, section 19.8).

rdflib's parser would rewrite literals, and Oxigraph's does not give out its tree. Neither accepts the slips that
`grouping` mends, nor names the cause of an error.
"""

import itertools
from dataclasses import replace

from endpoint_shacl.rdf.terms import Term
from endpoint_shacl.rdf.vocabulary import RDF
from endpoint_shacl.records import frozen
from endpoint_shacl.sparql import tree
from endpoint_shacl.sparql.expression_parser import ExpressionParser
from endpoint_shacl.sparql.grouping import checked
from endpoint_shacl.sparql.tokens import QueryError, Tokens
from endpoint_shacl.sparql.tree import Bind, Element, Expression, Group, PathOperation, Select, Verb, is_variable

_PATH = "?PATH"
"""SHACL puts a path here, so it may stand within one."""


@frozen
class Parsed:
    """A query, with what was noticed about it."""

    query: Select
    datasets: tuple[Term, ...]
    """The graphs of FROM."""
    slips: tuple[str, ...]
    """What was mended. Each continues a sentence that starts with "the query"."""


def parse(tokens: Tokens, pre_bound: tuple[str, ...] = ()) -> Parsed:
    """Raises QueryError. The `pre_bound` variables may be selected without being grouped."""
    if tokens[:1] not in (["SELECT"], ["ASK"]):
        raise QueryError("must be a SELECT or an ASK query")
    parser, slips = _Parser(tokens), list[str]()
    try:
        query = parser.query()
        if parser.peek():
            raise parser.lacks("the end")
        return Parsed(checked(query, pre_bound, slips), tuple(parser.datasets), tuple(dict.fromkeys(slips)))
    except RecursionError:
        raise QueryError("is nested too deep") from None


def parse_construct(tokens: Tokens, pre_bound: tuple[str, ...]) -> tuple[tuple[tree.TriplePattern, ...], Parsed]:
    """The template, whose blank nodes have become hidden variables, and the rest as a SELECT *. Raises QueryError."""
    parser, slips = _Parser(tokens), list[str]()
    try:
        template, query = parser.construct()
        if parser.peek():
            raise parser.lacks("the end")
        return template, Parsed(checked(query, pre_bound, slips), (), tuple(dict.fromkeys(slips)))
    except RecursionError:
        raise QueryError("is nested too deep") from None


class _Parser(ExpressionParser):
    """Recursive descent over the grammar of SPARQL 1.1, section 19.8."""

    def __init__(self, tokens: Tokens) -> None:
        super().__init__(tokens)
        self.datasets: list[Term] = []
        self._numbers = itertools.count()
        self._labels: dict[str, str] = {}

    def query(self) -> Select:
        projection: tuple[str | Bind, ...] | None = ()
        distinct = False
        if self.take() == "SELECT":
            distinct = self.skip("DISTINCT") or self.skip("REDUCED")
            projection = None if self.skip("*") else self._projection()
        while self.skip("FROM"):
            if self.skip("NAMED"):
                raise self.error("FROM NAMED is not supported")
            self.datasets.append(self.constant("the IRI of a graph"))
        self.skip("WHERE")
        return self._modified(Select(self.group(), projection, distinct))

    def construct(self) -> tuple[tuple[tree.TriplePattern, ...], Select]:
        self.expect("CONSTRUCT")
        is_short = self.skip("WHERE")
        where = template = self.group()
        if not is_short:
            self._labels.clear()
            self.skip("WHERE")
            where = self.group()
        triples = tuple(e for e in template.elements if isinstance(e, tree.TriplePattern) and isinstance(e.verb, str))
        if len(triples) < len(template.elements):
            raise QueryError("has more than triples in its template")
        return triples, self._modified(Select(where))

    def _projection(self) -> tuple[str | Bind, ...]:
        columns: list[str | Bind] = []
        while is_variable(self.peek()) or self.peek() == "(":
            columns.append(self._assignment() if self.peek() == "(" else self.take())
        if self.at_call:
            raise self.error(f"write ({self.peek()}(…) AS ?name), with the parentheses")
        if not columns:
            raise self.lacks("a variable")
        return tuple(dict.fromkeys(columns))

    def _assignment(self) -> Bind:
        self.expect("(")
        expression = self.expression()
        self.expect("AS")
        variable = self.variable()
        self.expect(")")
        return Bind(expression, variable)

    def _modified(self, query: Select) -> Select:
        """Adds the solution modifiers to a query."""
        if self.skip("GROUP", "BY"):
            keys = [self._group_key()]
            while is_variable(self.peek()) or self.at_constraint:
                keys.append(self._group_key())
            query = replace(query, group_by=tuple(keys))
        if self.skip("HAVING"):
            conditions = [self.constraint()]
            while self.at_constraint:
                conditions.append(self.constraint())
            query = replace(query, having=tuple(conditions))
        if self.skip("ORDER", "BY"):
            order = [self._order_key()]
            while is_variable(self.peek()) or self.at_constraint or self.peek() in ("ASC", "DESC"):
                order.append(self._order_key())
            query = replace(query, order_by=tuple(order))
        while self.peek() in ("LIMIT", "OFFSET"):
            keyword = self.take()
            if not self.peek().isdigit():
                raise self.lacks("a whole number")
            number = int(self.take())
            query = replace(query, limit=number) if keyword == "LIMIT" else replace(query, offset=number)
        return replace(query, values=self._values()) if self.skip("VALUES") else query

    def _group_key(self) -> Expression | Bind:
        if not self.skip("("):
            return self.take() if is_variable(self.peek()) else self.constraint()
        expression = self.expression()
        key = Bind(expression, self.variable()) if self.skip("AS") else expression
        self.expect(")")
        return key

    def _order_key(self) -> tree.OrderKey:
        descending = self.peek() in ("ASC", "DESC") and self.take() == "DESC"
        return tree.OrderKey(self.take() if is_variable(self.peek()) else self.constraint(), descending)

    def group(self) -> Group:
        self.expect("{")
        elements: list[Element] = [self.query()] if self.peek() == "SELECT" else []
        while not self.skip("}"):
            if element := self._special():
                elements.append(element)
            else:
                self._triples(elements)
            self.skip(".")
        return Group(tuple(elements))

    def _special(self) -> Element | None:
        """Anything in a group but triple patterns."""
        if self.peek() in ("OPTIONAL", "MINUS", "LATERAL"):
            return tree.Nested(self.take(), self.group())  # type: ignore[arg-type]
        if self.peek() == "{":
            branches = self.separated(self.group, "UNION")
            return tree.Union(tuple(branches)) if len(branches) > 1 else branches[0]
        if self.skip("GRAPH"):
            return tree.Graph(self.constant("") if self.at_iri else self.variable(), self.group())
        if self.skip("FILTER"):
            return tree.Filter(self.constraint())
        if self.skip("BIND"):
            return self._assignment()
        return self._values() if self.skip("VALUES") else None

    def _values(self) -> tree.Values:
        """The table after VALUES."""

        def cell() -> Term | None:
            return None if self.skip("UNDEF") else self.constant("a value")

        variables, rows = list[str](), list[tuple[Term | None, ...]]()
        if has_parentheses := self.skip("("):
            while not self.skip(")"):
                variables.append(self.variable())
        else:
            variables.append(self.variable())
        self.expect("{")
        while not self.skip("}"):
            if has_parentheses:
                self.expect("(")
            rows.append(tuple(cell() for _ in variables))
            if has_parentheses:
                self.expect(")")
        return tree.Values(tuple(variables), tuple(rows))

    def _triples(self, found: list[Element]) -> None:
        may_stand_alone = self.peek() in ("[", "(") and self.peek(1) not in ("]", ")")
        subject = self._node(found, "a pattern or }")
        if self._at_verb or not may_stand_alone:
            self._properties(subject, found)
        if is_variable(self.peek()) or self.at_iri:
            raise self.lacks("a full stop")

    @property
    def _at_verb(self) -> bool:
        return is_variable(self.peek()) or self.at_iri or self.peek() in ("^", "!", "(")

    def _properties(self, subject: str, found: list[Element]) -> None:
        while True:
            verb = self.take() if is_variable(self.peek()) and self.peek() != _PATH else self._path()
            while True:
                inner: list[Element] = []
                found += [tree.TriplePattern(subject, verb, self._node(inner, "an object")), *inner]
                if not self.skip(","):
                    break
            goes_on = self.peek() == ";"
            while self.skip(";"):
                pass
            if not (goes_on and self._at_verb):
                return

    def _new_variable(self) -> str:
        return f"{tree.HIDDEN}blank{next(self._numbers)}"

    def _node(self, found: list[Element], what: str) -> str:
        """A blank node becomes a variable. Unlike a label, that may stand in a copy of the pattern too."""
        if self.peek().startswith("_:"):
            return self._labels.setdefault(self.take(), self._new_variable())
        if self.skip("["):
            node = self._new_variable()
            if self.peek() != "]":
                self._properties(node, found)
            self.expect("]")
            return node
        if self.skip("("):
            head = cell = RDF["nil"] if self.peek() == ")" else self._new_variable()
            while not self.skip(")"):
                found.append(tree.TriplePattern(cell, RDF["first"], self._node(found, "a member or )")))
                rest = RDF["nil"] if self.peek() == ")" else self._new_variable()
                found.append(tree.TriplePattern(cell, RDF["rest"], rest))
                cell = rest
            return head
        return self.take() if is_variable(self.peek()) else self.constant(what)

    def _path(self) -> Verb:
        branches = self.separated(self._sequence, "|")
        return PathOperation("|", tuple(branches)) if len(branches) > 1 else branches[0]

    def _sequence(self) -> Verb:
        steps = self.separated(self._step, "/")
        return PathOperation("/", tuple(steps)) if len(steps) > 1 else steps[0]

    def _step(self) -> Verb:
        if self.skip("^"):
            return PathOperation("^", (self._step(),))
        step: Verb
        if self.skip("!"):
            step = PathOperation("!", self._excluded())
        elif self.skip("("):
            step = self._path()
            self.expect(")")
        else:
            step = self._predicate()
        if self.peek() in ("*", "+", "?"):
            return PathOperation(self.take(), (step,))  # type: ignore[arg-type]
        return step

    def _predicate(self) -> Term:
        if not self.at_iri and self.peek() != _PATH:
            raise self.lacks("a property")
        return self.take()

    def _excluded(self) -> tuple[Verb, ...]:
        def member() -> Verb:
            return PathOperation("^", (self._predicate(),)) if self.skip("^") else self._predicate()

        if not self.skip("("):
            return (member(),)
        members = self.separated(member, "|")
        self.expect(")")
        return tuple(members)
