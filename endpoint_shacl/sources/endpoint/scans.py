"""Reading a predicate in bulk, when that is cheaper than naming the nodes in batches.

Per row, a bare scan costs about a third of a batch, and a join with the target class about two thirds.
A scan is chosen only when at least half of its rows are expected to be needed.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence, Set
from contextlib import suppress
from dataclasses import dataclass

from endpoint_shacl.rdf import iris
from endpoint_shacl.rdf.columns import Values
from endpoint_shacl.rdf.terms import Term
from endpoint_shacl.shapes.paths import OUTGOING, Step
from endpoint_shacl.sources.base import Population
from endpoint_shacl.sources.endpoint import queries
from endpoint_shacl.sources.endpoint.batches import together
from endpoint_shacl.sources.endpoint.client import Keep
from endpoint_shacl.sources.endpoint.connection import Connection
from endpoint_shacl.sources.endpoint.failures import UnansweredError
from endpoint_shacl.sources.endpoint.pairs import Pairs, PairsInMemory, PairsOnDisk

SMALLEST_SCAN = 5000
"""Fewer nodes are always named, so their cost does not depend on the size of the store."""
SMALLEST_JOIN = 20_000
MOST_IN_MEMORY = 700_000
_ROWS_PER_REQUEST = 50
"""What one more round is reckoned to cost, so that a deep chain ends in a scan."""
_SAMPLE = 200
_MOST_FORESEEN = 8


@dataclass
class _Copy:
    pairs: Pairs
    nodes: Set[Term] | None = None
    """For a join, the nodes that it covers, in the one direction of its step."""


class Scanner:
    def __init__(self, connection: Connection, strategy: str) -> None:
        self._client, self._blanks, self._pager = connection.client, connection.blanks, connection.pager
        self._issued, self._strategy = connection.issued, strategy
        self._copies: dict[Step, list[_Copy]] = {}
        self._demand: Counter[Term] = Counter()
        self._next_look: dict[Term, float] = defaultdict(lambda: SMALLEST_SCAN * (strategy == "auto"))
        self._in_memory = 0

    def lookup(self, step: Step, nodes: Set[Term]) -> tuple[dict[Term, Values], Set[Term]]:
        """The values that the copies hold, and the nodes that they do not cover."""
        found: dict[Term, Values] = {}
        for copy in self._copies.get(step, ()):
            covered = nodes if copy.nodes is None else nodes & copy.nodes
            values = copy.pairs.lookup(covered, step.inverse)
            found, nodes = found | values if found else values, nodes - covered if covered is not nodes else set()
        return found, nodes

    def covers(self, step: Step) -> bool:
        return step in self._copies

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
        """Starts on the clear cases, knowing only how many targets there will be."""
        await self._client.learn_tsv()
        if self._strategy != "auto" or not self._client.can_stream(0) or len(steps) > _MOST_FORESEEN:
            return
        demand: Counter[Term] = Counter()
        with suppress(UnansweredError):
            for classes, followed in steps.items():
                size = await self._client.count(
                    queries.starts_of(Step(instance_of), sorted(classes), self._client.dialect)
                )
                demand.update({step.predicate: size for step in followed if step != OUTGOING})
        await together(
            self._scan(predicate, 2 * size) for predicate, size in demand.most_common() if size >= SMALLEST_SCAN
        )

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
            if pairs := await self._copy(select, total):
                self._copies[Step(predicate)] = self._copies[Step(predicate, True)] = [_Copy(pairs)]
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
            instances = queries.distinct(
                "s", queries.starts_of(Step(population.instance_of), sorted(population.classes), self._client.dialect)
            )
            select = queries.Select(("s", "o"), f"{instances} {queries.edge(step, self._client.dialect)}")
            if self._strategy == "auto" and not self._client.can_stream(0):
                return
            total = await self._count(select, None)
            if pairs := await self._copy(select._replace(variables=("o", "s")) if step.inverse else select, total or 0):
                self._copies.setdefault(step, []).append(_Copy(pairs, population.nodes))

    async def _copy(self, select: queries.Select, total: int) -> Pairs | None:
        """None if the rows cannot be had in one answer, unless the user insists, or hold unnameable blank nodes."""
        client = self._client
        if total >= client.cap and not client.can_stream(total) and self._strategy == "auto":
            return None
        in_memory = self._in_memory + total <= MOST_IN_MEMORY
        self._in_memory += total * in_memory
        pairs, blanks = PairsInMemory() if in_memory else PairsOnDisk(), set[Term]()

        def keep(columns: Sequence[Sequence[Term]]) -> None:
            pairs.add(*columns)
            blanks.update(term for column in columns if max(column)[0] == "_" for term in column if term[0] == "_")

        try:
            await self._read(select, total, keep)
            if blanks and not await self._blanks.is_nameable(min(blanks)):
                raise UnansweredError("its blank nodes could not be matched with those of other answers")
        except BaseException:
            pairs.close()
            raise
        self._issued |= blanks
        return pairs

    async def _read(self, select: queries.Select, total: int, keep: Keep) -> None:
        client = self._client
        if client.can_stream(total):
            await client.stream(select, total, keep)
            return
        try:
            rows = (await client.select(select)).rows
        except UnansweredError as failure:
            if self._strategy == "auto":
                raise
            rows = await self._pager.recover_named(select, failure)
        if rows:
            keep(list(zip(*rows, strict=True)))

    def close(self) -> None:
        for copies in self._copies.values():
            for copy in copies:
                copy.pairs.close()
