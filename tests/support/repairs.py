"""Repairs by brute force over all subsets of changes, on top of the reference validator."""

import itertools
from typing import NamedTuple

from hypothesis import strategies as st

from tests.support.formulas import Case, random_expression
from tests.support.rdf import local
from tests.support.reference import Reference


class RepairCase(NamedTuple):
    case: Case
    hypotheses: list
    subjects_of: list
    """(shape, predicate) pairs: further targets, which a repair can add to."""

    @property
    def shacl(self):
        return self.case.shacl + "".join(f"\n:{name} sh:targetSubjectsOf :{p} ." for name, p in self.subjects_of)

    @property
    def hypotheses_text(self):
        return self.case._replace(triples=self.hypotheses).data

    def targets(self, triples):
        return {*self.case.targets, *((name, s) for name, p in self.subjects_of for s, q, _ in triples if p == q)}

    def graph_after(self, changes):
        return frozenset(self.case.triples) ^ changes

    def fewest_skipped(self, changes, semantics):
        triples = self.graph_after(changes)
        targets = sorted(self.targets(self.case.triples) | self.targets(triples))
        reference = Reference(self.case.shapes, triples, "abc")
        sizes = range(len(targets), -1, -1)
        return len(targets) - next(
            size
            for size in sizes
            if any(reference.hold_together(kept, semantics) for kept in itertools.combinations(targets, size))
        )

    def preferred(self, semantics):
        """The number of skipped targets, and the preferred sets of changed triples for each order."""
        universe = [*self.case.triples, *self.hypotheses]
        subsets = [frozenset(s) for size in range(len(universe) + 1) for s in itertools.combinations(universe, size)]
        skipped = {changes: self.fewest_skipped(changes, semantics) for changes in subsets}
        repairs = {changes for changes in subsets if skipped[changes] == min(skipped.values())}
        return min(skipped.values()), {
            "any": repairs,
            "subset": {changes for changes in repairs if not any(other < changes for other in repairs)},
            "cardinality": {changes for changes in repairs if len(changes) == min(map(len, repairs))},
        }


def random_repair_case(rng):
    """Mostly one that needs a change, and that some change helps."""
    for _ in range(8):
        problem = _any_repair_case(rng)
        singles = [frozenset([triple]) for triple in (*problem.case.triples, *problem.hypotheses)]
        before = problem.fewest_skipped(frozenset(), "stable")
        if before and (
            rng.random() < 0.1 or any(problem.fewest_skipped(single, "stable") < before for single in singles)
        ):
            break
    return problem


def _any_repair_case(rng):
    names, nodes = ["S0", "S1", "S2"][: rng.choice([2, 2, 3])], "abc"
    nodes = nodes[: 2 if len(names) == 3 else rng.choice([2, 3])]
    recursive = rng.random() < 0.5
    shapes = {
        name: random_expression(rng, names if recursive else names[position + 1 :], nodes, rng.choice([1, 2, 2]))
        for position, name in enumerate(names)
    }
    triples = rng.sample([(s, p, o) for s in nodes for p in "pq" for o in nodes], rng.randint(3, 6))
    targets = rng.sample([(name, node) for name in names for node in nodes], rng.randint(1, 3))
    cut = rng.randint(1, len(triples))
    subjects_of = [(rng.choice(names), rng.choice("pq"))] * (rng.random() < 0.4)
    return RepairCase(Case(shapes, triples[:cut], targets), triples[cut:], subjects_of)


repair_cases = st.randoms(use_true_random=True).map(random_repair_case)


def changed(entry):
    """The triples that a JSON repair, or a class of changes, adds or deletes."""
    return frozenset(tuple(local(row).split()[:3]) for row in entry["add"] + entry["delete"])
