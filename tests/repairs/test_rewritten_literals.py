"""Repairs and answers on stores that rewrite literals, and patches that keep the store's spelling."""

import json

import pytest

from endpoint_shacl import query, repair
from tests.support.rdf import on_text, turtle
from tests.support.stores import contents

AGE = ":S sh:targetSubjectsOf :age ; sh:property [ sh:path :age ; sh:datatype xsd:nonNegativeInteger ] ."


def deleted(report):
    return {statement.split()[0] for statement in report.to_dict()["repairs"][0]["delete"]}


@pytest.mark.parametrize(
    ("value", "constraint"),
    [
        ("'41'^^xsd:nonNegativeInteger", "sh:datatype xsd:nonNegativeInteger"),
        ("'41'^^xsd:int", "sh:node [ sh:not [ sh:datatype xsd:integer ] ; sh:minInclusive 0 ]"),
        ("1.50", "sh:in ( 1.50 )"),
        ("041", "sh:pattern '^0'"),
        ("'-0044-03-15'^^xsd:date", "sh:datatype xsd:date"),
        ("'PT90M'^^xsd:duration", "sh:minInclusive 'PT1M'^^xsd:duration"),
        ("0.000000000000000000000001", "sh:minExclusive 0"),
    ],
)
def test_a_value_that_is_valid_as_loaded_is_never_deleted(store, value, constraint):
    store.load(f":a :p {value} .\n:b :p 'plainly wrong' .")
    shapes = f":S sh:targetSubjectsOf :p ; sh:property [ sh:path :p ; {constraint} ] ."
    assert deleted(on_text(repair, store.url, shapes, **store.options)) == {"<http://e/b>"}


def test_repair_says_what_it_could_not_tell(oxigraph):
    oxigraph.load(turtle(":a :age '41'^^xsd:nonNegativeInteger . :b :age -1 ."))
    report = on_text(repair, oxigraph.url, AGE)
    assert (deleted(report), report.exit_code) == ({"<http://e/b>"}, 3)
    assert any("every integer type as xsd:integer" in text and "sh:datatype of" in text for text in report.warnings)


def test_query_keeps_a_retyped_value_and_warns(oxigraph):
    oxigraph.load(turtle(":a :age '41'^^xsd:nonNegativeInteger . :b :age -1 ."))
    result = on_text(query, oxigraph.url, AGE, query="SELECT ?age { ?s :age ?age }")
    assert [str(row["age"]) for row in result.answers] == ["41"]
    assert any("every integer type as xsd:integer" in text for text in result.warnings)


SPELLED = ":a :p 'x'^^xsd:string, 'x', 'y'^^xsd:string, 'z'@en-GB, 'z'@EN-gb, 7 ; :name 'Ann'@en-IE ."
TIDY = ":S sh:targetNode :a ; sh:property [ sh:path :p ; sh:maxCount 0 ], [ sh:path :label ; sh:equals :name ; sh:minCount 1 ] ."


def test_apply_and_undo_keep_the_spelling(store, command, write, tmp_path):
    store.load(SPELLED)
    before, shapes = contents(store.server), write("s.ttl", TIDY)
    applying = store.url, "--update-url", store.server.update_url, *store.flags
    assert command("repair", store.url, "-s", shapes, "-o", tmp_path / "fix.rdfp", *store.flags).code == 0
    assert command("apply", tmp_path / "fix.rdfp", *applying).code == 0
    assert command("validate", store.url, "-s", shapes, *store.flags).code == 0
    assert len({json.loads(row)["o"]["xml:lang"] for row in contents(store.server)}) == 1
    assert command("apply", tmp_path / "fix.undo.rdfp", *applying).code == 0
    assert contents(store.server) == before


def test_the_sparql_output_takes_effect_on_jena(fuseki, command, write):
    fuseki.load(turtle(SPELLED))
    fuseki.update(command("repair", fuseki.url, "-s", write("s.ttl", TIDY), "-f", "sparql").out)
    assert command("validate", fuseki.url, "-s", write("s.ttl", TIDY)).code == 0


def test_an_update_that_would_change_another_iri_is_refused(fuseki, command, write):
    fuseki.load(b"")
    patch = write("p.rdfp", b"A <http://e/x/../a> <http://e/p> <http://e/b> .\n")
    code, _, err = command("apply", patch, fuseki.url, "--update-url", fuseki.update_url)
    assert (code, "as another IRI" in err) == (2, True)


def test_a_time_that_virtuoso_cut_is_not_deleted(virtuoso):
    virtuoso.load(turtle(':a :p "2020-01-01T00:00:00.0000001Z"^^xsd:dateTime .'))
    shapes = ':S sh:targetNode :a ; sh:property [ sh:path :p ; sh:minExclusive "2020-01-01T00:00:00Z"^^xsd:dateTime ] .'
    report = on_text(repair, virtuoso.url, shapes, graph=virtuoso.GRAPH)
    assert (report.exit_code, "\nD " in report.serialize("patch")) == (3, False)


@pytest.mark.parametrize("value", ["0.30000000000000004e0", '"P1Y2D"^^xsd:duration', '"yes"^^xsd:boolean'])
def test_what_virtuoso_cannot_delete_is_refused_before_any_change(servers, value, command, write, tmp_path):
    virtuoso = servers("virtuoso")
    virtuoso.load(turtle(f":a :p {value}, :b ."))
    shapes = write("s.ttl", ":S sh:targetNode :a ; sh:property [ sh:path :p ; sh:maxCount 0 ] .")
    command("repair", virtuoso.url, "-s", shapes, "-o", tmp_path / "p.rdfp")
    code, _, err = command("apply", tmp_path / "p.rdfp", virtuoso.url, "--update-url", virtuoso.url)
    assert (code, "nothing was changed: Virtuoso cannot be told to delete 1 value" in err) == (2, True)
