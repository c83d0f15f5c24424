"""Single queries whose answers are proved complete."""

import logging
import time
from collections import Counter
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

from endpoint_shacl.budget import Budget
from endpoint_shacl.english import counted
from endpoint_shacl.rdf.terms import Term
from endpoint_shacl.sources import dialects
from endpoint_shacl.sources.endpoint.failures import CappedError, RejectedError, UnansweredError
from endpoint_shacl.sources.endpoint.queries import QueryWriter, Select
from endpoint_shacl.sources.endpoint.results import Row, parse_json
from endpoint_shacl.sources.endpoint.settings import Endpoint
from endpoint_shacl.sources.endpoint.transport import Transport, back_off

T = TypeVar("T")
_log = logging.getLogger("endpoint_shacl")

MOST_ROWS = 200_000
"""In one answer. Longer lists are read in parts."""
_SLOW_FAILURE_SECONDS = 10


@dataclass(frozen=True)
class Table:
    rows: list[Row]
    count: int | None
    seconds: float
    announced_cap: bool


class Client:
    def __init__(self, endpoint: Endpoint, graphs: Sequence[Term], budget: Budget) -> None:
        self.transport = Transport(endpoint, budget)
        self.limits = self.transport.limits
        self.writer = QueryWriter(dialects.GENERIC, graphs)
        self.cap = MOST_ROWS
        """The most rows that an answer is believed to hold."""
        self._budget = budget
        self._cuts: Counter[int] = Counter()

    @property
    def dialect(self) -> dialects.Dialect:
        return self.writer.dialect

    async def _ask(self, query: str, variables: Sequence[str]) -> Table:
        started = time.monotonic()
        try:
            response = await self.transport.send(query, "application/sparql-results+json")
            rows, count = parse_json(response.body, variables, self.dialect.loose_literals)
        except UnansweredError as failure:
            failure.seconds = failure.seconds or time.monotonic() - started
            _log.info("%.3f s, %s: %s", failure.seconds, failure, query)
            raise
        if not self.transport.proven:
            self.transport.proven = True
            self.writer = replace(self.writer, dialect=dialects.recognise(response.headers, response.body))
        self._budget.rows += len(rows)
        _log.info("%.3f s, %s: %s", response.seconds, counted(len(rows), "row"), query)
        return Table(rows, count, response.seconds, "X-SPARQL-MaxRows" in response.headers)

    def _allowance(self) -> int:
        most = self._budget.max_rows
        return MOST_ROWS if most is None else max(1, min(MOST_ROWS, most - self._budget.rows + 1))

    async def select(self, select: Select) -> Table:
        """All rows in one answer, or UnansweredError."""
        limit = self._allowance()
        table = await self._ask(self.writer.counted(select, limit), select.variables)
        if table.count == len(table.rows):
            return table
        received = len(table.rows) + (table.count is not None)
        if not received:
            raise UnansweredError("the answer was empty, as some stores make it after a time-out")
        if table.count is not None and table.count < len(table.rows):
            raise UnansweredError("the answer holds more rows than the store counted")
        # One short answer may be an accident; two of the same length are a cap.
        self._cuts[received] += 1
        if received < limit and (table.announced_cap or self._cuts[received] > 1):
            self.cap = received
        share = received / (table.count + 1) if table.count else 0.25
        raise CappedError(f"the answer was cut off after {counted(received, 'row')}", share)

    async def count(self, where: str, graphs: Sequence[Term] | None = None) -> int:
        writer = self.writer if graphs is None else replace(self.writer, graphs=graphs)
        table = await self._ask(writer.count(where), ())
        if table.count is None:
            raise UnansweredError("the answer was empty, as some stores make it after a time-out")
        return table.count

    async def page(self, select: Select, offset: int, limit: int) -> list[Row]:
        """Some rows from the offset on: at least one, perhaps fewer than asked for."""
        query = self.writer.page(select, offset, min(limit, self._allowance()))
        if rows := (await self._ask(query, select.variables)).rows:
            return rows
        raise UnansweredError("a page of a long answer was empty")

    async def insist(self, ask: Callable[[], Awaitable[T]], retries: int | None = None) -> T:
        """Ask again after the failures that may pass. A slow one uses up more of the tries."""
        tries = 0
        while True:
            try:
                return await ask()
            except (CappedError, RejectedError):
                raise
            except UnansweredError as failure:
                if tries >= min(self.limits.retries, self.limits.retries if retries is None else retries):
                    raise
                await back_off(tries)
                tries += 4 if failure.seconds > _SLOW_FAILURE_SECONDS else 1
