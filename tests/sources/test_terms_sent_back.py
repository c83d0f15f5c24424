"""A store must be shown to find the terms that it returned. Otherwise its silence would pass for "no values"."""

import pytest

from endpoint_shacl import validate
from tests.support import proxy as faults
from tests.support.proxy import Proxy
from tests.support.rdf import check, essence, failing, statuses, turtle

KEY = ":S sh:targetSubjectsOf :id ; sh:property [ sh:path ( :id [ sh:inversePath :id ] ) ; sh:maxCount 1 ] ."


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ('"colour"@en-GB', '"colour"@en-GB'),
        ('"colour"@en-GB', '"colour"@EN-gb'),
        ('"色"@zh-Hant-TW', '"色"@zh-hAnt-tw'),
        ('"Łódź"', '"Łódź"^^xsd:string'),
    ],
)
def test_a_key_is_shared_however_it_is_spelled(store, one, other):
    report = check(store.load(f":a :id {one} .\n:b :id {other} ."), KEY, focus=":a", **store.options)
    assert statuses(report) == {"S(a)": "invalid"}
    assert bool(report["warnings"]) == (store.engine == "blazegraph" and "ó" in one)  # it has two normal forms


@pytest.mark.parametrize("odd", ["<http://e/x/../a>", "<http://e/./a>", "<file:/tmp/a>", "<HTTP://E:80/%7ea>"])
def test_iris_that_a_parser_would_normalise(store, odd, write):
    data = f'{odd} <http://e/p> "1" .\n{odd} <http://e/p> "2" .\n<http://e/b> {odd} {odd} .\n<http://e/b> {odd} "x" .\n'
    store.load_ntriples(data.encode())
    sh = "http://www.w3.org/ns/shacl#"
    one = '"1"^^<http://www.w3.org/2001/XMLSchema#integer>'
    shapes = "".join(
        f"<a:{name}> <{sh}{target}> {term} .\n<a:{name}> <{sh}path> {path} .\n<a:{name}> <{sh}maxCount> {one} .\n"
        for name, target, term, path in [
            ("listed", "targetSubjectsOf", "<http://e/p>", "<http://e/p>"),
            ("constant", "targetNode", odd, "<http://e/p>"),
            ("predicate", "targetSubjectsOf", odd, odd),
        ]
    )
    report = validate(store.url, write("shapes.nt", shapes.encode()), **store.options)
    assert (report.complete, len(report.results)) == (True, 3)


def forgetful(*namings):
    """Returns 1.5, and finds nothing when it is named in these ways, as TDB2 does in Jena 5.6."""
    return faults.when(lambda request: any(naming in request.query for naming in namings), faults.no_matches)


def test_a_literal_that_is_not_found_is_named_another_way(oxigraph, proxy):
    oxigraph.load(turtle(":a :id 1.50 . :b :id 1.50 . :c :id 2.5 ."))
    report = check(proxy.play(forgetful('"1.5"^^')), KEY)
    assert (report["complete"], failing(report)) == (True, {"a", "b"})


def test_a_literal_that_is_found_in_no_way_leaves_its_targets_unchecked(oxigraph, proxy):
    oxigraph.load(turtle(":a :id 1.50 . :b :id 1.50 . :c :id :own ."))
    report = check(proxy.play(forgetful('"1.5"')), KEY)
    assert statuses(report) == {"S(a)": "unchecked", "S(b)": "unchecked"}
    assert "does not find a term that it returned" in report["targets"][0]["reason"]


def test_a_listed_literal_must_be_found_too(oxigraph, proxy):
    oxigraph.load(turtle(":a :id 1.50 ; :old 1.50 ."))
    shapes = ":S sh:targetObjectsOf :id ; sh:property [ sh:path [ sh:inversePath :old ] ; sh:maxCount 0 ] ."
    assert check(proxy.play(forgetful('"1.5"^^')), shapes)["summary"]["invalid"] == 1
    assert check(proxy.play(forgetful('"1.5"')), shapes)["summary"]["unchecked"] == 1


def test_an_extra_triple_needs_no_confirming(oxigraph, write):
    oxigraph.load(turtle(":b :id 'x' ."))
    assert failing(check(oxigraph.url, KEY, ont_graph=write("extra.ttl", ":a :id 'x' ."))) == {"a", "b"}


def test_base_directions_keep_values_apart(oxigraph, proxy):
    data = ':a :title "x"@ar--ltr, "x"@ar--rtl .'
    shapes = ":S sh:targetNode :a ; sh:property [ sh:path :title ; sh:maxCount 1 ] ."
    oxigraph.load(turtle(data))
    report = check(proxy.play(faults.on_rows(list)), shapes)
    assert (len(report["results"]), essence(report)) == (1, essence(check(data, shapes)))


BLANK_TARGET = ":a :p 1 . [] :p [ :q [ :q [ :q [ :q [ :q 1 ] ] ] ] ] ."
ONLY_IRIS = ":S sh:targetSubjectsOf :p ; sh:nodeKind sh:IRI ."


def test_a_listed_blank_node_outlasts_an_empty_answer(oxigraph, proxy):
    oxigraph.load(turtle(BLANK_TARGET))
    deep = faults.when(lambda request: "?b3" in request.query, faults.no_matches)
    assert check(proxy.play(deep, faults.relabel), ONLY_IRIS)["summary"]["invalid"] == 1
    every = faults.when(lambda request: "?out" in request.query, faults.no_matches)
    report = check(proxy.play(every, faults.relabel), ONLY_IRIS, retries=1)
    assert (report["conforms"], report["complete"]) == (False, False)


def test_an_empty_list_of_suspects_clears_nothing(oxigraph, proxy):
    oxigraph.load(turtle(":a a :C ; :p 1, 2 . :b a :C ."))
    mute = faults.when(lambda request: "HAVING" in request.query, faults.no_matches)
    shapes = ":S sh:targetClass :C ; sh:property [ sh:path :p ; sh:maxCount 1 ] ."
    assert failing(check(proxy.play(mute), shapes, strategy="filter")) == {"a"}


@pytest.mark.parametrize(
    "pattern",
    [
        "FILTER EXISTS { ?x :blocks ?y FILTER(?y = $this) }",
        "FILTER EXISTS { ?x :blocks ?y FILTER(sameTerm($this, ?y)) }",
        "$this :p _:b . _:b :q 1",
        "$this :label 'colour'@en-GB",
    ],
)
def test_sparql_constraints_that_stores_misread(store, pattern):
    store.load(":a a :T ; :p :b ; :label 'colour'@en-GB .\n:b :blocks :a ; :q 1 .\n:c a :T .")
    shapes = f':S sh:targetClass :T ; sh:sparql [ sh:select """SELECT $this {{ {pattern} }}""" ] .'
    assert statuses(check(store.url, shapes, **store.options)) == {"S(a)": "invalid"}


def test_a_literal_focus_node_reaches_a_query_as_the_store_spelled_it(store):
    store.load(":a :label 'colour'@en-GB .\n:b :old 'colour'@en-GB .")
    shapes = ':S sh:targetObjectsOf :label ; sh:sparql [ sh:select "SELECT $this { ?x :old $this }" ] .'
    summary = check(store.url, shapes, **store.options)["summary"]
    assert summary["invalid"] + summary["unchecked"] == 1
    assert summary["invalid"] == 1 or store.engine == "virtuoso"


BEYOND_ASCII = ["größe", "名前", "😀"]


@pytest.mark.parametrize("targets", [1, 250])
def test_predicates_beyond_ascii(store, targets):
    predicates = [f"<http://e/{name}>" for name in [*BEYOND_ASCII, "plain"]]
    store.load("".join(f":n{n} a :C ; {predicate} 'x' .\n" for n in range(targets) for predicate in predicates))
    properties = ", ".join(f"[ sh:path {predicate} ; sh:maxCount 0 ]" for predicate in predicates)
    report = check(store.url, f":S sh:targetClass :C ; sh:property {properties} .", **store.options)
    assert (report["complete"], len(report["results"])) == (True, 4 * targets)


@pytest.mark.parametrize("targets", [3, 60])
def test_odd_iris_that_are_reached_from_iris_beyond_ascii(store, targets):
    starts = [f"<http://e/{BEYOND_ASCII[n % 3]}{n}>" for n in range(targets)]
    data = "".join(
        f'{s} <http://e/p> <http://E/o{n}> .\n<http://E/o{n}> <http://e/q> "x" .\n' for n, s in enumerate(starts)
    )
    store.load_ntriples(data.encode())
    shapes = ":S sh:targetSubjectsOf :p ; sh:property [ sh:path ( :p :q ) ; sh:maxCount 0 ] ."
    assert check(store.url, shapes, **store.options)["summary"]["invalid"] == targets


def test_texts_beyond_ascii_are_found_by_the_last_resort(store):
    store.load("".join(f":a{n} :id '{text}' .\n:b{n} :id '{text}' .\n" for n, text in enumerate(BEYOND_ASCII)))
    with Proxy(store.url) as proxy:
        report = check(proxy.play(forgetful('VALUES ?s { "')), KEY, **store.options)
        assert any("STR(?s) IN" in request.query for request in proxy.requests)
    assert report["summary"]["invalid"] == 6


def test_many_odd_iris_are_proved_by_a_table(oxigraph, proxy):
    oxigraph.load(turtle("".join(f":n{n} :p <http://E/o{n}> . <http://E/o{n}> :q 1 ." for n in range(60))))
    report = check(proxy.play(), ":S sh:targetSubjectsOf :p ; sh:property [ sh:path ( :p :q ) ; sh:maxCount 0 ] .")
    assert report["summary"]["invalid"] == 60
    assert not any("STR(?o) IN" in request.query for request in proxy.requests)


@pytest.mark.parametrize("name", ["a" * 2000, "名" * 700], ids=["ASCII", "Japanese"])
def test_an_iri_that_a_store_cuts_short_never_passes(store, name):
    long = f"<http://e/{name}>"
    store.load(f":a :p {long} ; {long} 1 .")
    for constraint in (
        f"sh:not [ sh:path :p ; sh:hasValue {long} ]",
        f"sh:property [ sh:path {long} ; sh:maxCount 0 ], [ sh:path :p ; sh:minCount 1 ]",
    ):
        report = check(store.url, f":S sh:targetNode :a ; {constraint} .", **store.options)
        assert (report["conforms"], report["complete"]) == (False, store.engine != "virtuoso")
