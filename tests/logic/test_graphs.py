"""Strongly connected components, by each of the three ways to find them."""

import random

import networkx as nx
import pytest

from endpoint_shacl.logic.graphs import MOST_WITHOUT_NETWORKX, is_cyclic, strong_components


@pytest.mark.parametrize("size", [1, 5, 30, MOST_WITHOUT_NETWORKX + 1])
@pytest.mark.parametrize("acyclic", [False, True])
def test_components_are_those_of_networkx_and_come_after_their_successors(size, acyclic):
    for seed in range(10):
        chance = random.Random(seed)
        successors = {
            vertex: [end for end in chance.choices(range(size), k=chance.randrange(4)) if end < vertex or not acyclic]
            for vertex in range(size)
        }
        graph, components = nx.DiGraph(successors), strong_components(successors)
        assert sorted(map(sorted, components)) == sorted(map(sorted, nx.strongly_connected_components(graph)))
        position = {vertex: place for place, component in enumerate(components) for vertex in component}
        assert all(position[end] <= position[start] for start, end in graph.edges)
        assert all(is_cyclic(part, successors) == bool(graph.subgraph(part).size()) for part in components)
