"""Where the result of a scan is kept: in memory while it is small, in a temporary database otherwise."""

import sqlite3
from abc import ABC, abstractmethod
from collections.abc import Sequence, Set

import orjson

from endpoint_shacl.rdf.columns import Values, index_of, select
from endpoint_shacl.rdf.terms import Term


class Pairs(ABC):
    """The subjects and objects of one predicate."""

    @abstractmethod
    def add(self, subjects: Sequence[Term], objects: Sequence[Term]) -> None: ...

    @abstractmethod
    def lookup(self, nodes: Set[Term], inverse: bool) -> dict[Term, Values]: ...

    def close(self) -> None:  # noqa: B027
        """Free what is not memory."""


class PairsInMemory(Pairs):
    def __init__(self) -> None:
        self._columns: tuple[list[Term], list[Term]] = ([], [])
        self._indexes: dict[bool, dict[Term, Values]] = {}

    def add(self, subjects: Sequence[Term], objects: Sequence[Term]) -> None:
        self._columns[0].extend(subjects)
        self._columns[1].extend(objects)

    def lookup(self, nodes: Set[Term], inverse: bool) -> dict[Term, Values]:
        if inverse not in self._indexes:
            self._indexes[inverse] = index_of(self._columns[inverse], self._columns[not inverse])
        return select(self._indexes[inverse], nodes)


class PairsOnDisk(Pairs):
    """A lookup crosses into SQLite and back as one text, which is several times faster than row by row."""

    def __init__(self) -> None:
        self._database = sqlite3.connect("", check_same_thread=False)  # a file that goes when it is closed
        self._database.executescript("PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF; CREATE TABLE pairs (s, o)")
        self._indexed: set[str] = set()

    def add(self, subjects: Sequence[Term], objects: Sequence[Term]) -> None:
        self._database.executemany("INSERT INTO pairs VALUES (?, ?)", zip(subjects, objects, strict=True))

    def lookup(self, nodes: Set[Term], inverse: bool) -> dict[Term, Values]:
        key, value = "os" if inverse else "so"
        if key not in self._indexed:
            self._indexed.add(key)
            self._database.execute(f"CREATE INDEX by_{key} ON pairs ({key}, {value})")
        query = f"""SELECT group_concat({key} || char(10) || {value}, char(10))
            FROM json_each(?) AS node CROSS JOIN pairs ON {key} = node.value"""
        (text,) = self._database.execute(query, [orjson.dumps(sorted(nodes)).decode()]).fetchone()
        cells = text.split("\n") if text else []
        return index_of(cells[::2], cells[1::2])

    def close(self) -> None:
        self._database.close()
