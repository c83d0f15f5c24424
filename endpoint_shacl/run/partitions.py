"""Splitting the targets into partitions that are validated one after the other, or side by side."""

from collections.abc import Mapping, Set
from typing import TypeAlias

from endpoint_shacl.logic.magic import Plan
from endpoint_shacl.rdf.terms import Term, is_blank

Seeds: TypeAlias = Mapping[Term, Set[Term]]
"""Focus nodes by shape."""


def has_blanks(seeds: Seeds) -> bool:
    """At an endpoint, a blank node's label means something only to the connection that got it."""
    return any(is_blank(max(nodes, default="<")) for nodes in seeds.values())


class Partitions:
    """The targets of recursive shapes stay together, in the first partition. They must hold in one model, and
    each may reach the whole graph. The others are cut by focus node, so that a node is read once for all its shapes."""

    def __init__(self, plan: Plan, targets: Seeds, size: int) -> None:
        unsettled = {shape for shape in targets if plan.program.names[shape] in plan.dependencies.unsettled}
        self._settled = {shape: nodes for shape, nodes in targets.items() if shape not in unsettled and nodes}
        self._whole: list[Seeds] = [targets]
        self._nodes: list[Term] = []
        self._size = size
        if sum(map(len, self._settled.values())) > size:
            self._whole = [{shape: nodes for shape, nodes in targets.items() if shape in unsettled}] * bool(unsettled)
            self._nodes = sorted(set().union(*self._settled.values()))

    def __len__(self) -> int:
        return len(self._whole) + -(-len(self._nodes) // self._size)

    def __getitem__(self, number: int) -> Seeds:
        if number < len(self._whole):
            return self._whole[number]
        start = (number - len(self._whole)) * self._size
        nodes = set(self._nodes[start : start + self._size])
        return {shape: share for shape, targets in self._settled.items() if (share := nodes & targets)}
