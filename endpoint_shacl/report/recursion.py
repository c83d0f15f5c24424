"""Words for the statuses that only recursion brings about."""

from itertools import groupby

from endpoint_shacl.english import counted, listed
from endpoint_shacl.logic.semantics import Status
from endpoint_shacl.rdf.terms import Term, is_blank
from endpoint_shacl.shapes.model import Namer
from endpoint_shacl.solve.cycles import Cycle
from endpoint_shacl.solve.ground import Atom
from endpoint_shacl.solve.solution import Solution

_NODES_SHOWN = 6


class RecursionWording:
    """Each remark continues a sentence whose subject is the node."""

    def __init__(self, solution: Solution, name: Namer) -> None:
        self._solution, self._name = solution, name
        self._program = solution.verdicts.program
        self._cycles: dict[Atom, tuple[str, set[Atom]]] = {}

    def owner(self, atom: Atom) -> Term:
        return self._solution.plan.program.owners[self._program.name_of(atom)]

    def cycle(self, atom: Atom, cycle: Cycle) -> str:
        status, reasons = self._solution.verdicts.statuses[atom], self._solution.reasons
        shown, members = self._cycles.get(cycle.atoms[0]) or self._describe(cycle)
        kind = (
            "an odd cycle of negations"
            if cycle.negations % 2
            else "a cycle through negation"
            if cycle.negations
            else "a cycle"
        )
        if status is Status.INCONSISTENT:
            return f"cannot be decided: {kind} leaves no consistent assignment ({shown})"
        if status is Status.UNDEFINED:
            return f"is neither true nor false: it rests on {kind} ({shown})"
        if status is Status.AMBIGUOUS:
            return f"holds in some models only: it rests on {kind} ({shown})"
        if reasons.is_open(atom) or cycle.negations:
            return f"holds in {'every' if status is Status.VALID else 'no'} model: it rests on {kind} ({shown})"
        remark = f"{'has' if atom in members else 'rests on something that has'} only circular support ({shown})"
        if status is Status.INVALID and (semantics := reasons.accepting_semantics(atom)):
            remark += f"; --semantics {semantics} accepts it"
        return remark

    def _describe(self, cycle: Cycle) -> tuple[str, set[Atom]]:
        nodes = [node for node, _ in groupby(self._program.nodes[atom] for atom in cycle.atoms)]
        if len(nodes) > 1 and nodes[0] == nodes[-1]:
            nodes.pop()
        first = nodes.index(min(nodes))
        nodes = nodes[first:] + nodes[:first]
        stops = [self._name(node) for node in nodes[:_NODES_SHOWN]] + ["…"] * (len(nodes) > _NODES_SHOWN)
        size = f", {counted(len(nodes), 'node')}" * (len(nodes) > _NODES_SHOWN)
        owners = set(map(self.owner, cycle.atoms))
        shapes = sorted(map(self._name, [owner for owner in owners if not is_blank(owner)] or owners))
        self._cycles[cycle.atoms[0]] = (
            f"{listed(shapes, 3)} at {' → '.join([*stops, stops[0]])}{size}",
            set(cycle.atoms),
        )
        return self._cycles[cycle.atoms[0]]

    def chain(self, atom: Atom, root: Atom, steps: int) -> str:
        nodes = [self._program.nodes[atom]]
        while len(nodes) < min(steps, 3) and (cause := self._solution.reasons.cause(atom)) is not None:
            atom = cause
            if self._program.nodes[atom] != nodes[-1]:
                nodes.append(self._program.nodes[atom])
        stops = [*map(self._name, nodes), *["…"] * (steps > 3), self._name(self._program.nodes[root])]
        return f"depends on {stops[-1]}" + f", {steps:,} steps on ({' → '.join(stops)})" * (steps > 1)

    def conflict(self, atom: Atom, conflict: list[Atom]) -> str:
        others = [other for other in conflict[: _NODES_SHOWN + 1] if other != atom][:_NODES_SHOWN]
        shown = ", ".join(f"{self._name(self.owner(o))} at {self._name(self._program.nodes[o])}" for o in others)
        more = len(conflict) - 1 - len(others)
        return f"cannot hold together with {shown}" + f" and {more:,} more" * bool(more)
