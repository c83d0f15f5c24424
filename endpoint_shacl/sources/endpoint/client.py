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
from endpoint_shacl.sources.endpoint.transport import Sink, Transport, back_off
from endpoint_shacl.sources.endpoint.tsv import TsvReader

T = TypeVar("T")
_log = logging.getLogger("endpoint_shacl")

MOST_ROWS = 200_000
"""In one answer. Longer lists are read in parts."""
_SLOW_FAILURE_SECONDS = 10
_MOST_TSV_FAILURES = 2
"""In a row. Something between us and the store may not cope with TSV."""

Keep = Callable[[Sequence[Sequence[Term]]], None]
"""Takes some rows, as one column per variable."""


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
        self._tsv_failures = 0
        self._cuts: Counter[int] = Counter()

    @property
    def dialect(self) -> dialects.Dialect:
        return self.writer.dialect

    @property
    def streams(self) -> bool:
        return self.dialect.sound_tsv and self._tsv_failures < _MOST_TSV_FAILURES

    async def _ask(self, query: str, variables: Sequence[str], bulk: tuple[Keep, int] | None = None) -> Table:
        """`bulk` gives a place for the rows, which are then not returned, and their expected number."""
        rows: list[Row] = []
        keep, most = bulk or (lambda columns: rows.extend(zip(*columns, strict=True)), MOST_ROWS)
        reader = TsvReader(variables, keep, most, self.limits.max_answer_mb * 2**20)
        started = time.monotonic()
        try:
            response = await self.transport.send(query, Sink(reader.feed, bool(bulk)) if self.streams else None)
            if response.body is None:
                reader.finish()
                received, count = reader.rows, reader.count
            else:
                rows, count = parse_json(response.body, variables, self.dialect.loose_literals)
                received = len(rows)
                if bulk and rows:
                    keep(list(zip(*rows, strict=True)))
            if bulk and received != most:
                raise UnansweredError(f"the answer has {counted(received, 'row')} where the store counted {most:,}")
        except UnansweredError as failure:
            self._tsv_failures += not isinstance(failure, CappedError)
            self._budget.rows += reader.rows
            failure.seconds = failure.seconds or time.monotonic() - started
            _log.info("%.3f s, %s: %s", failure.seconds, failure, query)
            raise
        if not self.transport.proven:
            self.transport.proven = True
            self.writer = replace(self.writer, dialect=dialects.recognise(response.headers, response.body or b""))
        self._tsv_failures *= response.body is not None
        self._budget.rows += received
        _log.info("%.3f s, %s: %s", response.seconds, counted(received, "row"), query)
        return Table(rows, count, response.seconds, "X-SPARQL-MaxRows" in response.headers)

    def can_stream(self, total: int) -> bool:
        most = self._budget.max_rows
        return self.streams and self.cap == MOST_ROWS and (most is None or self._budget.rows + total <= most)

    async def stream(self, select: Select, total: int, keep: Keep) -> None:
        """Any number of rows, which must be as many as were counted before."""
        await self._ask(self.writer.page(select, 0, total + 1), select.variables, (keep, total))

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
