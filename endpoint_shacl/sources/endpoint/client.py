"""Single queries whose answers are proved complete."""

import asyncio
import logging
import math
import time
from collections import Counter
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import TypeVar

from endpoint_shacl.budget import Budget
from endpoint_shacl.english import counted
from endpoint_shacl.rdf.terms import Term, term_of
from endpoint_shacl.records import frozen
from endpoint_shacl.sources import dialects
from endpoint_shacl.sources.endpoint import probe
from endpoint_shacl.sources.endpoint.bulk_tsv import BulkTsvReader, Encoder
from endpoint_shacl.sources.endpoint.failures import (
    PARTIAL_ANSWER,
    CappedError,
    RejectedError,
    StoppedError,
    TimedOutError,
    UnansweredError,
)
from endpoint_shacl.sources.endpoint.forms import Form
from endpoint_shacl.sources.endpoint.queries import NO_DATA, QueryWriter, Select
from endpoint_shacl.sources.endpoint.results import Row, parse_json
from endpoint_shacl.sources.endpoint.settings import Endpoint
from endpoint_shacl.sources.endpoint.transport import Response, Sink, Transport, back_off
from endpoint_shacl.sources.endpoint.tsv import DescribedTsvReader, TsvReader

T = TypeVar("T")
_log = logging.getLogger("endpoint_shacl")

MOST_ROWS = 200_000
"""In one answer. Longer lists are read in parts."""
LARGE_BATCH = 200
"""From so many nodes on, TSV is worth its probe, and a count is too dear."""
_SLOW_FAILURE_SECONDS = 10
_EMPTY = "the answer was empty, as some stores make it after a time-out"
_MOST_TRIALS_APART = 3
_MOST_EMPTY_PAGES = 4
_MOST_FAILURES_IN_A_ROW = 12

Keep = Callable[[Sequence[Sequence[Term]]], None]
"""Takes some rows, as one column per variable."""


@frozen
class Table:
    """One answer."""

    rows: list[Row]
    count: int | None
    seconds: float
    announced_cap: bool
    received: int = 0
    """The number of rows, also where they were not kept here."""
    count_is_last: bool = False


class Client:
    """Sends single queries to one store, in the dialect and the format that it has learnt."""

    def __init__(self, endpoint: Endpoint, graphs: Sequence[Term], budget: Budget) -> None:
        self.transport = Transport(endpoint, budget)
        self.limits = self.transport.limits
        self.writer = QueryWriter(dialects.UNKNOWN, graphs)
        self.cap = MOST_ROWS
        """The most rows that an answer is believed to hold."""
        self.has_drifted = False
        """Whether rows and their count have disagreed in a way that a change of the data would explain."""
        self.tsv = Form("TSV")
        self.marks = Form("marks at the end of answers")
        self.round_trip = math.inf
        """The seconds that the quickest request took."""
        self._counted = Form("counts beside the rows")
        self._trials_apart = 0
        self._budget = budget
        self._cuts: Counter[int] = Counter()
        self._echo: Row | None = None
        self._tsv_is_sound: bool | None = None
        self._tsv_probe = asyncio.Lock()
        self._failures_in_a_row = 0
        self._health_check = asyncio.Lock()
        self._outage: str | None = None

    @property
    def dialect(self) -> dialects.Dialect:
        return self.writer.dialect

    @property
    def streams(self) -> bool:
        return bool(self._tsv_is_sound) and self.tsv.is_usable

    async def learn_dialect(self) -> None:
        """The first request of a run. It also shows that the address is a SPARQL endpoint."""
        try:
            response = await self.insist(self._probe)
        except (RejectedError, CappedError):
            response = await self.insist(lambda: self._send(self.writer.count(NO_DATA)))
        dialect = probe.hinted_by(response.headers, response.body or b"")
        if self._echo:
            dialect = probe.learnt_from(dict(zip(probe.VARIABLES, self._echo, strict=True)), dialect)
        self.transport.proven, self.writer = True, replace(self.writer, dialect=dialect)
        _log.info("Learnt: %s %s.", dialect.name, "; ".join(dialect.traits()))

    async def _probe(self) -> Response:
        response = await self._send(probe.QUERY)
        if not parse_json(response.body or b"", (), dialects.EXACT)[0]:
            raise UnansweredError(_EMPTY)
        with suppress(UnansweredError):  # it has left a constant unbound, so the name must do
            self._echo = parse_json(response.body or b"", probe.VARIABLES, dialects.EXACT, as_spelled=True)[0][0]
        return response

    async def _send(self, query: str) -> Response:
        response = await self.transport.send(query)
        _log.info("%.3f s, no data: %s", response.seconds, query)
        self.round_trip = min(self.round_trip, response.seconds)
        if response.is_cut:
            raise TimedOutError(PARTIAL_ANSWER)
        return response

    async def learn_tsv(self) -> None:
        """Call before large answers. TSV is far cheaper to parse, and sound if it echoes the same terms as JSON."""
        async with self._tsv_probe:
            if self._tsv_is_sound is not None:
                return
            self._tsv_is_sound = False
            with suppress(UnansweredError):
                self._tsv_is_sound = await self._echoes_in_tsv()
            self.writer = replace(self.writer, describes=self._tsv_is_sound and self.dialect.bare_tsv)
            _log.info("Learnt: its TSV is %s.", "sound" if self._tsv_is_sound else "not known to be sound")

    async def _echoes_in_tsv(self) -> bool:
        dialect, query, columns = self.dialect, probe.QUERY, list[Sequence[Term]]()
        if not self._echo or dialect.decimal_exponents or (dialect.digit_booleans and not dialect.bare_tsv):
            return False
        expected = dict(zip(probe.VARIABLES, map(term_of, self._echo), strict=True))
        if dialect.bare_tsv:
            expected = {name: expected[name] for name in probe.TEXTS}
            query = self.writer.described(Select(probe.TEXTS, probe.PATTERN))
        reader = self._reader(Select(tuple(expected), probe.PATTERN), columns.extend, 1)
        response = await self.transport.send(query, Sink(reader.feed, False))
        _log.info("%.3f s, no data: %s", response.seconds, query)
        reader.finish()
        return columns == [[term] for term in expected.values()]

    def _reader(self, select: Select, keep: Keep | Encoder, most: int) -> TsvReader:
        variables, limits = select.variables, (most, self.limits.max_answer_mb * 2**20)
        if self.dialect.bare_tsv and variables:
            return DescribedTsvReader(
                self.dialect, select.only_iris, variables, keep.keep if isinstance(keep, Encoder) else keep, *limits
            )
        if isinstance(keep, Encoder):
            return BulkTsvReader(keep, variables, *limits)
        return TsvReader(variables, keep, *limits)

    async def _ask(
        self, query: str, select: Select, *, keep: Keep | Encoder | None = None, is_page: bool = False, most: int = 0
    ) -> Table:
        """One request. `keep` takes the rows of an answer of any size, which are then not returned."""
        if self._outage:
            raise StoppedError(self._outage)
        rows: list[Row] = []
        reader = self._reader(
            select, keep or (lambda columns: rows.extend(zip(*columns, strict=True))), most or MOST_ROWS
        )
        sink = Sink(reader.feed, bool(keep)) if self.streams and not select.as_spelled else None
        started = time.monotonic()
        try:
            response = await self.transport.send(query, sink)
            announced_cap = "X-SPARQL-MaxRows" in response.headers
            if response.is_cut and not (is_page or announced_cap):
                raise TimedOutError(PARTIAL_ANSWER)
            if response.body is None:
                reader.finish()
                await reader.settled()
                received, count, count_is_last = reader.rows, reader.count, reader.count_is_last
                self.tsv.worked()
            else:
                rows, count, count_is_last = parse_json(
                    response.body, select.variables, self.dialect, select.as_spelled
                )
                received = len(rows)
                self.tsv.compare(alternative_worked=True)
                if keep and rows:
                    (keep.keep if isinstance(keep, Encoder) else keep)(list(zip(*rows, strict=True)))
        except UnansweredError as failure:
            if sink and not isinstance(failure, CappedError | TimedOutError):
                self.tsv.failed()
            self._budget.rows += reader.rows
            failure.seconds = time.monotonic() - started
            _log.info("%.3f s, %s: %s", failure.seconds, failure, query)
            if not isinstance(failure, CappedError | RejectedError | TimedOutError):
                await self._count_failure()
            raise
        self._failures_in_a_row = 0
        self._budget.rows += received
        self.round_trip = min(self.round_trip, response.seconds)
        _log.info("%.3f s, %s: %s", response.seconds, counted(received, "row"), query)
        return Table(rows, count, response.seconds, announced_cap, received, count_is_last)

    async def _count_failure(self) -> None:
        """When all queries fail, the simplest one shows whether the store is down. Then it is left in peace."""
        self._failures_in_a_row += 1
        async with self._health_check:
            if self._failures_in_a_row >= _MOST_FAILURES_IN_A_ROW and not self._outage:
                try:
                    await self.insist(lambda: self._send(self.writer.count(NO_DATA)))
                    self._failures_in_a_row = 0
                except UnansweredError as failure:
                    self._outage = f"the store has stopped answering: {failure}"

    def can_stream(self, total: int) -> bool:
        most = self._budget.max_rows
        return self.streams and self.cap == MOST_ROWS and (most is None or self._budget.rows + total <= most)

    async def stream(self, select: Select, total: int, keep: Keep | Encoder) -> None:
        """Any number of rows, which must be as many as were counted before."""
        received = (await self._ask(self.writer.first(select, total + 1), select, keep=keep, most=total + 1)).received
        if received != total:
            self.has_drifted = True
            raise UnansweredError(f"the answer has {counted(received, 'row')} where the store counted {total:,}")

    async def marked(self, select: Select, most: int = 0, keep: Encoder | None = None) -> Table:
        """All rows in one answer, without having the store evaluate the pattern again to count them.

        Raises CappedError if there are more than `most`, or than the store sends.
        """
        limit = most if keep else self._allowance(most)
        table = await self._ask(self.writer.marked(select, limit), select, keep=keep, most=limit + 1)
        if table.count is None:
            raise self._cut(table, limit) if table.received else UnansweredError(_EMPTY)
        if not table.count_is_last:
            self.marks.drop("the store does not keep the order of a UNION")
            raise UnansweredError("the answer does not end with its mark")
        return table

    async def select_batch(self, select: Select, size: int) -> Table:
        """As `select`, for a query that names so many nodes."""
        return await (self.select_large if size >= LARGE_BATCH else self.select)(select)

    async def select_large(self, select: Select) -> Table:
        """As `select`, for a pattern that is dear to evaluate twice."""
        return await (self.marked if self.streams and self.marks.is_usable else self.select)(select)

    def _cut(self, table: Table, limit: int) -> CappedError:
        """One short answer may be an accident; two of the same length are a cap."""
        received = table.received + (table.count is not None)
        self._cuts[received] += 1
        if received < limit and (table.announced_cap or self._cuts[received] > 1):
            self.cap = received
        share = received / (table.count + 1) if table.count else 0.25
        return CappedError(f"the answer was cut off after {counted(received, 'row')}", share, received)

    def _allowance(self, most: int = 0) -> int:
        most, bound = most or MOST_ROWS, self._budget.max_rows
        return most if bound is None else max(1, min(most, bound - self._budget.rows + 1))

    async def select(self, select: Select, most: int = 0) -> Table:
        """All rows in one answer, or UnansweredError. `most` replaces MOST_ROWS."""
        limit = self._allowance(most)
        table = await self._with_count(select, limit, most)
        if table.count == len(table.rows):
            return table
        if table.count is not None and table.count < len(table.rows):
            self.has_drifted = True
            raise UnansweredError("the answer holds more rows than the store counted")
        raise self._cut(table, limit)

    async def _with_count(self, select: Select, limit: int, most: int) -> Table:
        """In one request or, on a store that cannot do that, in two."""
        ask, form = partial(self._ask, select=select, most=most), self._counted
        if form.is_usable:
            try:
                table = await ask(self.writer.counted(select, limit))
                if table.count is None and not table.rows:
                    raise UnansweredError(_EMPTY)
                form.worked()
                return table
            except (CappedError, TimedOutError):
                raise
            except UnansweredError:
                if form.has_worked or self._trials_apart == _MOST_TRIALS_APART:
                    raise
                self._trials_apart += 1
        count = await self.count(select.where)
        table = await ask(self.writer.first(select, limit), is_page=True)
        form.failed()
        form.compare(alternative_worked=True)
        return replace(table, count=count)

    async def count(self, where: str, graphs: Sequence[Term] | None = None) -> int:
        writer = self.writer if graphs is None else replace(self.writer, graphs=graphs)
        table = await self._ask(writer.count(where), Select((), where))
        if table.count is None:
            raise UnansweredError(_EMPTY)
        return table.count

    async def page(self, select: Select, offset: int, limit: int) -> list[Row]:
        """Some distinct rows from the offset on: at least one, perhaps fewer than asked for."""
        query = self.writer.page(select, offset, min(limit, self._allowance()))
        for attempt in range(_MOST_EMPTY_PAGES):
            if rows := (await self._ask(query, select, is_page=True)).rows:
                return rows
            await back_off(attempt)
        raise RejectedError("a page of a long answer was empty")  # for good, as when rows have been deleted

    async def insist(self, ask: Callable[[], Awaitable[T]], retries: int | None = None) -> T:
        """Ask again after the failures that may pass. A time-out, or a slow one, uses up more of the tries."""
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
                if failure.seconds > _SLOW_FAILURE_SECONDS:
                    tries += 4
                else:
                    tries += 3 if isinstance(failure, TimedOutError) else 1
