"""The columns against plain sets and dictionaries, on both sides of each threshold."""

from random import Random

import polars as pl
import pytest

from endpoint_shacl.columns import arrays
from endpoint_shacl.columns.dictionary import Dictionary
from endpoint_shacl.columns.nodes import Nodes
from endpoint_shacl.columns.table import Table, relation_of


@pytest.mark.parametrize("size", [3, 300, 9000])
@pytest.mark.parametrize("in_polars", [False, True])
def test_nodes_are_sets(size, in_polars):
    random, dictionary = Random(size), Dictionary()
    one, other = ({f"<a:{random.choice('aZé😀')}{random.randrange(size)}>" for _ in range(size)} for _ in range(2))
    nodes = Nodes.of(dictionary, one)
    if in_polars:
        dictionary.ids_of_column(pl.Series(["<a:new>"]))
    assert [set(nodes & other), set(nodes | other), set(nodes - other)] == [one & other, one | other, one - other]
    assert list(nodes.in_order()) == sorted(one)
    assert {node for node in other if node in nodes} == one & other
    assert set(nodes.starting_with("<a:é")) == {node for node in one if node.startswith("<a:é")}


@pytest.mark.parametrize("size", [1, 3000])
def test_typed_literals(size):
    forms = ['"{}"^^<a:t>', '"{}"', '"{}>"', '"{}"@en', "<a:{}>", "_:b{}", '<<( <a:s> <a:p> "{}"^^<a:t> )>>']
    dictionary = Dictionary()
    terms = dictionary.ids_of_column(pl.Series([form.format(n) for form in forms for n in range(size)]))
    assert set(Nodes(dictionary, arrays.distinct(terms)).typed_literals()) == set(map(forms[0].format, range(size)))


@pytest.mark.parametrize(("size", "span"), [(0, 1), (50, 20), (9000, 5000), (9000, 10**7)])
def test_distinct(size, span):
    numbers = Random(size).choices(range(span), k=size)
    assert arrays.distinct(arrays.ids_of(numbers)).tolist() == sorted(set(numbers))


def test_visited_tells_what_is_new():
    random, visited, expected = Random(0), arrays.Visited(), set()
    for size in (1, 10, 3000, 2, 6000, 5):
        some = {random.randrange(40 * size) for _ in range(size)}
        assert visited.add(arrays.ids_of(sorted(some))).tolist() == sorted(some - expected)
        number = random.randrange(10**6)
        assert visited.add_one(number) == (number not in expected | some)
        expected |= {number, *some}
    assert visited.ids.tolist() == sorted(expected)


def test_the_newest_values_of_a_table_count():
    random, dictionary = Random(0), Dictionary()
    table, expected = Table(dictionary), {}
    for _ in range(60):
        keys = [f"<k:{random.randrange(80)}>" for _ in range(random.choice([1, 5, 40]))]
        values = {
            key: tuple(sorted({f"<v:{random.randrange(9)}>" for _ in range(random.randrange(3))})) for key in keys
        }
        table.put(relation_of(dictionary, values))
        expected |= values
        assert dict(table) == expected
        assert len(table.at(table.asked.ids).values) == sum(map(len, expected.values()))
