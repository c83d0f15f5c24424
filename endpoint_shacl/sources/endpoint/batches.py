"""Many nodes per request. Batches grow while answers are quick, and are split when one fails."""

import asyncio
from collections.abc import Awaitable, Callable, Coroutine, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from endpoint_shacl.sources.endpoint.client import Client, Table
from endpoint_shacl.sources.endpoint.failures import CappedError, StoppedError, UnansweredError

T = TypeVar("T")

_FIRST_SIZE = 500
_GOOD_SECONDS = 4
_MOST_FAILURES_IN_A_ROW = 3


async def together(tasks: Iterable[Coroutine[Any, Any, T]]) -> list[T]:
    """Runs them all to their end, and only then raises the first failure."""
    outcomes = await asyncio.gather(*tasks, return_exceptions=True)
    for outcome in outcomes:
        if isinstance(outcome, BaseException):
            raise outcome
    return outcomes  # type: ignore[return-value]


class Pace:
    """The batch size for one kind of query."""

    def __init__(self, client: Client, most: int | None = None) -> None:
        self._client = client
        self._most = most or min(client.limits.batch_size, client.dialect.most_values)
        self.size = min(_FIRST_SIZE, self._most)

    def answered(self, size: int, table: Table) -> None:
        by_time = size * _GOOD_SECONDS / max(table.seconds, 1e-3)
        by_rows = size * 0.7 * self._client.cap / max(len(table.rows), 1)
        if size >= self.size or table.seconds > _GOOD_SECONDS:  # a small quick batch says little
            self.size = max(1, int(min(4 * size, by_time, by_rows, self._most)))

    def failed(self, size: int, failure: UnansweredError) -> None:
        share = 0.7 * failure.share if isinstance(failure, CappedError) else 0.5
        self.size = max(1, min(self.size, int(size * min(share, 0.5))))


@dataclass
class Batches(Generic[T]):
    pace: Pace
    ask: Callable[[Sequence[T]], Awaitable[Table]]
    """Tries a batch once, and keeps the answer."""
    ask_alone: Callable[[T, UnansweredError], Awaitable[None]]
    """Does all it can for a node that fails even in a batch of its own."""
    give_up: Callable[[Sequence[T], str], None]

    async def run(self, nodes: Sequence[T], concurrency: int) -> None:
        self._failures: list[str] = []
        position = 0

        async def work() -> None:
            nonlocal position
            while position < len(nodes):
                start, position = position, position + self.pace.size
                await self._settle(nodes[start:position])

        await together(work() for _ in range(concurrency))

    async def _settle(self, batch: Sequence[T]) -> None:
        if len(self._failures) >= _MOST_FAILURES_IN_A_ROW:
            # The fault is in the kind of query. Trying every node would only hammer the store.
            self.give_up(batch, self._failures[-1])
            return
        try:
            try:
                self.pace.answered(len(batch), await self.ask(batch))
            except UnansweredError as failure:
                if len(batch) > 1:
                    await self._split(batch, failure)
                    return
                await self.ask_alone(batch[0], failure)
            self._failures.clear()
        except (UnansweredError, StoppedError) as failure:
            self._failures.append(str(failure))
            self.give_up(batch, str(failure))

    async def _split(self, batch: Sequence[T], failure: UnansweredError) -> None:
        self.pace.failed(len(batch), failure)
        position = 0
        while position < len(batch):
            start, position = position, position + min(self.pace.size, (len(batch) + 1) // 2)
            await self._settle(batch[start:position])
