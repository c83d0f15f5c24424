import pytest

from endpoint_shacl import EndpointShaclError, validate
from tests.support.rdf import as_ntriples
from tests.support.shared import shared
from tests.support.w3c import SHT, cases, each_case, matches

# The cases whose report differs on a store, only because the store rewrote a literal.
REWRITTEN_BY_OXIGRAPH = {"property/datatype-ill-formed": '"300"^^xsd:byte comes back as an xsd:integer'}
REWRITTEN_BY_VIRTUOSO = {"property/datatype-001": '"2011-01-01"^^xsd:dateTime comes back with T00:00:00'}


@pytest.fixture(autouse=True)
def suite():
    shared("w3c-shacl")


def test_the_whole_suite_is_found():
    assert len(cases("core")) == 98
    assert len(cases("sparql")) == 22


@each_case("core")
@pytest.mark.parametrize("engine", ["auto", "clingo"])
def test_core_from_files(case, engine):
    assert matches(case, validate(case.data, case.shapes, engine=engine).to_graph())


@each_case("core")
def test_core_through_oxigraph(case, oxigraph):
    oxigraph.load(as_ntriples(case.data))
    report = validate(oxigraph.url, case.shapes)
    assert report.complete
    assert matches(case, report.to_graph()) == (case.name not in REWRITTEN_BY_OXIGRAPH)


@each_case("core")
def test_core_through_virtuoso(case, virtuoso):
    virtuoso.load(as_ntriples(case.data))
    report = validate(virtuoso.url, case.shapes, graph=virtuoso.GRAPH)
    assert report.complete
    assert matches(case, report.to_graph()) == (case.name not in REWRITTEN_BY_VIRTUOSO)


@each_case("sparql")
@pytest.mark.parametrize("source", ["file", "clingo", "oxigraph"])
def test_sparql(case, source, oxigraph, proxy):
    oxigraph.load(as_ntriples(case.data))
    if case.expected == SHT.Failure:
        with pytest.raises(EndpointShaclError, match="ill-formed: the query of"):
            validate(proxy.play() if source == "oxigraph" else case.data, case.shapes)
        assert proxy.requests == []
    else:
        report = validate(
            oxigraph.url if source == "oxigraph" else case.data,
            case.shapes,
            engine="clingo" if source == "clingo" else "auto",
        )
        assert report.complete
        assert matches(case, report.to_graph())
