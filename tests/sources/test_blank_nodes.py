"""Blank nodes on stores that can name them, and on those that relabel them in every answer."""

import re

import pytest

from tests.support import proxy as faults
from tests.support.rdf import check, essence, turtle

LIST = "( [ sh:zeroOrMorePath rdf:rest ] rdf:first )"
CASES = {
    "nested": (
        ":a :p [ :p [ :p [ :p [ :p [ :v 1 ] ] ] ] ], [ :v 2 ] .",
        ":S sh:targetNode :a ; sh:property [ sh:path :p ; sh:node :S ], [ sh:path :v ; sh:minInclusive 2 ] .",
    ),
    "list": (
        f":a :p ( {' '.join(map(str, range(120)))} [ :v 1 ] ( 1 2 ) ) .",
        f":S sh:targetNode :a ; sh:property [ sh:path ( :p {LIST} ) ; sh:minInclusive 1 ; sh:maxCount 121 ] .",
    ),
    "shared": (
        ":a :p :i, :j . :i :q _:x . :j :q _:x, [] . :i :r _:x .",
        ":S sh:targetNode :a ; sh:property [ sh:path ( :p :q ) ; sh:minCount 3 ] ."
        ":T sh:targetNode :i, :j ; sh:property [ sh:path :q ; sh:equals :r ] .",
    ),
    "twins": (
        ":a :p [ :v 1 ], [ :v 1 ] . :b :p [ :v 1 ] .",
        ":S sh:targetSubjectsOf :p ; sh:property [ sh:path :p ; sh:maxCount 1 ] . :T sh:targetSubjectsOf :v ; sh:in () .",
    ),
    "focus": (
        ":a :p _:x . _:x a :C, :D . [] a :C ; :p _:x . _:y a :D ; :p _:z . _:z :p _:y ; :q :a .",
        ":S sh:targetClass :C, :D ; sh:targetObjectsOf :p ; sh:property [ sh:path [ sh:inversePath :p ] ; sh:maxCount 0 ] .",
    ),
    "cycle through IRIs": (
        ":a :p [ :p :b ] . :b :p [ :p [ :p :a ] ] .",
        ":S sh:targetNode :a ; sh:property [ sh:path :p ; sh:not :S ] .",
    ),
    "closed": (
        ":a :p [ :q [] ; :r 1 ] ; :s [] .",
        ":S sh:targetNode :a ; sh:closed true ; sh:property [ sh:path :p ; sh:closed true ] .",
    ),
    "blank class": (":a a [ rdfs:subClassOf :C ] .", ":S sh:targetClass :C ; sh:not [ sh:class :C ] ."),
}
each = pytest.mark.parametrize("name", CASES)


def from_file(name):
    report = check(*CASES[name])
    assert report["results"]
    return essence(report)


@each
@pytest.mark.parametrize("batch_size", [1, 100])
@pytest.mark.parametrize("relabelled", [False, True])
def test_on_oxigraph(name, batch_size, relabelled, oxigraph, proxy):
    oxigraph.load(turtle(CASES[name][0]))
    url = proxy.play(*[faults.relabel] * relabelled)
    assert essence(check(url, CASES[name][1], batch_size=batch_size)) == from_file(name)
    assert not any(re.search(r"(?<!<)_:\w", request.query) for request in proxy.requests)
    assert any("isBlank" in request.query for request in proxy.requests) == relabelled


@each
def test_on_virtuoso(name, virtuoso):
    virtuoso.load(turtle(CASES[name][0]))
    assert essence(check(virtuoso.url, CASES[name][1], graph=virtuoso.GRAPH)) == from_file(name)


def test_a_label_that_happens_to_exist_is_not_trusted(oxigraph, proxy):
    oxigraph.load(b"")
    oxigraph.update(
        'INSERT { <http://e/a> <http://e/p> ?y . ?x <http://e/v> 1 } WHERE { BIND(BNODE("b0") AS ?x) BIND(BNODE("b1") AS ?y) }'
    )
    shapes = ":S sh:targetNode :a ; sh:property [ sh:path ( :p :v ) ; sh:minCount 1 ] ."
    assert check(proxy.play(faults.relabel), shapes)["summary"]["invalid"] == 1


def test_a_sample_of_blank_nodes(oxigraph, proxy):
    oxigraph.load(turtle("[] a :C ." * 10))
    assert check(proxy.play(faults.relabel), ":S sh:targetClass :C ; sh:in () .", limit=3)["summary"]["invalid"] == 3


def test_blank_nodes_that_cannot_be_followed_are_unchecked(oxigraph, proxy):
    oxigraph.load(turtle(CASES["list"][0]))
    report = check(proxy.play(faults.relabel, faults.cap(50)), CASES["list"][1])
    assert report["summary"]["unchecked"] == 1
    assert "cannot name blank nodes" in report["targets"][0]["reason"]


def test_deep_nesting_on_a_store_that_is_slow_to_plan_subqueries(servers):
    """RDF4J would plan a query of twelve hops for hours."""
    rdf4j = servers("rdf4j")
    rdf4j.load(turtle(":a :p " + "[ :p " * 12 + "1" + " ]" * 12 + " ."))
    shapes = ":S sh:targetNode :a ; sh:property [ sh:path [ sh:oneOrMorePath :p ] ; sh:minCount 13 ] ."
    with faults.Proxy(rdf4j.url) as proxy:
        assert check(proxy.url, shapes)["conforms"]
    assert not any("?b5" in request.query for request in proxy.requests)
