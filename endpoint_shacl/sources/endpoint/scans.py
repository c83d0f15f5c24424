"""Reading a predicate in bulk, when that is cheaper than naming the nodes in batches.

Per row, a bare scan costs about a third of a batch, and a join with the target class about two thirds.
A scan is chosen only when at least half of its rows are expected to be needed.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence, Set
from contextlib import suppress
from functools import cached_property

import numpy as np

from endpoint_shacl.columns.arrays import NO_IDS
from endpoint_shacl.columns.dictionary import Dictionary
from endpoint_shacl.columns.nodes import Nodes
from endpoint_shacl.columns.relation import Relation
from endpoint_shacl.rdf import iris
from endpoint_shacl.rdf.terms import Term
from endpoint_shacl.shapes.paths import OUTGOING, Step
from endpoint_shacl.sources.base import EMPTY_SAMPLE, Answer, Population
from endpoint_shacl.sources.endpoint import queries
from endpoint_shacl.sources.endpoint.batches import together
from endpoint_shacl.sources.endpoint.bulk_tsv import Encoder, PlainIris, prepare_for_bulk
from endpoint_shacl.sources.endpoint.connection import Connection
from endpoint_shacl.sources.endpoint.failures import UnansweredError
from endpoint_shacl.sources.endpoint.results import Row

SMALLEST_SCAN = 5000
"""Fewer nodes are always named, so their cost does not depend on the size of the store."""
SMALLEST_JOIN = 20_000
_ROWS_PER_REQUEST = 50
"""What one more round is reckoned to cost, so that a deep chain ends in a scan."""
_SAMPLE = 200
_MOST_FORESEEN = 8
_MOST_ROWS_PER_NODE = 20


class _Copy:
    """The rows of one step that were read in bulk."""

    def __init__(self, relation: Relation, nodes: Nodes | None = None) -> None:
        self.relation = relation
        self.nodes = nodes
        """Those that it covers. None for all, in both directions."""

    @cached_property
    def inverse(self) -> Relation:
        return self.relation.inverse()


class Scanner:
    """Decides when to read in bulk, and keeps the copies."""

    def __init__(self, connection: Connection, dictionary: Dictionary, strategy: str) -> None:
        self._client, self._blanks, self._pager = connection.client, connection.blanks, connection.pager
        self._issued, self._dictionary, self._strategy = connection.issued, dictionary, strategy
        self._iris = PlainIris(dictionary)
        self._whole: dict[Term, _Copy] = {}
        self._partial: dict[Step, list[_Copy]] = defaultdict(list)
        self._demand: Counter[Term] = Counter()
        self._next_look: dict[Term, float] = defaultdict(lambda: SMALLEST_SCAN if strategy == "auto" else 0)

    def answer(self, step: Step, nodes: Set[Term], answer: Answer) -> Set[Term]:
        """Adds the copies to the answer. Returns the nodes that they do not cover."""
        if whole := self._whole.get(step.predicate):
            answer.copies, answer.is_whole = [whole.inverse if step.inverse else whole.relation], True
            return set()
        for copy in self._partial.get(step, ()):
            answer.copies.append(copy.relation)
            nodes = Nodes.of(self._dictionary, nodes) - (copy.nodes or set())
        return nodes

    def covers(self, step: Step) -> bool:
        return step.predicate in self._whole or step in self._partial

    def is_due(self, step: Step, nodes: int) -> bool:
        """Notes that so many nodes are about to be named. Says whether it is time to consider a scan."""
        if step.predicate == OUTGOING.predicate or self._strategy not in ("auto", "scan") or not nodes:
            return False
        self._demand[step.predicate] += nodes + _ROWS_PER_REQUEST
        return self._demand[step.predicate] >= self._next_look[step.predicate]

    async def consider(self, steps: Iterable[tuple[Step, Set[Term]]]) -> None:
        if by_predicate := {step.predicate: (step, nodes) for step, nodes in steps}:
            await self._client.learn_tsv()
            await together(self._consider(step, nodes) for step, nodes in by_predicate.values())

    async def foresee(self, instance_of: Term, steps: Mapping[frozenset[Term], Set[Step]]) -> None:
        """Reads the instances of large classes and, at the same time, the predicates that are mostly about them."""
        client = self._client
        await client.learn_tsv()
        named = list(filter(queries.can_name_classes, steps))
        if self._strategy != "auto" or not client.can_stream(0) or len(named) > _MOST_FORESEEN:
            return
        try:
            sizes = await together(self._size_of(instance_of, classes) for classes in named)
        except UnansweredError:
            return
        large = {classes: size for classes, size in zip(named, sizes, strict=True) if size >= SMALLEST_SCAN}
        owners: dict[Term, list[frozenset[Term]]] = defaultdict(list)
        for classes in sorted(large, key=large.__getitem__, reverse=True):
            for step in sorted(steps[classes] - {OUTGOING}):
                owners[step.predicate].append(classes)
        scans = [
            self._foresee_scan(predicate, instance_of, frozenset().union(*sets), sum(map(large.__getitem__, sets)))
            for predicate, sets in owners.items()
        ]
        await together([*(self._list(instance_of, classes, size) for classes, size in large.items()), *scans])

    async def _size_of(self, instance_of: Term, classes: Set[Term]) -> int:
        dialect = self._client.dialect
        size = await self._client.count(queries.starts_of(Step(instance_of), sorted(classes), dialect))
        if size >= SMALLEST_SCAN and not dialect.untyped_tsv:
            prepare_for_bulk()
        return size

    async def _list(self, instance_of: Term, classes: Set[Term], size: int) -> None:
        step, dialect, most = Step(instance_of, True), self._client.dialect, size * _MOST_ROWS_PER_NODE
        keys = Nodes.of(self._dictionary, classes)
        with suppress(UnansweredError):
            if len(classes) > 1:
                select = queries.values_of([step], sorted(classes), queries.Naming.VALUES, dialect)
                relation = await self._copy(select, most=most)
            else:  # the store need not repeat the class in each row
                select = queries.Select(("s",), queries.instances_of(instance_of, classes, dialect))
                rows = await self._copy(select, most=most)
                relation = rows and Relation(keys.ids, np.array([len(rows.keys)]), rows.keys)
            if relation and not len(relation.values):
                self._client.watch.fail(EMPTY_SAMPLE)
            if relation:
                self._partial[step].append(_Copy(relation, keys))

    async def _foresee_scan(self, predicate: Term, instance_of: Term, classes: Set[Term], size: int) -> None:
        """The first rows of the predicate hint at what share of it is needed. A count would read it all."""
        dialect = self._client.dialect
        with suppress(UnansweredError):
            select = queries.Select(("s", "o"), queries.edge(Step(predicate), dialect))
            sample = f"{{ SELECT ?s WHERE {{ {select.where} }} LIMIT {_SAMPLE} }}"
            named = ", ".join(map(queries.constant, sorted(classes)))
            is_instance = f"?s {queries.constant(instance_of)} ?class FILTER(?class IN ({named}))"
            if (
                not self._client.marks.is_usable
                or await self._client.count(f"{sample} FILTER EXISTS {{ {is_instance} }}") < 0.6 * _SAMPLE
            ):
                await self._scan(predicate, 2 * size)
            elif relation := await self._copy(select, most=size * _MOST_ROWS_PER_NODE):
                self._whole[predicate], self._next_look[predicate] = _Copy(relation), float("inf")

    async def anticipate(self, populations: Sequence[Population]) -> None:
        """Decides for the targets as a whole, though they will be asked about a partition at a time."""
        steps: dict[Step, list[Population]] = {}
        for population in populations:
            for step in population.steps:
                steps.setdefault(step, []).append(population)
        await self.consider(
            (s, ps[0].nodes) for s, ps in steps.items() if self.is_due(s, sum(len(p.nodes) for p in ps))
        )
        for step in steps:  # or the partitions would count these nodes again
            self._next_look[step.predicate] = max(self._next_look[step.predicate], 3 * self._demand[step.predicate])
        smallest = {"auto": SMALLEST_JOIN, "join": 1}.get(self._strategy, float("inf"))
        await together(
            self._join(step, population)
            for step, populations in steps.items()
            for population in populations
            if len(population.nodes) >= smallest and self._can_join(step, population)
        )

    def _can_join(self, step: Step, population: Population) -> bool:
        has_plain_classes = bool(population.classes) and all(map(iris.is_normal, population.classes))
        return has_plain_classes and not self.covers(step) and step != OUTGOING

    async def _consider(self, step: Step, nodes: Set[Term]) -> None:
        demand = self._demand[step.predicate]
        self._next_look[step.predicate] = 2 * demand
        if not await self._scan(step.predicate, None if self._strategy == "scan" else 2 * demand):
            with suppress(UnansweredError):
                if (fan_out := await self._fan_out(step, nodes)) > 1:
                    await self._scan(step.predicate, int(2 * demand * fan_out))

    async def _scan(self, predicate: Term, most: int | None) -> bool:
        """Copies the predicate, if that works. Returns False if it has more than `most` rows."""
        with suppress(UnansweredError):
            select = queries.Select(("s", "o"), queries.edge(Step(predicate), self._client.dialect))
            if (total := await self._count(select, most)) is None:
                return False
            self._next_look[predicate] = float("inf")
            if relation := await self._copy(select, total):
                self._whole[predicate] = _Copy(relation)
        return True

    async def _count(self, select: queries.Select, most: int | None) -> int | None:
        """None if there are more rows than `most`. The store never counts further than that."""
        where = select.where if most is None else f"{{ SELECT ?s WHERE {{ {select.where} }} LIMIT {most + 1} }}"
        total = await self._client.insist(lambda: self._client.count(where), retries=1)
        return total if most is None or total <= most else None

    async def _fan_out(self, step: Step, nodes: Set[Term]) -> float:
        dialect = self._client.dialect
        named = sorted(node for node in nodes if iris.is_normal(node))
        sample = named[:: len(named) // _SAMPLE + 1]
        where = queries.values_of([step], sample, queries.Naming.VALUES, dialect).where
        return await self._client.count(where) / len(sample) if sample else 0

    async def _join(self, step: Step, population: Population) -> None:
        with suppress(UnansweredError):
            client = self._client
            instances = queries.instances_of(population.instance_of, population.classes, client.dialect)
            select = queries.Select(("s", "o"), f"{instances} {queries.edge(step, client.dialect)}")
            if client.can_stream(0) and client.marks.is_usable:
                relation = await self._copy(select, most=len(population.nodes) * 50 * _MOST_ROWS_PER_NODE)
            elif self._strategy != "auto" or client.can_stream(0):
                relation = await self._copy(select, await self._count(select, None))
            else:
                return
            if relation:
                self._partial[step].append(_Copy(relation, population.nodes))

    async def _copy(self, select: queries.Select, total: int | None = None, most: int = 0) -> Relation | None:
        """The rows, which have been counted or may be up to `most`. Keys are the first column, and values the last.

        None if they cannot be had in one answer, unless the user insists. Raises UnansweredError.
        """
        client, encoder = self._client, Encoder(self._iris)
        if total is None and client.can_stream(most) and client.marks.is_usable:
            await client.marked(select, most, encoder)
        elif total is None:
            return await self._copy(select, total) if (total := await self._count(select, most)) is not None else None
        elif client.can_stream(total):
            await client.stream(select, total, encoder)
        elif total >= client.cap and self._strategy == "auto":
            return None
        elif rows := await self._rows(select):
            encoder.keep(list(zip(*rows, strict=True)))
        if encoder.blanks and not await self._blanks.is_nameable(min(encoder.blanks)):
            raise UnansweredError("its blank nodes could not be matched with those of other answers")
        self._issued |= encoder.blanks
        keys, values = (np.concatenate([NO_IDS, *(block[side] for block in encoder.blocks)]) for side in (0, -1))
        return Relation.of_pairs(keys, values)

    async def _rows(self, select: queries.Select) -> list[Row]:
        try:
            return (await self._client.select(select)).rows
        except UnansweredError as failure:
            if self._strategy == "auto":
                raise
            return await self._pager.recover_named(select, failure)
