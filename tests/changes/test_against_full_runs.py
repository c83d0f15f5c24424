"""The new and fixed results of --changes equal the difference of two full validations."""

import random

import pytest
import rdflib
from hypothesis import given, settings
from hypothesis import strategies as st

from endpoint_shacl.changes import disturbance
from endpoint_shacl.shapes.paths import Step
from tests.support.formulas import random_case
from tests.support.rdf import check, turtle

SEMANTICS = ["stable", "supported", "partial-stable", "partial-supported", "well-founded"]
NAMES = {"type": rdflib.RDF.type, "sub": rdflib.RDFS.subClassOf}
TARGETS = ["sh:targetClass :C", "sh:targetSubjectsOf :p", "sh:targetObjectsOf :q"]
QUERIES = [
    "$this :p ?x . ?x :q ?y FILTER(?y != $this)",
    "$this :p ?x FILTER NOT EXISTS { ?y :q ?x . ?y :p ?z }",
    "$this :q ?x OPTIONAL { ?x :p/:p ?y } FILTER(!BOUND(?y))",
    "$this :p ?x { FILTER NOT EXISTS { ?x :q :a } }",
    "{ $this ?any :b } UNION { :a :q ?x . ?x :p ?x }",
    "{ SELECT $this (COUNT(?y) AS ?n) { $this :q* ?x . ?x :p ?y } GROUP BY $this } FILTER(?n > 1)",
]


def statement(triple):
    return tuple(NAMES.get(name) or rdflib.URIRef(f"http://e/{name}") for name in triple)


def text(triples):
    return "".join(" ".join(term.n3() for term in statement(triple)) + " .\n" for triple in sorted(triples)) or " "


def random_change(rng):
    case = random_case(rng)
    shapes, names = case.shacl, sorted(case.shapes)
    shapes += "".join(f":{rng.choice(names)} {target} ." for target in rng.sample(TARGETS, rng.randrange(3)))
    shapes += f":Typed {rng.choice(TARGETS)} ; sh:property [ sh:path ( :p :q ) ; sh:class :C ] ."
    if rng.random() < 0.4:
        query = f"PREFIX : <http://e/> SELECT DISTINCT $this {{ {rng.choice(QUERIES)} }}"
        shapes += f':Asking sh:targetNode :a, :b, :c ; sh:sparql [ sh:select "{query}" ] .'
    typing = [(node, "type", cls) for node in "abcd" for cls in "CD"] + [("D", "sub", "C")] * 2
    before = {*case.triples, *rng.sample(typing, 3)}
    every = [(s, p, o) for s in "abcd" for p in "pq" for o in "abcd"]
    flipped = {rng.choice(rng.choice([sorted(before), every, typing])) for _ in range(rng.choice([1, 1, 2, 3]))}
    return shapes, before, before ^ flipped


def differences(seed, semantics, source=lambda text: text):
    """By two full validations, and by --changes."""
    rng = random.Random(seed)
    shapes, before, after = random_change(rng)
    options = {"semantics": semantics, "mode": rng.choice(["brave", "brave", "cautious"])}
    old, new = ({r["id"] for r in check(text(triples), shapes, **options)["results"]} for triples in (before, after))
    changes = {"add": list(map(statement, after - before)), "delete": list(map(statement, before - after))}
    applied = rng.random() < 0.5
    report = check(source(text(after if applied else before)), shapes, changes=changes, applied=applied, **options)
    assert report["complete"] and not report["conforms"]
    found = {r["id"] for r in report["results"] if r["novelty"] == "new"}
    return (new - old, old - new), (found, {r["id"] for r in report["comparison"]["fixed_results"]})


@pytest.mark.parametrize("semantics", SEMANTICS)
@given(seed=st.integers(0, 2**32))
def test_from_a_file(seed, semantics):
    expected, found = differences(seed, semantics)
    assert found == expected


@given(seed=st.integers(0, 2**32), semantics=st.sampled_from(SEMANTICS))
@settings(max_examples=settings().max_examples // 3)
def test_at_an_endpoint(seed, semantics, oxigraph):
    expected, found = differences(seed, semantics, lambda data: oxigraph.load(turtle(data)) or oxigraph.url)
    assert found == expected


@pytest.mark.parametrize("step", [Step("<http://e/p>"), Step(rdflib.RDF.type.n3())])
def test_it_fails_without_a_backward_step(step, monkeypatch):
    sources_of = disturbance.Disturbance._sources_of
    monkeypatch.setattr(
        disturbance.Disturbance, "_sources_of", lambda self, s: {} if s == step else sources_of(self, s)
    )
    assert any(expected != found for expected, found in (differences(seed, "supported") for seed in range(300)))
