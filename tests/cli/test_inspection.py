"""plan, extract and --dump-asp."""

import json
import subprocess
import sys

import pyoxigraph
import pytest

from endpoint_shacl import validate
from tests.support.rdf import as_ntriples, essence, turtle
from tests.support.shared import shared
from tests.support.w3c import each_case

SHAPES = """
:Top sh:targetClass :C ; sh:not :Loop ; sh:property [ sh:path :p ; sh:node :Odd ] .
:Loop sh:property [ sh:path :next ; sh:node :Loop ] .
:Odd sh:property [ sh:path :boss ; sh:not :Odd ] .
:Unused sh:class :D .
"""


def test_the_plan_names_the_module_and_its_parts(command, write):
    code, out, _ = command("plan", "-s", write("s.ttl", SHAPES))
    assert code == 0
    for line in ("Dropped: :Unused", "Recursive: :Loop, :Odd, 2 nested shapes", "Dangerous: :Odd, 1 nested shape"):
        assert line in out.splitlines()
    assert "Stratum 1: :Top" in out
    assert "?o <http://e/boss> ?s" in out
    assert (
        "?o <http://e/boss> ?s" not in command("plan", "-s", write("s.ttl", SHAPES), "--semantics", "well-founded").out
    )


def test_the_planned_queries_run(command, write):
    queries = json.loads(command("plan", "-s", write("s.ttl", SHAPES), "-f", "json").out)["queries"]
    store = pyoxigraph.Store()
    store.load(
        turtle("<urn:endpoint-shacl:nodes> :p 1 ; :next 2 ; :boss <urn:endpoint-shacl:nodes> ."),
        pyoxigraph.RdfFormat.TURTLE,
    )
    assert all(list(store.query(query)) for query in queries["neighbourhood"])


def test_diagrams_mark_negation_and_danger(command, write):
    shapes = write("s.ttl", SHAPES + '[] sh:targetNode "\\"]; x" ; sh:node :Loop .')
    dot, mermaid = (command("plan", "-s", shapes, "-f", name).out for name in ("dot", "mermaid"))
    assert (dot.count("style=dashed"), dot.count("color=red")) == (2, 2)
    assert (mermaid.count("-.->"), mermaid.count(":::dangerous")) == (2, 2)
    assert all(line.count('"') % 2 == 0 and '"]; x' not in line for line in mermaid.splitlines())


@each_case("core")
def test_the_magic_shapes_of_the_w3c_cases_give_the_same_verdicts(case, command, tmp_path):
    shared("w3c-shacl")
    assert command("plan", "-s", case.shapes, "--magic", "-o", tmp_path / "magic.ttl").code == 0
    original, magic = (validate(case.data, shapes).to_dict() for shapes in (case.shapes, tmp_path / "magic.ttl"))
    assert magic["summary"] == original["summary"]


@pytest.mark.parametrize("name", ["dbpedia", "dcat-ap", "schema-org", "wikidata"])
def test_the_extract_of_a_sample_gives_the_same_report(name, command, oxigraph, tmp_path):
    data, shapes = (shared(f"samples/{name}") / file for file in ("data.ttl", "shapes.ttl"))
    options = {"profile": "wikidata", "rate": 1000} if name == "wikidata" else {}
    oxigraph.load(as_ntriples(data))
    flags = [part for key, value in options.items() for part in (f"--{key}", value)]
    assert command("extract", oxigraph.url, "-s", shapes, "-o", tmp_path / "extract.nt", *flags).code == 0
    at_home, at_source = (
        validate(source, shapes, **options).to_dict() for source in (tmp_path / "extract.nt", oxigraph.url)
    )
    assert essence(at_home) == essence(at_source)
    assert sorted(at_home["labels"].values()) == sorted(at_source["labels"].values())
    assert len((tmp_path / "extract.nt").read_bytes()) < len(as_ntriples(data))


def test_an_incomplete_extract_says_so(command, write, oxigraph):
    oxigraph.load(turtle(":a a :C ; :p :b ."))
    code, out, _ = command("extract", oxigraph.url, "-s", write("s.ttl", SHAPES), "--max-requests", 3)
    assert (code, out[:13]) == (3, "# INCOMPLETE:")


def test_plain_clingo_runs_the_dump_whatever_the_data_says(command, write, tmp_path):
    shapes = write("s.ttl", ':S sh:targetNode "\\"). x. %*\\n#script \\\\" ; sh:nodeKind sh:Literal .')
    command("validate", write("d.ttl", ""), "-s", shapes, "--dump-asp", tmp_path / "p.lp")
    done = subprocess.run(
        [sys.executable, "-m", "clingo", tmp_path / "p.lp"], capture_output=True, text=True, check=False
    )
    assert done.stderr == ""
    assert 'valid("<http://e/S>","\\"\\\\\\"). x. %*' in done.stdout
