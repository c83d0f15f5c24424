"""Searches for suspects, run over all instances of some classes."""

from collections.abc import Sequence, Set
from contextlib import suppress

from endpoint_shacl.budget import Budget
from endpoint_shacl.rdf.terms import Term, is_blank
from endpoint_shacl.shapes.paths import Step
from endpoint_shacl.shapes.searches import Search
from endpoint_shacl.sources.base import Hits
from endpoint_shacl.sources.endpoint import queries
from endpoint_shacl.sources.endpoint.batches import together
from endpoint_shacl.sources.endpoint.connection import Connection
from endpoint_shacl.sources.endpoint.failures import RejectedError, StoppedError, TimedOutError, UnansweredError
from endpoint_shacl.sources.endpoint.loop import Loop
from endpoint_shacl.sources.endpoint.results import Row
from endpoint_shacl.sources.endpoint.scans import Scanner

_SLOW_ROUND_TRIP = 0.02


class EndpointScreener:
    """The `Screener` of an endpoint."""

    def __init__(self, store: Connection, scanner: Scanner, loop: Loop, budget: Budget) -> None:
        self._budget = budget
        self._store, self._client, self._scanner, self._loop = store, store.client, scanner, loop
        self._sizes: dict[frozenset[Term], int | None] = {}

    @property
    def is_download_dear(self) -> bool:
        """Rows are cheap only from a near store that streams them, with their terms as they are."""
        client = self._client
        with suppress(StoppedError):
            self._loop.run(client.learn_tsv())
        return client.round_trip > _SLOW_ROUND_TRIP or client.dialect.untyped_tsv or not client.can_stream(0)

    def distrust(self, reason: str) -> None:
        self._budget.distrust(reason)

    def holds_copy(self, step: Step) -> bool:
        return self._scanner.covers(step)

    def count(self, instance_of: Term, classes: Set[Term]) -> int | None:
        key, client = frozenset(classes), self._client
        if key not in self._sizes:
            self._sizes[key] = None
            if queries.can_name_classes(classes):
                with suppress(UnansweredError, StoppedError):
                    where = queries.instances_of(instance_of, classes, client.dialect)
                    # In several graphs, one triple may be counted for each.
                    self._sizes[key] = self._loop.run(client.count(queries.distinct("s", where, client.dialect)))
        return self._sizes[key]

    def select(self, instance_of: Term, groups: Sequence[tuple[Set[Term], Sequence[Search]]]) -> list[Hits | None]:
        try:
            return self._loop.run(together(self._select_all(instance_of, *group) for group in groups))
        except StoppedError:
            return [None] * len(groups)

    async def _select_all(self, instance_of: Term, classes: Set[Term], searches: Sequence[Search]) -> Hits | None:
        try:
            instances = queries.instances_of(instance_of, classes, self._client.dialect)
            selects = [queries.searched(instances, search, self._client.dialect) for search in searches]
            return await together(map(self._select, selects))
        except UnansweredError:
            return None

    async def _select(self, select: queries.Select) -> set[Term]:
        terms = {term for (term,) in await self._rows(select)}
        if blanks := set(filter(is_blank, terms)):
            if not await self._store.blanks.is_nameable(min(blanks)):
                raise RejectedError("the store cannot name blank nodes")
            self._store.issued |= blanks
        return terms

    async def _rows(self, select: queries.Select) -> list[Row]:
        client = self._client
        try:
            return (await (client.marked if client.marks.is_usable else client.select)(select)).rows
        except TimedOutError:
            raise  # each further try would cost the store as much, and reading in batches does not
        except UnansweredError as failure:
            return await self._store.pager.recover_named(select, failure)
