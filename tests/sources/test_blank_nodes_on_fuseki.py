"""Jena labels the blank nodes of each answer afresh, and follows paths by recursion."""

import pytest

from tests.support.proxy import Proxy
from tests.support.rdf import check, turtle

MEMBERS = "( :p [ sh:zeroOrMorePath rdf:rest ] rdf:first )"


def cells(members):
    """Flat, since a parser too may recurse along a list."""
    ends = [f"_:c{n}" for n in range(1, len(members))] + ["rdf:nil"]
    return ":a :p _:c0 ." + "".join(f"_:c{n} rdf:first {m} ; rdf:rest {ends[n]} .\n" for n, m in enumerate(members))


@pytest.mark.parametrize("depth", [30, 70])
def test_deep_nesting(fuseki, depth):
    fuseki.load(turtle(":a :p " + "[ :p " * depth + "1" + " ]" * depth + " ."))
    shapes = f":S sh:targetNode :a ; sh:property [ sh:path [ sh:oneOrMorePath :p ] ; sh:minCount {depth + 1} ] ."
    with Proxy(fuseki.url) as proxy:
        assert check(proxy.url, shapes)["conforms"]
    assert not any("VALUES ?move" in request.query for request in proxy.requests)  # each would double Jena's work


def test_a_list_too_long_for_jenas_stack(fuseki):
    fuseki.load(turtle(cells(["0"] * 10_000 + ["'last'"])))
    report = check(fuseki.url, f":S sh:targetNode :a ; sh:property [ sh:path {MEMBERS} ; sh:hasValue 'last' ] .")
    assert (report["conforms"], report["stats"]["requests"] < 12) == (True, True)


def test_a_blank_target_in_the_middle_of_a_list(fuseki):
    fuseki.load(turtle(cells([":x"] * 300 + ["[ a :Person ]"] + [":y"] * 300)))
    report = check(fuseki.url, ":S sh:targetClass :Person ; sh:property [ sh:path :name ; sh:minCount 1 ] .")
    assert (report["complete"], report["summary"]["invalid"], report["stats"]["requests"] < 25) == (True, 1, True)
