"""The cases of the prototype by David et al., with pySHACL as the judge of each repaired graph."""

import json

import pyshacl
import pytest
import rdflib
from rdflib import SH

from endpoint_shacl import repair
from tests.support.shared import SHARED, shared

NAMES = sorted(folder.name for folder in SHARED.glob("repair-cases/*/") if folder.is_dir())


def test_all_cases_are_found():
    assert len(json.loads(shared("repair-cases/expected.json").read_text())) == len(NAMES) == 46


def assert_accepted(data, shapes, found):
    for triple in found.delete:
        assert triple in data
        data.remove(triple)
    for triple in found.add:
        data.add(triple)
    for target in found.skipped:
        shapes.remove((target.shape, SH.targetNode, target.focus))
    conforms, _, text = pyshacl.validate(data, shacl_graph=shapes)
    assert conforms, text


@pytest.mark.parametrize("name", NAMES)
def test_the_optimum_or_better(name):
    expected = json.loads(shared("repair-cases/expected.json").read_text())[name]
    data, shapes = (rdflib.Graph().parse(shared(f"repair-cases/{name}/{part}.ttl")) for part in ("data", "shapes"))
    report = repair(data, shapes)
    (found,) = report.repairs
    assert report.optimal
    assert (len(found.skipped), found.cost) <= (expected["skipped"], expected["cost"])
    assert_accepted(data, shapes, found)


def test_the_dbpedia_sample():
    data, shapes = (rdflib.Graph().parse(shared(f"samples/dbpedia/{part}.ttl")) for part in ("data", "shapes"))
    (found,) = repair(data, shapes).repairs
    assert not found.skipped
    assert_accepted(data, shapes, found)
