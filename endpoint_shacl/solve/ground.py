"""The ground program over the relevant unsettled atoms, with the settled ones folded in as facts.

Every atom is an integer, and every rule a threshold: the atom holds when at least `needed` of its
children hold or, for a negation, when its one child does not.
"""

from bisect import bisect_right
from collections.abc import Callable, Iterable, Mapping
from typing import TypeAlias

from endpoint_shacl.fetch.frontier import Relevant
from endpoint_shacl.fetch.neighbourhood import Neighbourhood
from endpoint_shacl.logic.magic import Plan
from endpoint_shacl.logic.rules import Name, Negation, Quantifier, Threshold
from endpoint_shacl.rdf.terms import Term
from endpoint_shacl.solve.settled import Outcome

Atom: TypeAlias = int


class GroundProgram:
    def __init__(self, plan: Plan, relevant: Relevant, data: Neighbourhood, settled: Mapping[Name, Outcome]) -> None:
        self._plan, self._data, self._settled = plan, data, settled
        self.atoms: dict[Name, dict[Term, Atom]] = {}
        self.nodes: list[Term] = []
        self._starts: list[Atom] = []
        self._names = sorted(plan.dependencies.unsettled.intersection(plan.module))
        self.negated, self.dangerous = bytearray(), bytearray()
        in_order: dict[int, list[Term]] = {}
        for name in self._names:
            # Sorted, so that explanations do not depend on the order in which answers arrived.
            if id(relevant[name]) not in in_order:  # names often share one set
                in_order[id(relevant[name])] = sorted(relevant[name])
            nodes, start = in_order[id(relevant[name])], len(self.nodes)
            self.atoms[name] = dict(zip(nodes, range(start, start + len(nodes)), strict=True))
            self.nodes += nodes
            self._starts.append(start)
            self.negated += bytes([name in plan.dependencies.negations]) * len(nodes)
            self.dangerous += bytes([plan.semantics.two_valued and name in plan.dependencies.dangerous]) * len(nodes)
        self.children: list[tuple[Atom, ...]] = []
        self.needed: list[int] = []
        self.unknown: dict[Atom, str] = {}
        """The atoms whose own rule rests on data that is missing."""
        for name in self._names:
            self._ground(name)
        self._doubt_upward_steps()
        self.parents: list[list[Atom]] = [[] for _ in self.nodes]
        for atom, children in enumerate(self.children):
            for child in children:
                self.parents[child].append(atom)

    def __len__(self) -> int:
        return len(self.nodes)

    def name_of(self, atom: Atom) -> Name:
        return self._names[bisect_right(self._starts, atom) - 1]

    def _ground(self, name: Name) -> None:
        body, atoms = self._plan.program.bodies[name], self.atoms[name]
        if isinstance(body, Quantifier):
            values, atom_of = self._data.values(body.path, atoms), self.atoms[body.member].__getitem__
            children = [tuple(map(atom_of, values[node])) for node in atoms]
            self.needed += map(len, children) if body.count is None else [body.count] * len(atoms)
            self._doubt(atoms, self._data.missing[body.path])
        elif isinstance(body, Negation):
            children = list(zip(self._at_same_nodes(body.member, atoms)))
            self.needed += [1] * len(atoms)
        else:
            assert isinstance(body, Threshold)
            facts = [self._settled[member] for member in body.members if member in self._settled]
            columns = (self._at_same_nodes(member, atoms) for member in body.members if member in self.atoms)
            children = list(zip(*columns, strict=True))
            self.needed += [body.count - len(facts)] * len(atoms)
            for fact in facts:
                for node in atoms.keys() & fact.false:
                    self.needed[atoms[node]] += 1
                self._doubt(atoms, fact.unknown)
        self.children += children

    def _at_same_nodes(self, member: Name, atoms: Mapping[Term, Atom]) -> Iterable[Atom]:
        theirs = self.atoms[member]
        return theirs.values() if len(theirs) == len(atoms) else map(theirs.__getitem__, atoms)

    def _doubt(self, atoms: Mapping[Term, Atom], reasons: Mapping[Term, str]) -> None:
        self.unknown.update((atoms[node], reason) for node, reason in reasons.items() if node in atoms)

    def _doubt_upward_steps(self) -> None:
        """A predecessor that was not fetched might have closed an odd cycle."""
        if any(self._data.missing.values()):
            for rule in self._plan.magic:
                if rule.upward and rule.path:
                    self._data.values(rule.path, self.atoms[rule.body])
                    self._doubt(self.atoms[rule.body], self._data.missing[rule.path])

    def spread(self, start: Iterable[Atom], blocked: Callable[[Atom], bool] = lambda _: False) -> dict[Atom, Atom]:
        """The atoms to which any of `start` is relevant, each with the nearest of them.

        These are all the atoms above, and all that are linked to them through dangerous atoms.
        """
        origins = {atom: atom for atom in start if not blocked(atom)}
        queue = list(origins)
        for atom in queue:
            for other in (*self.parents[atom], *self.children[atom]) if self.dangerous[atom] else self.parents[atom]:
                if other not in origins and not blocked(other):
                    origins[other] = origins[atom]
                    queue.append(other)
        return origins
