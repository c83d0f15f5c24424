"""The table from each SHACL parameter to the reader of its constraint."""

from collections.abc import Callable
from typing import NamedTuple

from endpoint_shacl.rdf.terms import Term, is_iri
from endpoint_shacl.rdf.vocabulary import SH
from endpoint_shacl.shapes import node_tests, references, set_tests, term_tests
from endpoint_shacl.shapes.graph import (
    IllFormedError,
    ShapesGraph,
    a_count,
    a_literal,
    a_string,
    a_switch,
    an_iri,
    some_shapes,
)
from endpoint_shacl.shapes.model import Constraint

Reader = Callable[[ShapesGraph, Term, Term], Constraint | None]
"""Takes the graph, the shape and the parameter's value."""


class Parameter(NamedTuple):
    read: Reader
    repeatable: bool = False
    needs_path: bool = False


def _plain(make: Callable[[Term], Constraint | None]) -> Reader:
    return lambda graph, shape, value: make(value)


def _one_shape(kind: type[references.Reference]) -> Parameter:
    return Parameter(_plain(lambda value: kind(some_shapes([value]))), repeatable=True)


def _shape_list(kind: type[references.Reference]) -> Parameter:
    return Parameter(lambda graph, shape, value: kind(some_shapes(graph.members(value))), repeatable=True)


def _range(kind: type[term_tests.Range]) -> Parameter:
    return Parameter(_plain(lambda value: kind(a_literal(value))))


def _pair(kind: type[set_tests.PropertyPair], needs_path: bool) -> Parameter:
    return Parameter(_plain(lambda value: kind(an_iri(value))), repeatable=True, needs_path=needs_path)


def _node_kind(value: Term) -> Constraint:
    if value not in term_tests.NODE_KINDS:
        raise IllFormedError(f"must be one of {', '.join(f'sh:{SH.name_of(k)}' for k in term_tests.NODE_KINDS)}")
    return term_tests.NodeKind(value)


def _pattern(graph: ShapesGraph, shape: Term, value: Term) -> Constraint:
    pattern, flags = a_string(value), a_string(graph.single(shape, "flags") or '""')
    try:
        return term_tests.Pattern(pattern, flags, graph.pattern(pattern, flags))
    except ValueError as error:
        raise IllFormedError(f"is not a regular expression: {error}") from None


def _language_in(graph: ShapesGraph, shape: Term, value: Term) -> Constraint:
    return term_tests.LanguageIn(tuple(map(a_string, graph.members(value))))


def _property(graph: ShapesGraph, shape: Term, value: Term) -> Constraint:
    # A shape that is described nowhere gets a warning instead, and a deactivated one needs no path.
    described = graph.properties.get(value)
    if described and SH["path"] not in described and SH["deactivated"] not in described:
        raise IllFormedError("must refer to a shape that has an sh:path")
    return references.Property(some_shapes([value]))


def _closed(graph: ShapesGraph, shape: Term, value: Term) -> Constraint | None:
    if not a_switch(value):
        return None
    allowed = {
        path
        for child in graph.objects(shape, SH["property"])
        for path in graph.objects(child, SH["path"])
        if is_iri(path)
    }
    if ignored := graph.single(shape, "ignoredProperties"):
        try:
            allowed.update(map(an_iri, graph.members(ignored)))
        except IllFormedError:
            raise IllFormedError("needs a list of IRIs as sh:ignoredProperties") from None
    return node_tests.Closed(frozenset(allowed))


def _qualified(kind: type[references.Qualified]) -> Parameter:
    def read(graph: ShapesGraph, shape: Term, value: Term) -> Constraint | None:
        qualified = graph.single(shape, "qualifiedValueShape")
        if qualified is None:
            return None
        siblings = set()
        if a_switch(graph.single(shape, "qualifiedValueShapesDisjoint")):
            siblings = {
                sibling
                for parent in graph.subjects(SH["property"], shape)
                for child in graph.objects(parent, SH["property"])
                for sibling in graph.objects(child, SH["qualifiedValueShape"])
            }
        return kind(some_shapes([qualified, *sorted(siblings - {qualified})]), a_count(value))

    return Parameter(read)


PARAMETERS: dict[str, Parameter] = {
    "class": Parameter(_plain(lambda value: node_tests.Class(an_iri(value))), repeatable=True),
    "datatype": Parameter(_plain(lambda value: term_tests.Datatype(an_iri(value)))),
    "nodeKind": Parameter(_plain(_node_kind)),
    "minCount": Parameter(_plain(lambda value: set_tests.MinCount(a_count(value))), needs_path=True),
    "maxCount": Parameter(_plain(lambda value: set_tests.MaxCount(a_count(value))), needs_path=True),
    "minExclusive": _range(term_tests.MinExclusive),
    "minInclusive": _range(term_tests.MinInclusive),
    "maxExclusive": _range(term_tests.MaxExclusive),
    "maxInclusive": _range(term_tests.MaxInclusive),
    "minLength": Parameter(_plain(lambda value: term_tests.MinLength(a_count(value)))),
    "maxLength": Parameter(_plain(lambda value: term_tests.MaxLength(a_count(value)))),
    "pattern": Parameter(_pattern, repeatable=True),
    "languageIn": Parameter(_language_in),
    "uniqueLang": Parameter(_plain(lambda value: set_tests.UniqueLang() if a_switch(value) else None), needs_path=True),
    "equals": _pair(set_tests.Equals, needs_path=False),
    "disjoint": _pair(set_tests.Disjoint, needs_path=False),
    "lessThan": _pair(set_tests.LessThan, needs_path=True),
    "lessThanOrEquals": _pair(set_tests.LessThanOrEquals, needs_path=True),
    "not": _one_shape(references.Not),
    "and": _shape_list(references.And),
    "or": _shape_list(references.Or),
    "xone": _shape_list(references.Xone),
    "node": _one_shape(references.Node),
    "property": Parameter(_property, repeatable=True),
    "qualifiedMinCount": _qualified(references.QualifiedMinCount),
    "qualifiedMaxCount": _qualified(references.QualifiedMaxCount),
    "closed": Parameter(_closed),
    "hasValue": Parameter(_plain(set_tests.HasValue), repeatable=True),
    "in": Parameter(lambda graph, shape, value: term_tests.In(graph.members(value))),
}
