"""Axioms read as checks."""

import gzip
import re
from collections import Counter

import pyshacl
import pytest
import rdflib

from endpoint_shacl import EndpointShaclError, validate
from tests.support.rdf import local, turtle
from tests.support.shared import shared

CASES = {
    "domain": (
        """:p rdfs:domain :C . :Sub rdfs:subClassOf :C . :q rdfs:subPropertyOf :p .
        :a a :Sub ; :p 1 . :b a :Other ; :p 1 . :c :p 1 . :d a :Other ; :q 1 .""",
        "b Warning, c Info, d Warning",
    ),
    "range": (
        """:p rdfs:range :C . :C owl:equivalentClass :Same . :Sub rdfs:subClassOf :Same . :x a :Sub . :y a :Other .
        :a :p :x . :b :p :y . :c :p :z . :d :p "text" .""",
        "b Warning, c Info, d Violation",
    ),
    "a union, and owl:Thing": (
        """:p rdfs:domain [ owl:unionOf ( :C :D ) ] ; rdfs:range owl:Thing . :a a :D ; :p :x . :b a :E ; :p :x .""",
        "b Warning",
    ),
    "datatypes": (
        """:p rdfs:range xsd:nonNegativeInteger . :q rdfs:range xsd:date . :r rdfs:range rdfs:Literal . :s rdfs:range xsd:decimal .
        :a :p 5, "6"^^xsd:byte ; :q "2020-02-29"^^xsd:date ; :r "x"@en ; :s 1, 1.5 .
        :b :p -1 . :c :p "5" . :d :q "2020"^^xsd:gYear . :e :r :x .""",
        "b Violation, c Violation, d Violation, e Violation",
    ),
    "functional": (":p a owl:FunctionalProperty . :a :p 1 . :b :p 1, 2 .", "b Violation"),
    "inverse functional": (
        """:p a owl:InverseFunctionalProperty . :a :p "x", "y" . :b :p "z" . :c :p "z" .""",
        "b Violation, c Violation",
    ),
    "disjoint classes": (
        """:C owl:disjointWith :D . :D owl:disjointWith :C . :Sub rdfs:subClassOf :D .
        [] a owl:AllDisjointClasses ; owl:members ( :X :Y :Z ) . :a a :C, :X . :b a :C, :Sub . :c a :Z, :X .""",
        "b Violation, c Violation",
    ),
    "cardinalities": (
        """:C rdfs:subClassOf [ owl:onProperty :p ; owl:cardinality 1 ] . :Sub rdfs:subClassOf :C .
        :D owl:equivalentClass [ owl:intersectionOf ( :E [ owl:onProperty :q ; owl:maxQualifiedCardinality 1 ; owl:onClass :K ] ) ] .
        :F rdfs:subClassOf [ owl:onProperty [ owl:inverseOf :p ] ; owl:minCardinality 1 ] .
        :x a :K, :F . :y a :K . :a a :Sub, :D ; :p :x ; :q :x, :z . :b a :Sub . :c a :C ; :p 1, 2 . :d a :D ; :q :x, :y . :e a :F .""",
        "b Violation, c Violation, d Violation, e Violation",
    ),
}


def outcome(report):
    return ", ".join(sorted(f"{local(r['focus'])} {r['severity'][:-1].rpartition('#')[2]}" for r in report["results"]))


@pytest.mark.parametrize("name", CASES)
def test_each_kind_of_axiom(name, source):
    text, expected = CASES[name]
    data = source(text)
    chosen = [f"<http://e/{node}>" for node in "abcde" if re.search(f":{node} ", text)]
    for options in ({}, {"focus": chosen}):
        report = validate(data, shapes_from="ontology", **options).to_dict()
        assert (outcome(report), report["complete"]) == (expected, True)
    assert validate(data, shapes_from="ontology", focus="<http://e/a>").conforms


@pytest.mark.parametrize("name", CASES)
def test_pyshacl_runs_the_written_shapes(name, write, command):
    text, expected = CASES[name]
    code, out, _ = command("shapes", write("data.ttl", text), "--from", "ontology")
    _, theirs, _ = pyshacl.validate(rdflib.Graph().parse(data=turtle(text)), shacl_graph=rdflib.Graph().parse(data=out))
    results = [
        {
            "focus": theirs.value(result, rdflib.SH.focusNode).n3(),
            "severity": theirs.value(result, rdflib.SH.resultSeverity).n3(),
        }
        for result in theirs.objects(None, rdflib.SH.result)
    ]
    assert (code, outcome({"results": results})) == (0, expected)


def test_one_property(source):
    data = source(CASES["datatypes"][0] + CASES["disjoint classes"][0])
    assert outcome(validate(data, shapes_from="ontology", property="<http://e/q>").to_dict()) == "d Violation"
    with pytest.raises(EndpointShaclError, match="no axiom to check about"):
        validate(data, shapes_from="ontology", property="<http://e/typo>")


def test_no_ontology_is_an_error_and_an_unknown_expression_is_unchecked(source):
    with pytest.raises(EndpointShaclError, match="Give the ontology with -e"):
        validate(source(":a :p 1 ."), shapes_from="ontology")
    assert (
        validate(source(":p rdfs:domain [ owl:complementOf :C ] . :a a :C ; :p 1 ."), shapes_from="ontology").exit_code
        == 3
    )


@pytest.mark.parametrize("where", ["files", "store"])
def test_dbpedia(where, oxigraph):
    data, ontology = shared("samples/dbpedia/data.ttl"), shared("samples/dbpedia/ontology.ttl.gz")
    if where == "store":
        oxigraph.load(data.read_bytes() + gzip.decompress(ontology.read_bytes()))
        report = validate(oxigraph.url, shapes_from="ontology").to_dict()
        assert report["stats"]["requests"] < 60
    else:
        report = validate(data, shapes_from="ontology", ont_graph=ontology).to_dict()
    assert report["complete"]
    assert Counter(
        (r["shape"][:-1].split("-", 1)[1], r["severity"][:-1].rpartition("#")[2]) for r in report["results"]
    ) == {
        ("functional", "Violation"): 1,
        ("range", "Violation"): 9,
        ("domain", "Warning"): 7,  # they are the subjects of 10 triples
        ("range", "Warning"): 4,
        ("domain-untyped", "Info"): 98,
        ("range-untyped", "Info"): 555,
    }
