"""The least fixpoint of the magic shapes, reading the data as it goes.

The magic rules are linear, so with their paths spelled out they form an automaton whose moves are
single steps. Each round follows all moves from the newly reached nodes with one call to the source.
"""

import itertools
from collections import Counter, defaultdict
from collections.abc import Mapping, Set
from typing import TypeAlias

from endpoint_shacl.fetch.neighbourhood import Neighbourhood
from endpoint_shacl.logic.dependencies import closure
from endpoint_shacl.logic.magic import Plan
from endpoint_shacl.logic.rules import Name, Test
from endpoint_shacl.rdf.terms import Term
from endpoint_shacl.shapes.paths import Step, arcs_of
from endpoint_shacl.shapes.sparql_tests import SparqlTest

Relevant: TypeAlias = Mapping[Name, Set[Term]]
"""The nodes at which each name of the module is relevant."""

_NOWHERE = -1
"""The end of a path whose values are read but make nothing relevant."""


class Automaton:
    """The first states are the shape names; the rest lie within paths."""

    def __init__(self, plan: Plan, apart: Set[Name] = frozenset()) -> None:
        """Names in `apart` keep a state of their own."""
        states = itertools.count(len(plan.program.bodies))
        ways = [(rule.body, rule.path, rule.head) for rule in plan.magic]
        ways += [(read.name, read.path, _NOWHERE) for read in plan.reads]
        self._arcs = [arc for start, path, end in ways for arc in arcs_of(path, start, end, states.__next__)]
        self._states = next(states)
        self.state = self._merge_states({plan.program.names[shape] for shape in plan.targeted} | apart)
        self.jumps: dict[int, set[int]] = defaultdict(set)
        self.moves: dict[int, set[tuple[Step, int]]] = defaultdict(set)
        for start, step, end in self._arcs:
            start, end = self.state[start], self.state[end]
            if step:
                self.moves[start].add((step, end))
            elif end not in (start, _NOWHERE):
                self.jumps[start].add(end)

    def first_steps(self, name: Name) -> set[Step]:
        """Those that are followed from the very nodes at which the name is relevant."""
        return {step for state in closure([self.state[name]], self.jumps.__getitem__) for step, _ in self.moves[state]}

    def _merge_states(self, seeded: Set[int]) -> dict[int, int]:
        """States that are only ever entered in the same way hold the same nodes, and share one set."""
        entries = Counter(end for _, _, end in self._arcs)
        only_entry = {end: (start, step) for start, step, end in self._arcs if entries[end] == 1 and end not in seeded}
        state = {_NOWHERE: _NOWHERE}
        by_entry: dict[tuple[int, Step], int] = {}
        for first in range(self._states):
            chain = [first]
            while chain[-1] not in state and chain[-1] in only_entry:
                chain.append(only_entry[chain[-1]][0])
            for current in reversed(chain):
                if current in state or current not in only_entry:
                    state.setdefault(current, current)
                else:
                    start, step = only_entry[current]
                    state[current] = by_entry.setdefault((state[start], step), current) if step else state[start]
        return state


def fetch_relevant(
    plan: Plan, seeds: Mapping[Term, Set[Term]], data: Neighbourhood, cleared: Mapping[Name, Set[Term]] | None = None
) -> Relevant:
    """`seeds` holds the focus nodes of each targeted shape. `cleared` atoms are known to hold, and are passed over."""
    cleared = cleared or {}
    automaton = Automaton(plan, cleared.keys())
    jumps, moves = automaton.jumps, automaton.moves
    reached: dict[int, set[Term]] = defaultdict(set)
    arrivals = [(plan.program.names[shape], nodes) for shape, nodes in seeds.items()]
    while arrivals:
        # Sets are shared here, and never changed: copying a large one costs as much as evaluating it.
        moving: list[tuple[Step, int, Set[Term]]] = []
        wanted: dict[Step, Set[Term]] = {}
        while arrivals:
            state, nodes = arrivals.pop()
            if state in cleared:
                nodes = nodes - cleared[state]
            if fresh := nodes - reached[state] if reached[state] else nodes:
                reached[state].update(fresh)
                arrivals += [(end, fresh) for end in jumps[state]]
                for step, end in moves[state]:
                    moving.append((step, end, fresh))
                    wanted[step] = fresh if wanted.get(step, fresh) is fresh else wanted[step] | fresh
        data.load(wanted)
        arrivals = [(end, data.follow(step, nodes)) for step, end, nodes in moving if end != _NOWHERE]
    relevant = {name: reached[automaton.state[name]] for name in plan.module}
    for name, nodes in relevant.items():
        if isinstance(body := plan.program.bodies[name], Test) and isinstance(body.test, SparqlTest):
            data.run(body.test, body.path, nodes)
    return relevant
