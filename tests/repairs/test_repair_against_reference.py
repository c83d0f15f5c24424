"""Seeded random repair problems against brute force, from a file and from an endpoint."""

import random
from collections import Counter

import pytest
from hypothesis import given, settings

from endpoint_shacl import repair
from tests.support.rdf import on_text, turtle
from tests.support.repairs import changed, random_repair_case, repair_cases


@pytest.mark.parametrize("semantics", ["stable", "supported"])
@given(problem=repair_cases)
@settings(max_examples=settings().max_examples // 2)  # each case is many runs
def test_preferred_repairs_and_their_classification(problem, semantics, oxigraph, write):
    skipped, preferred = problem.preferred(semantics)
    oxigraph.load(turtle(problem.case.data))
    options = {"semantics": semantics, "hypotheses": write("hypotheses.ttl", problem.hypotheses_text)}
    for minimal, expected in preferred.items():
        for source in (problem.case.data, oxigraph.url):
            found = on_text(
                repair, source, problem.shacl, minimal=minimal, repairs=0, classify=True, **options
            ).to_dict()
            assert found["optimal"]
            assert Counter(map(changed, found["repairs"])) == Counter(expected)
            assert {len(entry["skipped"]) for entry in found["repairs"]} == {skipped}
            assert changed(found["classification"]["possible"]) == frozenset.union(*expected)
            assert changed(found["classification"]["necessary"]) == frozenset.intersection(*expected)
        (one,) = on_text(repair, problem.case.data, problem.shacl, minimal=minimal, **options).to_dict()["repairs"]
        assert changed(one) in expected


@given(problem=repair_cases)
def test_checking_a_patch(problem, write):
    skipped, preferred = problem.preferred("stable")
    universe, rng = [*problem.case.triples, *problem.hypotheses], random.Random(0)
    hypotheses = write("hypotheses.ttl", problem.hypotheses_text)
    for changes in [frozenset(rng.sample(universe, rng.randrange(3))), *sorted(preferred["any"], key=sorted)[:3]]:
        rows = "".join(
            f"{'A' if t in problem.hypotheses else 'D'} {' '.join(f'<http://e/{x}>' for x in t)} .\n" for t in changes
        )
        for minimal in ("cardinality", "subset"):
            options = {"check": write("p.rdfp", rows.encode()), "minimal": minimal, "hypotheses": hypotheses}
            verdict = on_text(repair, problem.case.data, problem.shacl, **options).to_dict()
            assert verdict["repair"] == (not skipped and changes in preferred["any"])
            assert verdict["minimal"] == (not skipped and changes in preferred[minimal])


@pytest.mark.parametrize("semantics", ["stable", "supported"])
@given(problem=repair_cases)
def test_generated_candidates_give_real_repairs(problem, semantics):
    """Every repair is validated before it is returned, so an unsound one would raise."""
    found = on_text(repair, problem.case.data, problem.shacl, semantics=semantics, fresh_depth=1).to_dict()
    deleting_only, _ = problem._replace(hypotheses=[]).preferred(semantics)
    assert found["optimal"]
    assert len(found["repairs"][0]["skipped"]) <= deleting_only


def test_the_generator_gives_real_problems():
    outcomes = [random_repair_case(random.Random(seed)).preferred("stable") for seed in range(60)]
    assert sum(skipped > 0 for skipped, _ in outcomes) >= 5
    assert sum(len(preferred["cardinality"]) > 1 for _, preferred in outcomes) >= 5
    assert any(preferred["subset"] != preferred["cardinality"] for _, preferred in outcomes)
