"""Long TSV answers as arrays of ids, with no Python object for a term that is in canonical form."""

import asyncio
import threading
from collections.abc import Sequence
from importlib import import_module
from typing import TYPE_CHECKING

import numpy as np

from endpoint_shacl.columns import arrays
from endpoint_shacl.columns.arrays import Ids, Visited
from endpoint_shacl.columns.dictionary import Dictionary
from endpoint_shacl.rdf.terms import Term, is_blank
from endpoint_shacl.rdf.vocabulary import XSD
from endpoint_shacl.reading.lines import IRI, LITERAL, TYPED_STRING
from endpoint_shacl.sources.endpoint.failures import UnansweredError
from endpoint_shacl.sources.endpoint.results import COUNT, Count
from endpoint_shacl.sources.endpoint.tsv import ILL_FORMED, Cells, TsvReader

if TYPE_CHECKING:
    import polars as pl


def prepare_for_bulk() -> None:
    """Imports Polars, and the part of NumPy that it needs to take an array, while the store is at work."""
    for name in ("polars", "numpy.ma"):
        asyncio.get_running_loop().run_in_executor(None, import_module, name)


class PlainIris:
    """The cells that have been found to be IRIs in canonical form. A node recurs in many answers, and is checked once."""

    def __init__(self, dictionary: Dictionary) -> None:
        self.dictionary = dictionary
        self._checked = Visited()
        self._lock = threading.Lock()

    def ids(self, cells: "pl.Series") -> Ids | None:
        """None unless all are such IRIs. The other cells then have ids too, which nothing uses."""
        ids = self.dictionary.ids_of_column(cells)
        different = arrays.distinct(ids)
        with self._lock:
            new = self._checked.new_among(different)
        if not cells.filter(arrays.among(ids, new)).str.contains(f"^{IRI}$").all():
            return None
        with self._lock:
            self._checked.add(new)
        return ids


class Encoder:
    """Collects rows as columns of ids."""

    def __init__(self, iris: PlainIris) -> None:
        self.iris, self.dictionary = iris, iris.dictionary
        self.blocks: list[list[Ids]] = []
        self.blanks: set[Term] = set()

    def keep(self, columns: Sequence[Sequence[Term]]) -> None:
        self.blanks.update(term for column in columns if is_blank(max(column)) for term in column if is_blank(term))
        self.blocks.append([self.dictionary.ids(column) for column in columns])


class BulkTsvReader(TsvReader):
    """Leaves all but the last row of each block to Polars."""

    block_size = 1 << 22

    def __init__(self, encoder: Encoder, variables: Sequence[str], *limits: float) -> None:
        super().__init__(variables, encoder.keep, *limits)  # type: ignore[arg-type]
        self._encoder = encoder
        self._blocks: list[asyncio.Future[list[Ids]]] = []

    def _parse_rows(self, content: bytes) -> None:
        """In another thread, so that the other answers keep flowing meanwhile."""
        if start := content.rfind(b"\n", 0, -1) + 1:
            rows = int(np.count_nonzero(np.frombuffer(content, np.uint8, start) == ord("\n")))  # `count` is far slower
            self.rows += rows
            block = asyncio.get_running_loop().run_in_executor(None, self._encoded, content, rows)
            block.add_done_callback(lambda done: done.cancelled() or done.exception())  # it may never be awaited
            self._blocks.append(block)
        super()._parse_rows(content[start:])

    async def settled(self) -> None:
        try:
            self._encoder.blocks += await asyncio.gather(*self._blocks)
        except ValueError:
            raise UnansweredError(ILL_FORMED) from None

    def _encoded(self, content: bytes, wanted: int) -> list[Ids]:
        """All rows but the last, which are so many."""
        import polars as pl

        schema = dict.fromkeys(self._header, pl.String)
        try:
            rows = pl.read_csv(content, has_header=False, separator="\t", quote_char=None, schema=schema)
        except pl.exceptions.PolarsError:
            raise ValueError from None
        if len(rows) != wanted + 1:
            raise ValueError
        rows = rows.head(wanted)
        if COUNT in schema and rows[COUNT].count():
            self.count, rows = Count(0, None, is_last=False), rows.filter(rows[COUNT].is_null())
        return [self._ids(rows[variable]) for variable in self._variables]

    def _ids(self, cells: "pl.Series") -> Ids:
        if cells.null_count():
            raise ValueError
        if cells.str.starts_with("<").all() and (ids := self._encoder.iris.ids(cells)) is not None:
            return ids
        is_plain = cells.str.contains(f"^(?:{IRI}|{LITERAL})$") & ~cells.str.ends_with(TYPED_STRING)
        if not is_plain.all():
            is_integer = cells.str.contains("^[+-]?[0-9]+$")
            cells = ('"' + cells + f'"^^{XSD["integer"]}').zip_with(is_integer, cells)
            if odd := cells.filter(~(is_plain | is_integer)).unique().to_list():
                terms = list(map(Cells().__getitem__, odd))
                self._encoder.blanks.update(filter(is_blank, terms))
                cells = cells.replace(odd, terms)
        return self._encoder.dictionary.ids_of_column(cells)
