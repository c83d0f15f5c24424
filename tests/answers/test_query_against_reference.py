"""Every kind of answer, order on repairs and form of query, against brute force over all repairs."""

import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from endpoint_shacl import query
from endpoint_shacl.run import querying
from tests.support.rdf import on_text, turtle
from tests.support.repairs import random_repair_case


def random_tree(rng, known, fresh, depth):
    """(triple patterns, optional subtrees). A subtree shares only variables of its parent, so it is well designed."""
    patterns, own = [], []
    for _ in range(rng.choice([1, 1, 2])):
        ends = [
            rng.choice(known + own or [next(fresh)]),
            rng.choice([next(fresh), next(fresh), *own, rng.choice("ab")]),
        ]
        own += [end for end in ends if end[0] == "?"]
        rng.shuffle(ends)
        patterns.append((ends[0], rng.choice("pq"), ends[1]))
    return patterns, [random_tree(rng, own, fresh, depth - 1) for _ in range(rng.choice([1, 1, 2]) * (depth > 0))]


def spelled(tree):
    patterns = " ".join(" ".join(t if t[0] == "?" else f":{t}" for t in pattern) + " ." for pattern in tree[0])
    return patterns + "".join(f" OPTIONAL {{ {spelled(child)} }}" for child in tree[1])


def evaluate(tree, graph):
    """Bottom-up, as the paper defines it."""
    found = [{}]
    for pattern in tree[0]:
        matches = [
            {term: value for term, value in zip(pattern, triple, strict=True) if term[0] == "?"}
            for triple in graph
            if all(term[0] == "?" or term == value for term, value in zip(pattern, triple, strict=True))
            and (pattern[0] != pattern[2] or triple[0] == triple[2])
        ]
        found = [joined for one in found for joined in join(one, matches)]
    for child in tree[1]:
        found = [joined for one in found for joined in join(one, evaluate(child, graph)) or [one]]
    return found


def join(one, others):
    return [one | other for other in others if all(one.get(name, value) == value for name, value in other.items())]


def answers(tree, variables, graph):
    return {
        frozenset((name, value) for name, value in found.items() if name in variables)
        for found in evaluate(tree, graph)
    }


@pytest.mark.parametrize("minimal", ["cardinality", "subset", "any"])
@given(seed=st.integers(0, 2**32))
@settings(max_examples=settings().max_examples // 2)  # each case is many runs
def test_the_whole_grid(seed, minimal, oxigraph, write, monkeypatch):
    monkeypatch.setattr(querying, "FEW_TARGETS", 1)  # so that the endpoint's targets are found from the answers
    rng = random.Random(seed)
    problem, semantics = random_repair_case(rng), rng.choice(["stable", "supported"])
    if rng.random() < 0.4:
        problem = problem._replace(
            case=problem.case._replace(triples=problem.case.triples + problem.hypotheses), hypotheses=[]
        )
    skipped, preferred = problem.preferred(semantics)
    graphs = [problem.graph_after(changes) for changes in preferred[minimal]]
    tree = random_tree(rng, [], (f"?v{n}" for n in range(99)), rng.choice([0, 1, 1, 2]))
    variables = sorted({word for word in spelled(tree).split() if word[0] == "?"})
    variables = rng.choice([variables, rng.sample(variables, rng.randint(1, len(variables)))])
    each = [answers(tree, variables, graph) for graph in graphs]
    expected = {
        "brave": set.union(*each),
        "ar": set.intersection(*each),
        "iar": answers(tree, variables, frozenset.intersection(*graphs)),
    }
    oxigraph.load(turtle(problem.case.data))
    options = {"semantics": semantics, "minimal": minimal, "hypotheses": write("h.ttl", problem.hypotheses_text)}
    options["query"] = f"SELECT {' '.join(variables)} {{ {spelled(tree)} }}"
    for kind, rows in expected.items():
        for source in (oxigraph.url, problem.case.data):
            result = on_text(query, source, problem.shacl, answers=kind, explain=kind == "ar", **options)
            found = [frozenset((f"?{name}", term[-1]) for name, term in answer.items()) for answer in result.answers]
            assert (result.complete, len(found), set(found)) == (True, len(rows), rows)
        assert any("maximal" in warning for warning in result.warnings) == bool(skipped)
