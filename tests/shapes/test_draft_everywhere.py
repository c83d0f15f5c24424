"""Each feature of SHACL 1.2 gives the same at an endpoint as from a file, is followed by --changes, and is repaired."""

import os
import random

import pytest

from endpoint_shacl import repair
from tests.support.draft import FEATURES, as_turtle, every_triple, random_graph, shapes_with
from tests.support.rdf import check, essence, on_text, turtle

CASES = int(os.environ.get("ENDPOINT_SHACL_CASES", 4))
each_feature = pytest.mark.parametrize("feature", FEATURES)


def graphs(feature, count):
    """Half of them with a result, where there is one to be had."""
    rng, found = random.Random(feature), []
    for _ in range(30 * count):
        graph = random_graph(rng)
        if len(found) % 2 or check(as_turtle(graph), shapes_with(feature), spec="1.2")["results"]:
            found.append(graph)
        if len(found) == count:
            return found
    raise AssertionError("the feature never gives a result")


@each_feature
def test_at_an_endpoint(feature, oxigraph):
    for graph in graphs(feature, CASES // 2):
        oxigraph.load(turtle(as_turtle(graph)))
        report = check(oxigraph.url, shapes_with(feature), spec="1.2")
        assert report["complete"] and essence(report) == essence(
            check(as_turtle(graph), shapes_with(feature), spec=1.2)
        )


@each_feature
def test_changes_are_the_difference_of_two_runs(feature, write):
    rng, shapes = random.Random(feature), shapes_with(feature)
    for before in graphs(feature, CASES):
        after = before ^ {rng.choice(rng.choice([sorted(before), *every_triple()])) for _ in range(3)}
        old, new = (
            {r["id"] for r in check(as_turtle(graph), shapes, spec="1.2")["results"]} for graph in (before, after)
        )
        update = f"DELETE DATA {{ {as_turtle(before - after)} }} ; INSERT DATA {{ {as_turtle(after - before)} }}"
        prologue = turtle("").decode().replace("@prefix", "PREFIX").replace("> .", ">")
        report = check(as_turtle(before), shapes, spec="1.2", changes=write("c.ru", (prologue + update).encode()))
        assert report["complete"]
        assert {r["id"] for r in report["results"] if r["novelty"] == "new"} == new - old
        assert {r["id"] for r in report["comparison"]["fixed_results"]} == old - new


@each_feature
def test_a_repair_conforms_when_it_is_applied(feature, write, command, tmp_path):
    for graph in graphs(feature, CASES // 2):
        data, shapes = write("d.ttl", as_turtle(graph)), write("s.ttl", shapes_with(feature))
        report = repair(data, shapes, spec="1.2")
        assert feature == "values" or not report.repairs[0].skipped
        patch, fixed = write("r.rdfp", report.serialize("patch").encode()), tmp_path / "fixed.ttl"
        assert command("apply", patch, data, "--keep-placeholders", "-o", fixed).code == 0
        assert command("validate", fixed, "-s", shapes, "--spec", "1.2").code == bool(report.repairs[0].skipped)


def test_reifiers_are_repaired_at_a_store(oxigraph, write, command):
    oxigraph.load(turtle(":a :p :b ~ :r {| :by :nobody |} . :a :p :c {| :by :nobody |} ."))
    shapes = ":S sh:targetNode :a ; sh:property [ sh:path :p ; sh:reifierShape [ sh:path :by ; sh:in ( :me ) ] ] ."
    report = on_text(repair, oxigraph.url, shapes, spec="1.2", read_only=[":p", ":by"])
    patch = write("r.rdfp", report.serialize("patch").encode())
    assert len(report.repairs[0].delete) == 2
    assert command("apply", patch, oxigraph.url, "--update-url", oxigraph.update_url).code == 0
    assert check(oxigraph.url, shapes, spec="1.2")["conforms"]
