"""The flags that choose targets and data, on a file and on an endpoint."""

import pytest

from endpoint_shacl import EndpointShaclError
from tests.support.rdf import check, statuses, turtle

DATA = """
:Sub rdfs:subClassOf :Mid . :Mid rdfs:subClassOf :C, :Sub .
:a a :C . :b a :Sub, :D . :c a :D ; :p :d .
"""
SHAPES = """
:S sh:targetClass :C ; sh:in () .
:T sh:targetSubjectsOf :p ; sh:targetObjectsOf :p ; sh:targetNode :z ; sh:in () .
:Bare a sh:NodeShape ; sh:in () .
"""


@pytest.mark.parametrize(
    ("options", "targets"),
    [
        ({}, "S(a) S(b) T(c) T(d) T(z)"),
        ({"shape": ":S"}, "S(a) S(b)"),
        ({"shape": ["http://e/S", "<http://e/T>"], "focus": ":x"}, "S(x) T(x)"),
        ({"focus": [":b", ":d", ":z", ":x"]}, "S(b) T(d) T(z)"),
        ({"target_class": ":D"}, "S(b) T(c)"),
        ({"target_class": ":C", "focus": ":c"}, "S(a) S(b) T(c)"),
        ({"shape": ":Bare", "target_class": ":Mid"}, "Bare(b)"),
    ],
)
def test_selection(source, options, targets):
    report = check(source(DATA), SHAPES, **options)
    assert sorted(statuses(report)) == targets.split()
    assert not report["sample"]


def test_a_limit_says_that_it_is_a_sample(source):
    report = check(source(DATA), SHAPES, limit=1)
    assert [shape["targets"] for shape in report["shapes"]] == [1, 1]
    assert report["sample"]
    assert "sample" in report["warnings"][0]


def test_a_focus_node_that_no_shape_selects_is_warned_about(source):
    assert "add --shape" in check(source(DATA), SHAPES, focus=":x")["warnings"][0]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"shape": ":Bar"}, "Did you mean :Bare"),
        ({"shape": ":Bare"}, "has no targets"),
        ({"focus": "ex:a"}, "undeclared prefix"),
    ],
)
def test_a_wrong_selection_is_refused(options, cause):
    with pytest.raises(EndpointShaclError, match=cause):
        check(DATA, SHAPES, **options)


def test_named_graphs(source):
    data = source(":g1 { :a a :C ; :p 1 } :g2 { :a a :C ; :p 1 . :b a :C } :g3 { :c a :C }")
    shapes = ":S sh:targetClass :C ; sh:property [ sh:path :p ; sh:minCount 1 ; sh:maxCount 1 ] ."
    report = check(data, shapes, graph=[":g1", ":g2"])
    assert (report["summary"]["targets"], statuses(report)) == (2, {"S(b)": "invalid"})
    with pytest.raises(EndpointShaclError, match="graph <http://e/g4>"):
        check(data, shapes, graph=[":g1", ":g4"])


def test_all_graphs_of_a_file_are_read_and_an_empty_default_graph_is_explained(oxigraph):
    data = ":g1 { :a a :C } :g2 { :b a :C }"
    assert sorted(statuses(check(data, SHAPES, shape=":S"))) == ["S(a)", "S(b)"]
    oxigraph.load(turtle(data))
    assert "--graph" in check(oxigraph.url, SHAPES, shape=":S")["warnings"][0]


def test_extra_triples(source, write):
    ontology = write("ontology.ttl", ":D rdfs:subClassOf [ rdfs:subClassOf :C ] .")
    shapes = ":S sh:targetClass :C ; sh:not [ sh:class :C ] ."
    assert sorted(statuses(check(source(DATA), shapes, ont_graph=ontology))) == ["S(a)", "S(b)", "S(c)"]
    assert check(source(DATA), shapes, ont_graph=ontology, limit=5)["summary"]["invalid"] == 3


def test_other_class_properties(source):
    report = check(
        source(":a :is :K . :K :sub :C . :b a :C ."), SHAPES, shape=":S", instance_of=":is", subclass_of=":sub"
    )
    assert list(statuses(report)) == ["S(a)"]
