"""`frozen` behaves as the standard library's frozen dataclass does."""

import itertools
import pickle
from dataclasses import FrozenInstanceError, dataclass, field, replace

import pytest

from endpoint_shacl.records import frozen
from endpoint_shacl.shapes.components.cardinality import MinCount


def samples(decorate):
    @decorate
    class Empty:
        pass

    @decorate
    class One:
        first: object

    class Heir(One):
        pass

    @decorate
    class Wider(One):
        second: tuple = ()
        aside: list = field(default_factory=list, compare=False, repr=False)

    return [Empty(), Empty(), One(1), One(1), One((1,)), Heir(1), Wider(1), Wider(1, (), [2]), Wider(1, (One("'"),)), 1]


def test_equality_hashes_and_repr():
    ours, theirs = samples(frozen), samples(dataclass(frozen=True))
    assert list(map(repr, ours)) == list(map(repr, theirs))
    assert [a == b for a, b in itertools.product(ours, ours)] == [a == b for a, b in itertools.product(theirs, theirs)]
    assert len(set(ours)) == len(set(theirs)) == 7


def test_a_record_can_be_copied_but_not_changed():
    record = MinCount(1)
    assert pickle.loads(pickle.dumps(replace(record, count=2))) == MinCount(2)
    with pytest.raises(FrozenInstanceError):
        record.count = 2
