"""Consistent query answering: the paper's examples, the grammar, the output, and what it costs."""

import io
import json

import pytest
import rdflib

from endpoint_shacl import EndpointShaclError, query
from tests.support import proxy as faults
from tests.support.rdf import on_text, turtle
from tests.support.shared import FIXTURES

PAPER_DATA = """:Ann a :Prof . :Lea :worksWith :Ann . :Ben a :Student ; :id :ID1, :ID2 ; :enrolledIn :c .
    :John a :Student ; :id :ID3 ."""
PAPER_SHAPES = """:Prof_ sh:or ( [ sh:class :Prof ] [ sh:path :worksWith ; sh:qualifiedValueShape :Prof_ ; sh:qualifiedMinCount 1 ] ) .
    :Stud sh:targetNode :Ben, :John ; sh:class :Student ;
        sh:property [ sh:path :id ; sh:minCount 1 ; sh:maxCount 1 ], [ sh:path :enrolledIn ; sh:minCount 1 ] ."""
ONE_ID = ":S sh:targetClass :Student ; sh:property [ sh:path :id ; sh:minCount 1 ; sh:maxCount 1 ] ."
STUDENTS = [
    FIXTURES / "students/data.ttl",
    "-s",
    FIXTURES / "students/shapes.ttl",
    "--query",
    FIXTURES / "students/ids.rq",
]


def ask(data, text, shapes=ONE_ID, **options):
    return on_text(query, data, shapes, query=text, **options)


def rows(result):
    return [" ".join(str(term).removeprefix("http://e/") for term in answer.values()) for answer in result.answers]


@pytest.mark.parametrize("minimal", ["cardinality", "subset"])
@pytest.mark.parametrize(
    ("pattern", "answers", "expected"),
    [
        ("?x a :Student ; :id ?y", "brave", ["Ben ID1", "Ben ID2", "John ID3"]),
        ("?x a :Student ; :id ?y", "ar", ["John ID3"]),
        ("?x a :Student ; :id ?y", "iar", ["John ID3"]),
        ("?x a :Student OPTIONAL { ?x :id ?y }", "brave", ["Ben ID1", "Ben ID2", "John ID3"]),
        ("?x a :Student OPTIONAL { ?x :id ?y }", "ar", ["John ID3"]),
        ("?x a :Student OPTIONAL { ?x :id ?y }", "iar", ["Ben", "John ID3"]),
        ("?x :enrolledIn ?y", "brave", ["Ben c", "John c1"]),
        ("?x :enrolledIn ?y", "iar", ["Ben c", "John c1"]),
    ],
)
def test_examples_1_to_3_of_the_paper(pattern, answers, expected, minimal, source, write):
    hypotheses = write("h.ttl", ":John :enrolledIn :c1 . :Ben :enrolledIn :c2 .")
    options = {"answers": answers, "minimal": minimal, "hypotheses": hypotheses}
    result = ask(source(PAPER_DATA), f"SELECT * {{ {pattern} }}", PAPER_SHAPES, **options)
    assert (rows(result), result.complete, result.warnings) == (expected, True, [])


def test_example_3_without_an_order_on_repairs(write):
    options = {"minimal": "any", "hypotheses": write("h.ttl", ":John :enrolledIn :c1 . :Ben :enrolledIn :c2 .")}
    assert rows(ask(PAPER_DATA, "SELECT * { ?x a :Student ; :id ?y }", PAPER_SHAPES, **options)) == ["John ID3"]
    assert rows(ask(PAPER_DATA, "SELECT * { :Ben :enrolledIn ?y }", PAPER_SHAPES, answers="brave", **options)) == [
        "c2",
        "c",
    ]
    assert not ask(PAPER_DATA, "ASK { :Lea :worksWith :Ann }", PAPER_SHAPES, **options)


def test_without_hypotheses_nothing_is_added_and_repairs_are_maximal():
    result = ask(PAPER_DATA, "SELECT * { ?x :enrolledIn ?y }", PAPER_SHAPES, answers="brave")
    assert (rows(result), result.exit_code) == (["Ben c"], 0)
    assert "maximal repairs, which skip 1 target, such as :John" in result.warnings[0]


DATA = """:a a :Student ; :id 1, 2 ; :age 30 ; :name "Ä"@de . :b a :Student ; :id 3 ; :age 4 ; :home [ :zip -7 ] .
    :c a :Student ; :id 4 ; :age 100 ; :knows :c, :a ."""


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("SELECT ?x { ?x :id ?y }", ["a", "b", "c"]),
        ("SELECT ?x { ?x :id ?y FILTER(?y != 2) }", ["b", "c"]),
        ("SELECT DISTINCT ?x ?n { ?x :age ?n } ORDER BY DESC(?n) LIMIT 2", ["c 100", "a 30"]),
        ("SELECT ?y { ?x :id ?y } ORDER BY ?y OFFSET 1 LIMIT 5", ["4"]),
        ("SELECT ?y { ?x :id ?y } LIMIT 0", []),
        ("SELECT ?y { VALUES ?x { :a :b :z } ?x :id ?y }", ["3"]),
        ("SELECT * { ?x :age ?n } VALUES (?x ?n) { (:a UNDEF) (UNDEF 4) (:c 5) }", ["a 30", "b 4"]),
        ("SELECT ?x ?t { ?x :age 4 } VALUES ?t { true }", ["b true"]),
        ("SELECT * { ?x :home [ :zip -7 ] }", ["b"]),
        ("SELECT * { ?x :home _:h . _:h :zip ?z }", ["b -7"]),
        ("SELECT ?x { ?x :home ?h FILTER isBlank(?h) }", ["b"]),
        ("SELECT * { ?x :knows ?x }", ["c"]),
        ("SELECT * { ?x ?p :a }", ["c knows"]),
        ("SELECT ?p { :b ?p 3 }", ["id"]),
        ("SELECT ?s { ?s ?p ?o FILTER(?o = 100) }", ["c"]),
        ("SELECT * { ?x :name 'Ä'@DE ;; :age '30'^^xsd:integer ; }", ["a"]),
        ("SELECT ?x { ?x :age ?n OPTIONAL { ?x :id ?y FILTER(?y > 3 || ?n < 5) } FILTER(!BOUND(?y)) }", ["a"]),
        (
            "SELECT ?x ?z { { ?x :age 4 OPTIONAL { ?x :home ?h OPTIONAL { ?h :zip ?z } } } OPTIONAL { ?x :no ?w } }",
            ["b -7"],
        ),
    ],
)
def test_the_grammar(text, expected, source):
    assert rows(ask(source(DATA), text)) == expected


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("CONSTRUCT { ?s ?p ?o } WHERE { ?s ?p ?o }", "CONSTRUCT"),
        ("SELECT * { ?s :p ?o\nMINUS { ?s :q ?o } }", "MINUS in line 2"),
        ("SELECT * { ?s :p ?o FILTER NOT EXISTS { ?s :q ?o } }", "NOT EXISTS"),
        ("SELECT * { ?s :p ?o ; :q+ ?z }", "property path"),
        ("SELECT (SUM(?o) AS ?n) { ?s :p ?o }", "SUM"),
        ("SELECT * { ?s :p ?o OPTIONAL { ?o :q ?x } BIND(?x AS ?y) ?y :p ?z }", "BIND that may lack a value"),
        ("SELECT * { { SELECT ?s { ?s :p ?o } } }", "subquery"),
        ("SELECT * { SERVICE :x { ?s :p ?o } }", "SERVICE"),
        ("SELECT * { GRAPH ?g { ?s :p ?o } }", "GRAPH"),
        ("SELECT ?s { ?s :p ?o } ORDER BY ?o", r"ORDER BY on \?o"),
        ("SELECT * { ?x :p ?y OPTIONAL { ?y :q ?z } OPTIONAL { ?x :r ?z } }", r"not well designed: \?z"),
        ("SELECT * { ?x :p ?y OPTIONAL { ?y :q ?z OPTIONAL { ?z :r ?x } } }", r"not well designed: \?x"),
        ("SELECT * { OPTIONAL { ?x :q ?z } ?x :p ?y }", r"not well designed: \?x"),
        ("SELECT * { ?x :p }", "syntax error"),
        ("SELECT * { ?x no:p ?y }", "undeclared prefix no:"),
    ],
)
def test_other_forms_are_refused_before_any_request(text, named, proxy):
    with pytest.raises(EndpointShaclError, match=named):
        ask(proxy.play(), text)
    assert not proxy.requests


def test_a_literal_matches_however_the_store_spells_it(source):
    data = source(":a :d 1.50, '07'^^xsd:int .")
    assert rows(ask(data, "SELECT ?x { VALUES ?n { '07'^^xsd:int } ?x :d 1.50, ?n }")) == ["a"]


def test_a_sample_of_the_targets_is_refused():
    with pytest.raises(EndpointShaclError, match="Write LIMIT in the query"):
        ask(DATA, "ASK { :a :id 1 }", limit=1)


def test_counts_side_by_side(command, write):
    text = "SELECT ?s (COUNT(?id) AS ?n) { ?s :id ?id } GROUP BY ?s HAVING (COUNT(*) < 9) ORDER BY DESC(COUNT(?id))"
    arguments = ["query", *STUDENTS[:-1], write("q.rq", text.encode())]
    assert [line.split() for line in command(*arguments).out.splitlines()[2:]] == [
        ["?s", "?n", "certain", "?n", "possible"],
        [":john", "1", "1"],
        [":ben", "0", "2"],
    ]
    assert [row[-1] for row in command(*arguments, "--answers", "brave", "-f", "csv").out.split()] == ["n", "2", "1"]


def test_from_chooses_the_graphs(write):
    data = write("d.trig", ":g { :a :id 1 } :h { :a :id 2 }")
    text = "SELECT ?id FROM :g %s { :a :id ?id }"
    shapes = write("s.ttl", ONE_ID.replace("sh:targetClass", "sh:targetNode :a ; sh:targetClass"))
    assert [rows(query(data, shapes, text % more)) for more in ("", "FROM :h")] == [["1"], []]
    with pytest.raises(EndpointShaclError, match="other graphs with FROM"):
        query(data, shapes, text % "", graph="http://e/h")


def test_ask():
    found = [ask(DATA, "ASK { :a :id 1 }", answers=kind).boolean for kind in ("ar", "iar", "brave")]
    assert found == [False, False, True]
    assert [ask(DATA, "ASK { :a :id [] }", answers=kind).boolean for kind in ("ar", "iar")] == [True, False]


def test_read_only_properties_are_in_every_repair():
    result = ask(DATA, "SELECT ?y { :a :id ?y }", read_only=":id")
    assert rows(result) == ["1", "2"]
    assert "maximal" in result.warnings[0]


def test_standard_json_and_csv(command, write):
    arguments = (
        write("d.ttl", ":b a :Student ; :id '=1+1' ; :n -5, 'x'@en, [] ."),
        "-s",
        write("s.ttl", ONE_ID),
        "--query",
    )
    text = write("q.rq", b"SELECT ?i ?n ?none { ?x :id ?i ; :n ?n OPTIONAL { ?x :none ?none } }")
    parsed = rdflib.query.Result.parse(io.StringIO(command("query", *arguments, text, "-f", "json").out), format="json")
    assert {row.n for row in parsed if isinstance(row.n, rdflib.Literal)} == {
        rdflib.Literal(-5),
        rdflib.Literal("x", "en"),
    }
    assert command("query", *arguments, text, "-f", "csv").out.startswith(
        "i,n,none\r\n'=1+1,-5,\r\n'=1+1,x,\r\n'=1+1,_:"
    )


def test_the_table_marks_and_explains(command):
    code, out, _ = command("query", *STUDENTS, "--answers", "brave", "--explain")
    assert code == 0
    assert ':ben      "B1"  possible\n:ben      "B2"  possible\n:john     "J1"  certain' in out
    assert '?id = "B1"\n  Violation: :ben :id must have at most 1 value' in out
    assert 'makes these changes:\n    - :ben :id "B1"\n' in out
    assert command("query", *STUDENTS, "--explain", "-f", "json").code == 2


@pytest.mark.parametrize("answers", ["ar", "iar", "brave"])
def test_a_time_limit_gives_what_is_proved(answers, command):
    code, out, err = command("query", *STUDENTS, "--answers", answers, "--time-limit", 0, "-f", "json")
    assert code == 3
    assert [row["id"]["value"] for row in json.loads(out)["results"]["bindings"]] == ["J1"]
    assert "3 candidate answers left open" in err


def test_an_undecided_ask_is_not_no():
    result = ask(DATA, "ASK { :a :id [] }", time_limit=0)
    assert (result.boolean, result.to_dict(), result.exit_code) == (None, {"head": {}}, 3)


def test_nothing_is_certain_that_an_unread_target_might_change(proxy, oxigraph):
    oxigraph.load(turtle(DATA))
    shapes = ":S sh:targetClass :Student ; sh:property [ sh:path :age ; sh:disjoint :hidden ] ."
    url = proxy.play(faults.when(lambda request: "hidden" in request.query, faults.status(500)))
    result = ask(url, "SELECT ?x { ?x :age ?n }", shapes, retries=0)
    assert (rows(result), result.open, result.complete) == ([], 3, False)
    assert rows(ask(url, "SELECT ?y { :b :id ?y }", shapes, retries=0)) == ["3"]


def test_an_optional_that_could_not_be_read_is_not_unmatched(proxy, oxigraph):
    oxigraph.load(turtle(DATA))
    url = proxy.play(faults.when(lambda request: "home" in request.query, faults.status(500)))
    result = ask(url, "SELECT * { :b :age ?n OPTIONAL { :b :home ?h } }", retries=0)
    assert (rows(result), result.open, result.exit_code) == ([], 1, 3)


def students(count, conflicts):
    return " ".join(
        f":s{n} a :Student ; :age {n} ; :id {n}" + f", -{n + 1}" * (n < conflicts) + " ." for n in range(count)
    )


def test_only_the_conflicts_that_answers_touch_are_fetched(proxy, oxigraph):
    costs = []
    for count in (100, 1000):
        oxigraph.load(turtle(students(count, count // 2)))
        result = ask(proxy.play(), "SELECT * { VALUES ?x { :s1 :s99 } ?x :id ?y }", answers="brave")
        assert {"s1 1", "s1 -2", "s99 99"} <= set(rows(result))
        costs.append((len(proxy.requests), sum(request.query.count("<http://e/s") for request in proxy.requests)))
    assert costs[0] == costs[1]
    assert len(ask(proxy.play(), "SELECT * { ?x :age ?n }").answers) == 1000
    assert not any("<http://e/id>" in request.query for request in proxy.requests)


@pytest.mark.parametrize("minimal", ["cardinality", "subset"])
def test_many_conflicts_are_never_multiplied_out(minimal):
    data = students(400, 300)
    assert len(ask(data, "SELECT ?x { ?x :id ?y }", minimal=minimal).answers) == 400
    assert ask(data, "ASK { ?x :id ?y FILTER(?y < 0) }", minimal=minimal).boolean is False


def test_on_a_capped_virtuoso(virtuoso):
    virtuoso.load(turtle(students(200, 20)))
    assert len(ask(virtuoso.url, "SELECT * { ?x a :Student ; :id ?y }", graph=virtuoso.GRAPH).answers) == 180
