"""The collected cases in which a store's answer was believed, and was wrong. Each runs on the store that it names."""

import json
from dataclasses import replace

import pytest

from endpoint_shacl import EndpointShaclError, repair, validate
from tests.support import proxy as faults
from tests.support.proxy import Proxy
from tests.support.rdf import essence
from tests.support.shared import shared
from tests.support.stores import Store, contents


@pytest.fixture
def case(servers):
    """Loads a case into a store. Gives the store, the data and the shapes."""

    def load(name, server):
        folder, store = shared(f"cases/trust/{name}"), Store(server, servers(server))
        (data,) = folder.glob("data.*")
        store.server.load(data.read_bytes())
        return store, data, folder / "shapes.ttl"

    return load


@pytest.mark.parametrize(
    ("name", "server"),
    [
        ("comunica-cycle", "comunica"),
        ("comunica-tsv-iri-escape", "comunica"),
        ("rdflib-backslash-u", "rdflib"),
        ("rdflib-optional-unbound", "rdflib"),
        ("rdflib-percent-iri", "rdflib"),
        ("virtuoso-new-long-floats", "virtuoso-new"),
    ],
)
@pytest.mark.parametrize("method", ["post", "get"])
def test_the_verdict_is_that_of_the_file(case, name, server, method):
    store, data, shapes = case(name, server)
    report = validate(store.url, shapes, method=method, **store.options)
    assert essence(report.to_dict()) == essence(validate(data, shapes).to_dict())


def test_a_store_that_loses_datatypes_and_tags_is_refused(case):
    def bare(rows):
        return [{name: {"type": c["type"], "value": c["value"]} for name, c in row.items()} for row in rows]

    store, _, shapes = case("attean-json-untyped", "fuseki")
    with (
        Proxy(store.url) as proxy,
        pytest.raises(EndpointShaclError, match="without their datatypes and language tags"),
    ):
        validate(proxy.play(faults.on_rows(bare)), shapes)


@pytest.mark.parametrize("has_json", [True, False])
def test_a_store_that_answers_in_xml(case, has_json):
    def trine(request, forward):
        is_json = has_json and "application/json" in request.headers["Accept"]
        accept = faults.JSON if is_json else "application/sparql-results+xml"
        return forward(replace(request, headers={"Accept": accept}))

    store, _, shapes = case("trine-json-accept", "oxigraph")
    with Proxy(store.url) as proxy:
        if has_json:
            assert validate(proxy.play(trine), shapes).conforms
        else:
            with pytest.raises(EndpointShaclError, match="answers in SPARQL XML"):
                validate(proxy.play(trine), shapes)


@pytest.mark.parametrize(
    ("server", "flags"), [("oxigraph-union", []), ("oxigraph", ["--param", "union-default-graph="])]
)
def test_a_store_that_ignores_from(case, command, server, flags):
    store, _, shapes = case("graph-flag-ignored", server)
    assert command("validate", store.url, "-s", shapes, "--graph", "g:live", *flags).code == 1
    code, _, err = command("validate", store.url, "-s", shapes, "--graph", "g:nope", *flags)
    assert (code, "no triples in the graph <http://example.org/g/nope>" in err) == (2, True)


def test_no_bound_renames_a_result(case, command, tmp_path):
    store, _, shapes = case("bound-renames-blanks", "oxigraph")
    command("validate", store.url, "-s", shapes, "-o", known := tmp_path / "known.json")
    whole = json.loads(known.read_text())
    reasons = set()
    for bound in range(1, whole["stats"]["requests"]):
        code, out, _ = command(
            "validate", store.url, "-s", shapes, "--baseline", known, "--max-requests", bound, "-f", "json"
        )
        report = json.loads(out)
        assert (code, report["complete"]) == (3, False)
        assert {result["id"] for result in report["results"]} <= {result["id"] for result in whole["results"]}
        reasons |= {target.get("reason") or "" for target in report["targets"]}
    assert any("a blank node could not be named" in reason for reason in reasons)


@pytest.mark.parametrize("server", ["virtuoso", "virtuoso-new"])
def test_an_integer_that_was_loaded_as_a_decimal(case, server):
    store, _, shapes = case("virtuoso-big-integer", server)
    assert any("integers from 2^31 on" in text for text in validate(store.url, shapes, **store.options).warnings)
    report = repair(store.url, shapes, **store.options)
    assert (report.exit_code, report.to_dict()["repairs"][0]["delete"]) == (3, [])


def test_a_retyped_constant_says_nothing_of_stored_integers(case):
    store, _, shapes = case("virtuoso-new-integer-types", "virtuoso-new")
    report = repair(store.url, shapes, **store.options)
    assert (report.exit_code, report.to_dict()["repairs"][0]["cost"]) == (0, 1)
    assert not any("every integer type" in text for text in report.warnings)


@pytest.mark.parametrize("name", ["virtuoso-new-float-apply", "virtuoso-new-update-cap"])
def test_applying_and_undoing_on_the_newer_virtuoso(case, command, name, tmp_path):
    store, _, shapes = case(name, "virtuoso-new")
    applying, before = [store.url, "--update-url", store.url, *store.flags], contents(store.server)
    assert command("repair", store.url, "-s", shapes, "-o", tmp_path / "fix.rdfp", *store.flags).code == 0
    assert command("apply", tmp_path / "fix.rdfp", *applying).code == 0
    assert len(contents(store.server)) < len(before)
    assert validate(store.url, shapes).conforms
    assert command("apply", tmp_path / "fix.undo.rdfp", *applying).code == 0
    assert (validate(store.url, shapes, **store.options).conforms, contents(store.server)) == (False, before)
