"""The SPARQL that we send. Terms enter a query only through this module, escaped."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple

from endpoint_shacl.rdf.terms import (
    XSD_STRING,
    Term,
    datatype_of,
    iri,
    is_blank,
    is_literal,
    literal,
    text_of,
    without_escape_traps,
)
from endpoint_shacl.rdf.vocabulary import XSD
from endpoint_shacl.rdf.xsd import INTEGER_TYPES
from endpoint_shacl.shapes.paths import OUTGOING, Step
from endpoint_shacl.sources.base import Screen
from endpoint_shacl.sources.dialects import Dialect
from endpoint_shacl.sources.endpoint.failures import RejectedError
from endpoint_shacl.sources.endpoint.results import COUNT, EXACT, store_label

_is_plain_iri = re.compile(r"<[A-Za-z][A-Za-z0-9+.-]*:[^\\]*").fullmatch
_SPELLED_EXACTLY = INTEGER_TYPES | {XSD["boolean"]}


class Select(NamedTuple):
    variables: tuple[str, ...]
    where: str

    def filtered(self, condition: str) -> "Select":
        return Select(self.variables, f"{self.where} FILTER({condition})")


class Naming(Enum):
    """How a query picks out given nodes."""

    VALUES = auto()
    IRI_FUNCTION = auto()
    """For IRIs that the grammar does not allow."""
    FILTER = auto()
    """Reads the whole predicate, so it is the last resort. The answer may hold other nodes too."""
    BNODE_FUNCTION = auto()
    LABEL_AS_IRI = auto()


def constant(term: Term) -> str:
    """An IRI or a literal. Never a blank node, which in a pattern would match anything."""
    if is_literal(term):
        datatype = datatype_of(term) or ""
        if _is_plain_iri(datatype):
            return without_escape_traps(term)
    elif _is_plain_iri(term):
        return term
    raise RejectedError(f"{term} cannot be written in a SPARQL query")


def string(text: str) -> str:
    return constant(literal(text))


def naming_of(term: Term, dialect: Dialect) -> Naming:
    """For IRIs and literals. How blank nodes can be named takes a probe."""
    if is_literal(term):
        datatype = datatype_of(term) or ""
        by_value = dialect.loose_literals and (datatype in dialect.respelled or datatype in dialect.retyped)
        return Naming.FILTER if by_value or not _is_plain_iri(datatype) else Naming.VALUES
    if _is_plain_iri(term):
        return Naming.VALUES
    return Naming.IRI_FUNCTION if dialect.loose_literals else Naming.FILTER


def _values(variable: str, constants: Iterable[str]) -> str:
    return f"VALUES ?{variable} {{ {' '.join(constants)} }}"


def about(nodes: Sequence[Term], naming: Naming, pattern: str, dialect: Dialect) -> str:
    """The pattern, with ?s among the nodes."""
    match naming:
        case Naming.VALUES:
            constants = list(map(constant, nodes))
            if dialect.loose_literals:  # it keeps "a" and "a"^^xsd:string apart
                constants += [f"{constant(node)}^^{XSD_STRING}" for node in nodes if node[-1] == '"']
                constants *= (
                    2 if len(constants) == 1 and is_literal(nodes[0]) else 1
                )  # alone, one with a tag is an error
            return f"{_values('s', constants)} {pattern}"
        case Naming.FILTER:
            types = {datatype_of(node) or "" for node in nodes if dialect.loose_literals and is_literal(node)}
            tests = [f"STR(?s) IN ({', '.join(string(text_of(node)) for node in nodes)})"]
            tests += [f"DATATYPE(?s) = {constant(datatype)}" for datatype in sorted(types - _SPELLED_EXACTLY)]
            return f"{pattern} FILTER({' || '.join(tests)})"
        case Naming.BNODE_FUNCTION:
            labels = _values("label", (string(store_label(node)) for node in nodes))
            return f"{labels} BIND(BNODE(?label) AS ?s) {pattern}"
    # Virtuoso finds nothing for these when a VALUES list has one member.
    nodes = [*nodes, *nodes] if len(nodes) == 1 else nodes
    if naming is Naming.IRI_FUNCTION:
        return f"{_values('text', (string(text_of(node)) for node in nodes))} BIND(IRI(?text) AS ?s) {pattern}"
    assert all(map(is_blank, nodes))
    names = (iri(label if "://" in label else "_:" + label) for label in map(store_label, nodes))
    return f"{_values('s', names)} {pattern}"


def edge(step: Step, start: str = "s", end: str = "o") -> str:
    predicate = step.predicate if step.predicate == OUTGOING.predicate else constant(step.predicate)
    return f"?{end} {predicate} ?{start} ." if step.inverse else f"?{start} {predicate} ?{end} ."


def values_of(steps: Sequence[Step], nodes: Sequence[Term], naming: Naming, dialect: Dialect) -> Select:
    """Rows of (node, value) for one step, or (node, predicate, value) for several forward ones or for all."""
    if len(steps) == 1:
        variables = ("s", "p", "o") if steps[0].predicate == OUTGOING.predicate else ("s", "o")
        return Select(variables, about(nodes, naming, edge(steps[0]), dialect))
    # A filter, since a second VALUES list makes Oxigraph scan the store.
    predicates = ", ".join(constant(step.predicate) for step in steps)
    return Select(("s", "p", "o"), about(nodes, naming, edge(OUTGOING), dialect)).filtered(f"?p IN ({predicates})")


def suspects_of(screen: Screen, nodes: Sequence[Term], dialect: Dialect) -> Select:
    """The nodes that have too few values, too many, or one of the wrong kind."""
    tests = [f"COUNT(DISTINCT ?o) < {screen.least}"]
    tests += [f"COUNT(DISTINCT ?o) > {screen.most}"] * (screen.most is not None)
    if screen.kinds:
        allowed = " || ".join(
            {"<": "isIRI(?o)", '"': "isLiteral(?o)", "_": "isBlank(?o)"}[kind] for kind in screen.kinds
        )
        tests.append(f"SUM(IF(BOUND(?o), IF({allowed}, 0, 1), 0)) > 0")
    where = about(nodes, Naming.VALUES, f"OPTIONAL {{ {edge(screen.step)} }}", dialect)
    return Select(("s",), f"{{ SELECT ?s WHERE {{ {where} }} GROUP BY ?s HAVING ({' || '.join(tests)}) }}")


def starts_of(step: Step, among: Sequence[Term] | None, variable: str = "s") -> str:
    ends = f"{_values('end', map(constant, among))} " if among is not None else ""
    return ends + edge(step, variable, "end")


def distinct(variable: str, where: str, limit: int | None = None) -> str:
    return f"{{ SELECT DISTINCT ?{variable} WHERE {{ {where} }}{f' LIMIT {limit}' if limit else ''} }}"


@dataclass(frozen=True)
class QueryWriter:
    dialect: Dialect
    graphs: Sequence[Term] = ()

    def _select(self, projection: str, where: str) -> str:
        dataset = "".join(f"FROM {constant(graph)} " for graph in self.graphs)
        return f"SELECT {projection} {dataset}WHERE {{ {where} }}"

    def _projection(self, select: Select) -> str:
        columns = [f"?{variable}" for variable in select.variables]
        if self.dialect.loose_literals:  # it is slow to write each cell, so most are left unbound
            columns += [
                f"(IF(isNumeric(?{v}), STR(?{v}), ?never_bound) AS ?{v}{EXACT})"
                for v in select.variables
                if v in ("s", "o")
            ]
        return " ".join(columns)

    def counted(self, select: Select, limit: int) -> str:
        """The rows, and one more that counts them. An answer that is cut anywhere cannot match its count."""
        count = f"SELECT (COUNT(*) AS ?{COUNT}) WHERE {{ {select.where} }}"
        return (
            self._select(f"{self._projection(select)} ?{COUNT}", f"{{ {select.where} }} UNION {{ {count} }}")
            + f" LIMIT {limit}"
        )

    def count(self, where: str) -> str:
        return self._select(f"(COUNT(*) AS ?{COUNT})", where)

    def page(self, select: Select, offset: int, limit: int) -> str:
        return (
            self._select(self._projection(select), select.where)
            + f" LIMIT {limit}"
            + f" OFFSET {offset}" * bool(offset)
        )


def without_repeats(select: Select) -> Select:
    """A triple that is in two graphs gives two rows."""
    return Select(select.variables, distinct(" ?".join(select.variables), select.where))
