"""What is read from an endpoint, in counts of requests and rows."""

import re
from collections import Counter

from tests.support.rdf import check, failing, turtle

SHAPES = """
:Person sh:targetClass :P ; sh:property [ sh:path :name ; sh:minCount 1 ], [ sh:path :born ; sh:node :Place ] .
:Place sh:class :City ; sh:property [ sh:path ( :in [ sh:zeroOrMorePath :in ] ) ; sh:hasValue :earth ] .
"""


def people(count):
    return ":land :in :earth ." + "".join(
        f":p{n} a :P ; :name 'x' ; :born :c{n % 50} ; :age {n} . :c{n % 50} a :City ; :in :land ." for n in range(count)
    )


def cost(report):
    return report["stats"]["requests"], report["stats"]["rows"]


def test_one_node_costs_the_same_in_a_store_ten_times_the_size(oxigraph):
    costs = []
    for count in (200, 2000):
        oxigraph.load(turtle(people(count)))
        report = check(oxigraph.url, SHAPES, focus=":p7")
        assert report["conforms"] and report["summary"]["targets"] == 1
        costs.append(cost(report))
    assert costs[0] == costs[1]
    assert costs[0][1] == 6  # type, name, birthplace, its type, and two steps of :in


def test_requests_follow_batches_and_not_nodes(oxigraph):
    oxigraph.load(turtle(people(3000)))
    report = check(oxigraph.url, SHAPES)
    assert report["summary"]["valid"] == 3000
    assert cost(report)[0] < 20


def test_no_node_is_asked_about_twice(oxigraph, proxy):
    oxigraph.load(turtle(":a :p :b, :c . :b :p :c, :a . :c :p :a ."))
    shapes = """:S sh:targetNode :a ;
        sh:property [ sh:path [ sh:oneOrMorePath :p ] ; sh:minCount 1 ], [ sh:path ( :p :p ) ; sh:minCount 1 ] ."""
    assert check(proxy.play(), shapes)["conforms"]  # what fails is read a second time
    lists = [re.search(r"VALUES \?s \{(.*?)\}", request.query) for request in proxy.requests]
    assert Counter(node for found in lists if found for node in found[1].split()) == {
        f"<http://e/{n}>": 1 for n in "abc"
    }


def test_a_closed_shape_reads_each_triple_once(oxigraph):
    oxigraph.load(turtle(":a :p 1, 2 ; :q 3 ."))
    report = check(oxigraph.url, ":S sh:targetNode :a ; sh:closed true ; sh:property [ sh:path :p ; sh:maxCount 1 ] .")
    assert (len(report["results"]), cost(report)[1]) == (2, 2 * 3)  # once more to confirm the failure


def test_text_stays_text_in_queries(source):
    nasty = ['" } ; DROP ALL #', "back\\\\slash", "\\\\u0022 }", "line\\nbreak", "'''", "?s", "😀"]
    literals = ['"' + text.replace('"', '\\"') + '"' for text in nasty]
    data = "".join(f":a{n} :id {text} . :b{n} :id {text} ." for n, text in enumerate(literals)) + ":c :id 'alone' ."
    shapes = ":S sh:targetSubjectsOf :id ; sh:property [ sh:path ( :id [ sh:inversePath :id ] ) ; sh:maxCount 1 ] ."
    for engine in ("auto", "clingo"):
        report = check(source(data), shapes, engine=engine)
        assert report["complete"]
        assert failing(report) == {f"{letter}{n}" for letter in "ab" for n in range(len(nasty))}


def test_an_iri_cannot_break_out_of_its_brackets(oxigraph):
    oxigraph.load(turtle(":a :p 1 ."))
    shapes = ":S sh:property [ sh:path :p ; sh:minCount 1 ] ."
    report = check(oxigraph.url, shapes, shape=":S", focus="http://e/x> <http://e/a")
    assert (report["summary"]["targets"], report["summary"]["invalid"]) == (1, 1)
