"""Reachability and cycles in graphs over shapes."""

from collections.abc import Callable, Collection, Hashable, Iterable, Mapping
from contextlib import suppress
from graphlib import CycleError, TopologicalSorter
from typing import TypeVar

Vertex = TypeVar("Vertex", bound=Hashable)

MOST_WITHOUT_NETWORKX = 200
"""Up to so many vertices, a search from each takes less time than importing networkx."""


def closure(start: Iterable[Vertex], neighbours: Callable[[Vertex], Iterable[Vertex]]) -> set[Vertex]:
    reached = set(start)
    pending = list(reached)
    while pending:
        fresh = set(neighbours(pending.pop())) - reached
        reached |= fresh
        pending += fresh
    return reached


def strong_components(successors: Mapping[Vertex, Collection[Vertex]]) -> list[set[Vertex]]:
    """The strongly connected components, each after those that it leads to. Every vertex must be a key."""
    with suppress(CycleError):
        return [{vertex} for vertex in TopologicalSorter(successors).static_order()]
    if len(successors) <= MOST_WITHOUT_NETWORKX:
        by_reach: dict[frozenset[Vertex], set[Vertex]] = {}
        for vertex in successors:
            by_reach.setdefault(frozenset(closure([vertex], successors.__getitem__)), set()).add(vertex)
        return [by_reach[reach] for reach in sorted(by_reach, key=len)]
    import networkx as nx

    graph: nx.DiGraph[Vertex] = nx.DiGraph()
    graph.add_nodes_from(successors)
    graph.add_edges_from((vertex, end) for vertex, ends in successors.items() for end in ends)
    condensed = nx.condensation(graph)
    return [condensed.nodes[component]["members"] for component in reversed(list(nx.topological_sort(condensed)))]


def is_cyclic(component: Collection[Vertex], successors: Mapping[Vertex, Collection[Vertex]]) -> bool:
    return len(component) > 1 or any(vertex in successors[vertex] for vertex in component)
