"""Patches, applied to files and to real stores."""

from pathlib import Path

import pyoxigraph as ox
import pytest

from tests.support import proxy as faults
from tests.support.proxy import Proxy
from tests.support.rdf import turtle
from tests.support.shared import FIXTURES, shared
from tests.support.stores import TESTED, contents

SHAPES = """:S sh:targetClass :C ; sh:property [ sh:path :name ; sh:maxCount 1 ], [ sh:path :born ; sh:datatype xsd:date ],
    [ sh:path :home ; sh:minCount 1 ; sh:class :City ], [ sh:path :size ; sh:maxInclusive 5 ] ."""
DATA = r"""
:a a :C ; :name "A \" } ; DROP ALL #", "B"^^xsd:string, "C"@en ; :born "1990-01-01" ; :home :graz ; :size 1.5e3, true .
:b a :C ; :name "Łódź" .
:graz a :City .
"""


@pytest.fixture
def patched(command, write, tmp_path):
    """Repairs a source, and gives the patch's path."""

    def run(source, *flags, shapes=SHAPES, name="fix.rdfp"):
        assert (
            command("repair", source, "-s", write("s.ttl", shapes), "--keep-values", "-o", tmp_path / name, *flags).code
            == 0
        )
        return tmp_path / name

    return run


@pytest.fixture(
    params=[
        *(f"{name}:{how}" for name in TESTED if name != "blazegraph" for how in ("", "graph")),
        *("oxigraph:union", "oxigraph-union:graph", "blazegraph:"),
    ]
)
def dataset(request, servers):
    """The server, and the flags that choose the data."""
    name, _, how = request.param.partition(":")
    server = servers(name)
    if server.GRAPH or not server.HAS_GRAPHS:
        server.load(turtle(DATA))
        return server, ["--graph", server.GRAPH] if how else []
    server.load(turtle(f":g {{ {DATA} }} :other {{ :x :y :z }}" if how else f"{DATA} :copy {{ {DATA} :x :y :z }}"))
    return (server, {"": [], "graph": ["--graph", "http://e/g"], "union": ["--param", "union-default-graph="]}[how])


def test_repair_apply_validate_undo(dataset, patched, command, tmp_path):
    server, flags = dataset
    url, update_url = server.url, server.update_url
    before, patch = contents(server), patched(url, *flags)
    assert contents(server) == before
    apply = "--update-url", update_url, *flags
    code, _, err = command("apply", patch, url, *apply)
    assert (code, "placeholder" in err, contents(server)) == (2, True, before)
    assert command("apply", patch, url, *apply, "--keep-placeholders").code == 0
    assert command("validate", url, "-s", tmp_path / "s.ttl", *flags).code == 0
    assert "not as the patch expects" in command("apply", patch, url, *apply, "--keep-placeholders").err
    assert command("apply", tmp_path / "fix.undo.rdfp", url, *apply).code == 0
    assert contents(server) == before


def test_a_patch_larger_than_virtuoso_compiles_at_once(virtuoso, patched, command, tmp_path):
    virtuoso.load(turtle("".join(f":n{n} a :C ; :name 'x', 'y' ; :home :c .\n" for n in range(700)) + ":c a :City ."))
    assert command("apply", patched(virtuoso.url), virtuoso.url, "--update-url", virtuoso.url).code == 0
    assert command("validate", virtuoso.url, "-s", tmp_path / "s.ttl").code == 0


def test_the_sparql_output_runs(oxigraph, patched, command, tmp_path):
    oxigraph.load(turtle(DATA))
    oxigraph.update(patched(oxigraph.url, name="fix.ru").read_text())
    assert command("validate", oxigraph.url, "-s", tmp_path / "s.ttl").code == 0


@pytest.mark.parametrize(
    ("fault", "code", "changed"),
    [
        (faults.status(403), 2, False),
        (faults.status(504), 3, False),
        (faults.status(204), 3, False),
        (faults.hang_up, 3, False),
        (None, 0, True),
    ],
)
def test_an_update_is_sent_once_after_the_undo_patch_and_read_back(
    oxigraph, patched, command, tmp_path, fault, code, changed
):
    def lost_reply(request, forward):
        return forward(request) and faults.hang_up(request, forward)

    oxigraph.load(turtle(DATA))
    before, patch, undo_was_there = contents(oxigraph), patched(oxigraph.url), []
    with Proxy(oxigraph.update_url) as proxy:
        proxy.play(
            lambda r, forward: undo_was_there.append((tmp_path / "fix.undo.rdfp").exists()) or forward(r),
            fault or lost_reply,
        )
        assert command("apply", patch, oxigraph.url, "--update-url", proxy.url, "--keep-placeholders").code == code
    assert undo_was_there == [True]
    assert (contents(oxigraph) != before) == changed


def test_a_patch_applied_in_part_can_be_finished(oxigraph, patched, command, tmp_path):
    oxigraph.load(turtle(DATA))
    arguments = patched(oxigraph.url), oxigraph.url, "--update-url", oxigraph.update_url, "--keep-placeholders"
    oxigraph.update("DELETE DATA { <http://e/a> <http://e/size> true }")
    assert [command("apply", *arguments, *flags).code for flags in ([], ["--skip-applied"])] == [2, 0]
    assert "true" not in (tmp_path / "fix.undo.rdfp").read_text()


BLANKS = ":a a :C ; :home [ a :City ] . [] a :C ; :name 'x', 'y' ; :home [] ."


def test_an_endpoint_needs_an_update_url(oxigraph, patched, command):
    oxigraph.load(turtle(BLANKS))
    patch = patched(oxigraph.url)
    assert "--update-url" in command("apply", patch, oxigraph.url).err


@pytest.mark.parametrize("name", ["fix.rdfp", "fix.json"])
def test_blank_nodes_of_a_file(patched, command, write, tmp_path, name):
    patch = patched(write("d.ttl", BLANKS), name=name)
    assert command("apply", patch, tmp_path / "d.ttl", "-o", tmp_path / "new.ttl").code == 0
    assert command("validate", tmp_path / "new.ttl", "-s", tmp_path / "s.ttl").code == 0
    shifted = write("shifted.ttl", ":z :home [], [] . " + BLANKS)
    assert "is not the one" in command("apply", patch, shifted, "--skip-applied").err


def test_a_file_keeps_its_graphs_and_literals_and_is_never_overwritten(patched, command, write, tmp_path):
    source = write("d.trig", f":g {{ {DATA} }} :other {{ :x :y 01, 1.50 }}")
    before, patch = Path(source).read_bytes(), patched(source)
    assert command("apply", patch, source, "-o", source, "--keep-placeholders").code == 2
    assert "cannot hold" in command("apply", patch, source, "-o", tmp_path / "new.nt", "--keep-placeholders").err
    assert command("apply", patch, source, "-o", tmp_path / "new.trig", "--keep-placeholders").code == 0
    quads = list(ox.parse(path=tmp_path / "new.trig"))
    assert {quad.graph_name.value for quad in quads if quad.subject.value != "http://e/x"} == {"http://e/g"}
    assert {quad.object.value for quad in quads if quad.subject.value == "http://e/x"} == {"01", "1.50"}
    assert (Path(source).read_bytes(), (tmp_path / "new.nt").exists()) == (before, False)


def test_a_placeholder_that_was_replaced_is_accepted(patched, command, write):
    source = write("d.ttl", ":a a :C .")
    patch = patched(
        source, shapes=":S sh:targetClass :C ; sh:property [ sh:path :born ; sh:minCount 1 ; sh:datatype xsd:date ] ."
    )
    assert command("apply", patch, source).code == 2
    patch.write_text(patch.read_text().replace('<http://e/born> "0001', '<http://e/born> "1984'))
    assert '"1984-01-01"^^xsd:date' in command("apply", patch, source).out


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("TX .\nA <a:a> <a:b> <a:c> .\n", "cut short"),
        ("\nA <a:a> <a:b> .\n", "line 2"),
        ("INSERT DATA {}", "not RDF Patch"),
        ('H format-version "2" .', "newer endpoint-shacl"),
        ("A <a:a> <a:b> 1 .\nD <a:a> <a:b> 1 .", "both adds and deletes"),
        ("A _:x <a:b> 1 .", "which node _:x is"),
    ],
)
def test_bad_patches(command, write, text, cause):
    code, _, err = command("apply", write("p.rdfp", text.encode()), write("d.ttl", ""))
    assert (code, cause in err) == (2, True)


@pytest.mark.parametrize("name", ["patch.rdfp", "patch.json"])
def test_patches_of_the_first_format_still_apply(command, tmp_path, name):
    company = FIXTURES / "company"
    assert (
        command(
            "apply",
            FIXTURES / "formats" / name,
            company / "data.ttl",
            "-o",
            tmp_path / "new.ttl",
            "--keep-placeholders",
        ).code
        == 0
    )
    assert command("validate", tmp_path / "new.ttl", "-s", company / "shapes.ttl").code == 0


@pytest.mark.parametrize("name", ["schema-org", "dcat-ap"])
def test_the_samples(command, tmp_path, name):
    data, shapes = (shared(f"samples/{name}/{part}.ttl") for part in ("data", "shapes"))
    assert command("repair", data, "-s", shapes, "-o", tmp_path / "fix.rdfp").code == 0
    assert command("apply", tmp_path / "fix.rdfp", data, "-o", tmp_path / "new.ttl", "--keep-placeholders").code == 0
    assert command("validate", tmp_path / "new.ttl", "-s", shapes).code == 0
