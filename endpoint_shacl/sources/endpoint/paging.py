"""Answers that no split of the batch makes short enough: a large class, or a node with many values.

Unsorted pages are cheapest and need no sorted offset, which Virtuoso limits. Nothing promises that
they fit together, so their distinct rows are checked against a count. Hash buckets are the fallback.
"""

from collections.abc import Awaitable, Callable
from contextlib import suppress

from endpoint_shacl.rdf.terms import Term, is_blank
from endpoint_shacl.sources.endpoint.batches import together
from endpoint_shacl.sources.endpoint.client import Client
from endpoint_shacl.sources.endpoint.failures import CappedError, OversizeError, RejectedError, UnansweredError
from endpoint_shacl.sources.endpoint.queries import Select, without_repeats
from endpoint_shacl.sources.endpoint.results import Row

_LONGEST_HASH_PREFIX = 6


class Pager:
    def __init__(self, client: Client, is_nameable: Callable[[Term], Awaitable[bool]]) -> None:
        self._client, self._is_nameable = client, is_nameable

    async def recover(self, select: Select, failure: UnansweredError) -> list[Row]:
        """All rows of a query that has failed. Only the last variable may be bound to unknown blank nodes.

        If labels hold within one answer only, pages of blank nodes cannot be joined: one such row
        then stands for all.
        """
        client, variable = self._client, select.variables[-1]
        if isinstance(failure, RejectedError):
            raise failure
        if not isinstance(failure, CappedError):
            try:
                return (await client.insist(lambda: client.select(select), retries=1)).rows
            except UnansweredError:
                pass
        if client.can_stream(0) and not isinstance(failure, OversizeError):
            with suppress(UnansweredError):
                return await self._streamed(select)
        blanks = without_repeats(select.filtered(f"isBlank(?{variable})"))
        rows = await self._all(without_repeats(select.filtered(f"!isBlank(?{variable})")))
        if not await client.insist(lambda: client.count(blanks.where)):
            return rows
        sample = await client.insist(lambda: client.page(blanks, 0, 1))
        return rows + (await self._all(blanks) if await self._is_nameable(sample[0][-1]) else sample)

    async def recover_named(self, select: Select, failure: UnansweredError) -> list[Row]:
        """For a query with blank nodes in any column. It fails if they cannot be named."""
        rows = await self.recover(select, failure)
        if (blanks := [term for row in rows for term in row if is_blank(term)]) and not await self._is_nameable(
            blanks[0]
        ):
            raise failure
        return rows

    async def _streamed(self, select: Select) -> list[Row]:
        rows: list[Row] = []
        if not self._client.can_stream(total := await self._client.count(select.where)):
            raise UnansweredError("it would pass --max-rows")
        await self._client.stream(select, total, lambda columns: rows.extend(zip(*columns, strict=True)))
        return rows

    async def _all(self, select: Select) -> list[Row]:
        client = self._client
        total = await client.insist(lambda: client.count(select.where))
        rows = await self._pages(select, 0, total, client.cap)
        if len(set(rows)) != total:
            rows = await self._buckets(select, "", total)
        if len(rows) != total:
            raise UnansweredError(f"the store counts {total:,} rows but lists {len(rows):,}; its data may be changing")
        return rows

    async def _pages(self, select: Select, start: int, end: int, size: int) -> list[Row]:
        """The first page that comes shows how long a page can be. The others then go out together."""
        if start >= end:
            return []
        size = min(size, end - start)

        async def ask() -> list[Row]:
            nonlocal size
            while True:
                try:
                    return await self._client.page(select, start, size)
                except UnansweredError as failure:
                    at_smallest, size = size == 1, max(1, size // 4)
                    if at_smallest or not isinstance(failure, CappedError):
                        raise

        rows = await self._client.insist(ask)
        step = max(len(rows), (end - start) // 64)  # a page that was short by accident must not breed requests
        offsets = range(start + len(rows), end, step)
        later = await together(self._pages(select, at, min(at + step, end), max(size, step)) for at in offsets)
        return rows + [row for page in later for row in page]

    async def _buckets(self, select: Select, prefix: str, expected: float) -> list[Row]:
        client = self._client
        if expected < client.cap or len(prefix) == _LONGEST_HASH_PREFIX:
            bucket = select.filtered(f'STRSTARTS(MD5(STR(?{select.variables[-1]})), "{prefix}")')
            try:
                return (await client.insist(lambda: client.select(bucket))).rows
            except CappedError:
                if len(prefix) == _LONGEST_HASH_PREFIX:
                    raise
        parts = await together(self._buckets(select, f"{prefix}{digit:x}", expected / 16) for digit in range(16))
        return [row for part in parts for row in part]
