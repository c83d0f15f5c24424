"""A sorted collection that moves to a temporary file as it grows."""

import heapq
import pickle
import tempfile
import threading
import weakref
from collections.abc import Callable, Iterable, Iterator
from typing import IO, Any, Generic, TypeVar

from endpoint_shacl.errors import InputError

T = TypeVar("T")

MOST_IN_MEMORY = 20_000
_BATCH = 1000


class Spool(Generic[T]):
    """Keeps sorted runs, and merges them whenever it is iterated over. Equal items stay in the order of their coming."""

    def __init__(self, key: Callable[[T], Any]) -> None:
        self._key = key
        self._recent: list[T] = []
        self._runs: list[list[tuple[int, int]]] = []
        """For each, where its batches lie in the file."""
        self._file: IO[bytes] | None = None
        self._lock = threading.Lock()
        self._last_key: Any = None
        self._size = 0

    def extend(self, items: Iterable[T]) -> None:
        before = len(self._recent)
        self._recent += items
        self._size += len(self._recent) - before
        if len(self._recent) >= MOST_IN_MEMORY:
            self._move_to_file()

    def _move_to_file(self) -> None:
        try:
            self._write_run()
        except OSError as error:
            raise InputError(f"cannot keep the results in {tempfile.gettempdir()}: {error.strerror}") from None

    def _write_run(self) -> None:
        if self._file is None:
            self._file = tempfile.TemporaryFile()  # noqa: SIM115
            weakref.finalize(self, self._file.close)
        items, self._recent = sorted(self._recent, key=self._key), []
        if not self._runs or self._key(items[0]) < self._last_key:  # usually it continues the last run
            self._runs.append([])
        self._last_key = self._key(items[-1])
        for start in range(0, len(items), _BATCH):
            position = self._file.seek(0, 2)
            self._runs[-1].append((position, self._file.write(pickle.dumps(items[start : start + _BATCH], 5))))

    def _read(self, run: list[tuple[int, int]]) -> Iterator[T]:
        assert self._file
        for position, size in run:
            with self._lock:
                self._file.seek(position)
                batch = self._file.read(size)
            yield from pickle.loads(batch)

    def __iter__(self) -> Iterator[T]:
        if self._runs and self._recent:  # a single run needs no merging
            self._move_to_file()
        self._recent.sort(key=self._key)
        return heapq.merge(*map(self._read, self._runs), self._recent, key=self._key)

    def __len__(self) -> int:
        return self._size

    def __contains__(self, item: object) -> bool:
        return any(item == own for own in self)
