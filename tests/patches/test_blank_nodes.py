"""Changes at blank nodes and in named graphs, on real stores."""

import urllib.request

import pytest

from endpoint_shacl import validate
from tests.support.rdf import turtle

SHAPES = ":S sh:targetSubjectsOf :page ; sh:property [ sh:path :page ; sh:nodeKind sh:IRI ] ."
DATA = """:a :page "urn:x:a" ; :contact [ :page "urn:x:1" ] , [ :page "urn:x:2" ] , [ :page "urn:x:2" ; :note "n" ] ,
    [ :home [ :page "urn:x:deep" ] ] .
[] :name "loose" ; :page "urn:x:loose" .
"""
TWINS = ':b :contact [ :page "urn:x:twin" ] , [ :page "urn:x:twin" ] .'


def failing(store, shapes):
    return sorted(result["value"] for result in validate(store.url, shapes, **store.options).to_dict()["results"])


def send(url, update):
    request = urllib.request.Request(url, update.encode(), {"Content-Type": "application/sparql-update"})
    urllib.request.urlopen(request).close()


@pytest.mark.parametrize("made_from", ["file", "store"])
def test_each_node_is_found_or_left_out(store, made_from, command, write, tmp_path):
    store.load(DATA + TWINS)
    shapes, update = write("s.ttl", SHAPES), [store.url, *store.flags, "--update-url", store.server.update_url]
    before = failing(store, shapes)
    source = [write("d.ttl", DATA + TWINS)] if made_from == "file" else [store.url, *store.flags]
    assert command("repair", *source, "-s", shapes, "--safe", "-o", tmp_path / "fix.rdfp").code == 0
    code, _, err = command("apply", tmp_path / "fix.rdfp", *update)
    assert code == 3 and "confirmed 12 changes" in err and "Left out: 4 changes" in err
    assert failing(store, shapes) == ['"urn:x:twin"'] * 2
    assert command("apply", tmp_path / "fix.undo.rdfp", *update).code == 0
    assert failing(store, shapes) == before


def test_a_node_that_has_got_a_twin_is_left_alone(oxigraph, command, write, tmp_path):
    command(
        "repair",
        write("d.ttl", ':b :contact [ :page "urn:x:twin" ] .'),
        "-s",
        write("s.ttl", SHAPES),
        "-o",
        tmp_path / "f.rdfp",
    )
    oxigraph.load(turtle(TWINS))
    code, _, err = command("apply", tmp_path / "f.rdfp", oxigraph.url, "--update-url", oxigraph.update_url)
    assert code == 3 and err.startswith("Nothing was changed. Left out: 1 change")


@pytest.mark.parametrize("graphs", [[], ["http://e/g"], ["http://e/other", "http://e/g"]])
def test_sparql_update_changes_the_graphs_that_were_read(oxigraph, graphs, command, write):
    oxigraph.load(turtle(""))
    prefixed = "PREFIX : <http://e/> INSERT DATA { GRAPH :other { :x :y 1 } %s }"
    send(oxigraph.update_url, prefixed % (f"GRAPH :g {{ {DATA} {TWINS} }}" if graphs else DATA + TWINS))
    flags = [oxigraph.url, "-s", write("s.ttl", SHAPES), *(word for graph in graphs for word in ("--graph", graph))]
    code, out, err = command("repair", *flags, "--safe", "-f", "sparql")
    assert code == 3 and "Left out: 4 changes" in err
    send(oxigraph.update_url, out)
    assert "(2 violations)" in command("validate", *flags).out


def test_a_true_value_may_equal_a_placeholder(command, write, tmp_path):
    shapes = ":S sh:targetClass :C ; sh:property [ sh:path :n ; sh:minCount 1 ; sh:datatype xsd:integer ] ."
    data = write("d.ttl", ":a a :C .")
    patch = command("repair", data, "-s", write("s.ttl", shapes), "-f", "patch").out
    (row,) = (line for line in patch.splitlines() if line.startswith("A "))
    codes = [
        command("apply", write("f.rdfp", patch.replace(row, edited).encode()), data).code
        for edited in (row, row.partition("  #")[0], row.replace('"1"', '"7"'), row.replace("e/n", "e/other"))
    ]
    assert codes == [2, 0, 0, 0]
