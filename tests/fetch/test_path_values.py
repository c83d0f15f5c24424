"""Paths, for many nodes at once, against their definition."""

from random import Random

import pytest

from endpoint_shacl.columns import arrays
from endpoint_shacl.columns.dictionary import Dictionary
from endpoint_shacl.columns.document import Document
from endpoint_shacl.fetch.neighbourhood import Neighbourhood
from endpoint_shacl.shapes.paths import AlternativePath, InversePath, RepeatedPath, SequencePath, Step, inverted
from endpoint_shacl.sources.memory import MemorySource
from tests.support.rdf import check
from tests.support.shared import shared

NODES = [f"<n:{number}>" for number in range(9)]
STEPS = [Step(predicate, inverse) for predicate in ("<p:p>", "<p:q>") for inverse in (False, True)]


def random_path(random, depth):
    if not depth or random.random() < 0.15:
        return random.choice(STEPS)
    one, other = random_path(random, depth - 1), random_path(random, depth - 1)
    repeated = RepeatedPath(one, random.choice("*+?"))
    return random.choice(
        [SequencePath((one, other)), AlternativePath((one, other)), InversePath(one), repeated, repeated]
    )


def ends(path, nodes, triples, visits):
    """`visits` gets each (step, node) that is followed."""
    match path:
        case Step():
            visits.update((path, node) for node in nodes)
            return {value for node in nodes for value in NODES if path.triple(node, value) in triples}
        case SequencePath((one, other)):
            return ends(other, ends(one, nodes, triples, visits), triples, visits)
        case AlternativePath(members):
            return set().union(*(ends(member, nodes, triples, visits) for member in members))
        case InversePath(inner):
            return ends(inverted(inner), nodes, triples, visits)
    reached = ends(path.path, nodes, triples, visits)
    for _ in NODES if path.modifier != "?" else ():
        reached |= ends(path.path, reached, triples, visits)
    return reached if path.modifier == "+" else reached | nodes


@pytest.mark.parametrize("seed", range(60))
def test_values_limits_and_gaps(seed):
    random, document = Random(seed), Document()
    triples = {(random.choice(NODES), random.choice(STEPS).predicate, random.choice(NODES)) for _ in range(14)}
    for triple in triples:
        document.add(*triple)
    data, path = Neighbourhood(MemorySource(document, Dictionary())), random_path(random, 3)
    data.load({step: set(NODES) for step in STEPS})
    gap = random.choice(STEPS), random.choice(NODES)
    data.missing[gap[0]][gap[1]] = "lost"
    starts, wanted = data.nodes(random.sample(NODES, random.choice([1, 3, 9]))), data.nodes(random.sample(NODES, 6))
    limit = random.choice([None, 1, 2, 4])
    found = data.decoded(data.paths.values(path, starts.ids, limit, lambda ids: arrays.among(ids, wanted.ids)))
    gaps = data.paths.gaps(path, starts.ids)
    for node, values in zip(starts, found, strict=True):
        expected = ends(path, {node}, triples, visits := set()) & set(wanted)
        assert (set(values) <= expected, len(values)) == (True, min(len(expected), limit or 99))
        assert (node in gaps) == (gap in visits)


def test_shapes_whose_plain_cost_is_a_square():
    """With 12,000 nodes each, comparing all pairs would pass the limit on a test's time."""
    size, prefix = 12_000, "@prefix : <http://example.org/> .\n"
    data = prefix + "".join(
        f":hub a :Hub ; :lo {n} ; :hi {size + n} . :l{n} a :Link ; :next :l{n + 1} . :i{n} a :Item ; :id 7 .\n"
        for n in range(size)
    )
    shapes = (shared("cases") / "growth" / "shapes.ttl").read_text()
    report = check(data + ":hub :lo 12000 . :l12000 a :Link .", shapes, max_results=3)
    assert [(shape["targets"], shape["valid"]) for shape in report["shapes"]] == [(size, 0), (1, 0), (size + 1, size)]
