"""Users' queries are decided here. A store gets one only if that would read too much, and is then checked."""

import pytest

from endpoint_shacl.fetch import delegation
from tests.support import proxy as faults
from tests.support.proxy import Proxy
from tests.support.rdf import check, failing, turtle
from tests.support.sparql import DATA, QUERIES, pairs, select

CYCLE = select("SELECT $this { $this :next/:next $this }")
RINGS = "".join(f":n{n} a :C ; :next :n{n ^ 1 if n < 6 else n + 1} .\n" for n in range(60))
IN_RINGS = {f"n{n}" for n in range(6)}
TARGET = ':S sh:in () ; sh:target [ sh:select "SELECT ?this { ?this a :C ; :next/:next ?this }" ] .'


def is_users_query(request):
    return "endpoint_shacl_0" in request.query


@pytest.fixture
def no_room(monkeypatch):
    """Whatever a query reads is too much, but there is room for a sample."""
    monkeypatch.setattr(delegation, "MOST_ROWS", -1)
    monkeypatch.setattr(delegation, "ROWS_PER_KEY", 0)


@pytest.mark.parametrize("shapes", [CYCLE, TARGET])
def test_no_store_gets_a_query_that_reads_little(any_store, shapes):
    with Proxy(any_store.load(RINGS)) as proxy:
        report = check(proxy.play(), shapes, **any_store.options)
        assert not any(map(is_users_query, proxy.requests))
    assert (failing(report), report["complete"], report["warnings"]) == (IN_RINGS, True, [])


@pytest.mark.parametrize("query", QUERIES)
def test_the_tested_stores_get_queries_right(store, query, delegating):
    report = check(store.load(DATA), select(query), **store.options)
    assert (pairs(report), report["complete"]) == (QUERIES[query], True)


@pytest.mark.parametrize(("shapes", "name"), [(CYCLE, "sh:sparql of :S"), (TARGET, "sh:target of :S")])
def test_a_query_that_reads_too_much_is_sent_checked_and_named(store, shapes, name, no_room):
    report = check(store.load(RINGS), shapes, **store.options)
    assert (failing(report), report["complete"]) == (IN_RINGS, True)
    assert any("nodes of its answer agreed here" in text and name in text for text in report["warnings"])


@pytest.mark.parametrize("shapes", [CYCLE, TARGET.replace("?this a :C ; :next/", "?this :q 1 ; :next/")])
def test_an_answer_that_fails_the_sample_is_not_believed(oxigraph, proxy, shapes, no_room):
    def silent(rows):
        return [{**row, "count": row["seen"]} for row in rows if "count" in row]

    oxigraph.load(turtle(RINGS + "".join(f":{name} :q 1 ." for name in IN_RINGS)))
    report = check(proxy.play(faults.when(is_users_query, faults.on_rows(silent))), shapes)
    assert any(map(is_users_query, proxy.requests))
    assert (failing(report), report["complete"], report["warnings"]) == (IN_RINGS, True, [])


def test_a_large_class_is_counted_and_not_read(oxigraph, write):
    oxigraph.load(turtle("".join(f":n{n} a :C ." for n in range(delegation.MOST_ROWS + 1000)) + ":n7 :q 1 ."))
    nodes = write("q.rq", b"SELECT ?item { ?item a <http://e/C> FILTER EXISTS { ?item <http://e/q> ?any } }")
    report = check(oxigraph.url, ":S sh:in () .", shape=":S", focus_query=nodes)
    assert (failing(report), report["stats"]["rows"] < 100) == ({"n7"}, True)
    assert any("agreed here" in text and "--focus-query" in text for text in report["warnings"])


@pytest.mark.parametrize(("sample", "is_warned"), [(10, True), (0, False)])
def test_an_untested_store_is_believed_only_with_a_sample(servers, monkeypatch, sample, is_warned):
    monkeypatch.setattr(delegation, "MOST_ROWS_UNTESTED", 50)
    monkeypatch.setattr(delegation, "ROWS_PER_KEY", 0)
    monkeypatch.setattr(delegation, "SAMPLE", sample)
    (server := servers("rdf4j")).load(turtle(RINGS + "".join(f":m{n} a :C ; :next :x{n} ." for n in range(100))))
    report = check(server.url, CYCLE)
    assert (failing(report), report["complete"], bool(report["warnings"])) == (IN_RINGS, True, is_warned)


def test_an_untested_store_gets_no_query_that_cannot_be_checked(servers):
    (server := servers("rdf4j")).load(turtle(":a a :C . :g { :a :p 1 }"))
    (target,) = check(server.url, select("SELECT $this { GRAPH ?g { $this :p ?v } }"))["targets"]
    assert (target["status"], "our tests have not shown" in target["reason"]) == ("unchecked", True)
