"""The W3C test suite: its manifests, and its rule for comparing reports."""

from functools import cache
from typing import NamedTuple
from urllib.parse import urlsplit
from urllib.request import url2pathname

import pyoxigraph as ox
import pytest
import rdflib
from rdflib import RDF, SH, BNode, Graph
from rdflib.compare import isomorphic

from endpoint_shacl.rdf.oxigraph_terms import canonical
from endpoint_shacl.reading.rdflib_bridge import to_graph
from tests.support.shared import SHARED

MF = rdflib.Namespace("http://www.w3.org/2001/sw/DataAccess/tests/test-manifest#")
SHT = rdflib.Namespace("http://www.w3.org/ns/shacl-test#")
COMPARED = {
    RDF.type,
    SH.result,
    SH.conforms,
    rdflib.URIRef(f"{SH}conformanceDisallows"),
    SH.focusNode,
    SH.resultPath,
    SH.resultSeverity,
    SH.sourceConstraint,
    SH.sourceConstraintComponent,
    SH.sourceShape,
    SH.value,
}


class Case(NamedTuple):
    name: str
    data: str
    shapes: str
    manifest: Graph
    expected: rdflib.term.Node


def _path(iri):
    return url2pathname(urlsplit(iri).path)


@cache
def cases(part, suite="w3c-shacl"):
    root = SHARED / suite
    found, pending = [], [(root / part / "manifest.ttl").as_uri()] if root.exists() else []
    while pending:
        iri = str(pending.pop())
        quads = ox.parse(path=_path(iri), format=ox.RdfFormat.TURTLE, base_iri=iri)
        graph = to_graph((tuple(map(canonical, quad.triple)) for quad in quads), {})
        pending += graph.objects(None, MF.include)
        for entry in (entry for entries in graph.objects(None, MF.entries) for entry in graph.items(entries)):
            data, shapes = (
                _path(graph.value(graph.value(entry, MF.action), p)) for p in (SHT.dataGraph, SHT.shapesGraph)
            )
            name = "/".join(entry.split("/")[-2 if suite == "w3c-shacl" else -3 :])
            found.append(Case(name, data, shapes, graph, graph.value(entry, MF.result)))
    return sorted(found, key=lambda case: case.name)


def each_case(part):
    """Parametrises a test. Without the suite there is one case, which skips or fails with the reason."""
    return pytest.mark.parametrize("case", [pytest.param(case, id=case.name) for case in cases(part)] or [None])


def _copy_path(source, node, target):
    if not isinstance(node, BNode):
        return node
    copy = BNode()
    for predicate, value in source.predicate_objects(node):
        target.add((copy, predicate, _copy_path(source, value, target)))
    return copy


def _reduced(graph, report, messages):
    reduced = Graph()
    for node in [report, *graph.objects(report, SH.result)]:
        for predicate, value in graph.predicate_objects(node):
            if predicate in COMPARED or (predicate == SH.resultMessage and value in messages):
                reduced.add(
                    (node, predicate, _copy_path(graph, value, reduced) if predicate == SH.resultPath else value)
                )
    return reduced


def matches(case, actual):
    messages = set(case.manifest.objects(None, SH.resultMessage))
    ours = _reduced(actual, actual.value(None, RDF.type, SH.ValidationReport), messages)
    return isomorphic(ours, _reduced(case.manifest, case.expected, messages))
