"""What scans have delivered. It lies on disk as text, so it outlasts the dictionary of any one partition."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping, Set
from typing import TYPE_CHECKING

from endpoint_shacl.columns.row_file import RowFile
from endpoint_shacl.columns.shelf import Shelf
from endpoint_shacl.rdf.terms import Term
from endpoint_shacl.shapes.paths import Step
from endpoint_shacl.sources.endpoint.costs import BLANKS, EVERYTHING, Join, Members, Predicate, Scan

if TYPE_CHECKING:
    import polars as pl


class Copy:
    """Some triples of one predicate."""

    def __init__(self, shelf: Shelf) -> None:
        self.named = RowFile(shelf)
        self.with_blanks = RowFile(shelf)
        """They lie apart, since on most stores their labels mean nothing outside the answer that had them."""


class Delivery:
    """Collects the rows of one scan, by predicate."""

    def __init__(self, shelf: Shelf, predicate: Term | None = None) -> None:
        """`predicate` is that of rows which have no column `p`."""
        self._predicate = predicate
        self.copies: dict[Term, Copy] = defaultdict(lambda: Copy(shelf))
        self.rows = 0
        self.blank: Term | None = None
        """One of its blank nodes."""
        self.has_blanks_in_triple_terms = False

    def add(self, rows: pl.DataFrame) -> None:
        self.rows += len(rows)
        if len(triple_terms := rows["o"].filter(rows["o"].str.starts_with("<<"))):
            self.has_blanks_in_triple_terms |= triple_terms.str.contains("_:", literal=True).any()
        parts = {(self._predicate,): rows} if self._predicate else rows.partition_by("p", as_dict=True)
        for (predicate,), part in parts.items():
            copy, has_blank = self.copies[predicate], part["s"].str.starts_with("_") | part["o"].str.starts_with("_")
            if has_blank.any():
                copy.with_blanks.add(blanks := part.filter(has_blank))
                self.blank = self.blank or next(term for term in blanks.select("s", "o").row(0) if term[0] == "_")
                part = part.filter(~has_blank)
            copy.named.add(part)


class Copies:
    """The copies of one run."""

    def __init__(self) -> None:
        self.shelf = Shelf()
        self.held: set[Scan] = set()
        self.predicates: dict[Term, Copy] = {}
        self.members: dict[Members, Copy] = {}
        self.joins: dict[Step, dict[Join, Copy]] = defaultdict(dict)
        self.blanks: Mapping[Term, Copy] | None = None
        """From the one answer with all blank nodes. Its labels are the ones that the run uses."""

    def keep(self, scan: Scan, delivery: Delivery) -> None:
        self.held.add(scan)
        match scan:
            case Predicate(predicate):
                self.predicates[predicate] = delivery.copies[predicate]
            case Members(instance_of):
                self.members[scan] = delivery.copies[instance_of]
            case Join(_, step):
                self.joins[step][scan] = delivery.copies[step.predicate]
            case _ if scan == BLANKS:
                self.blanks = dict(delivery.copies)

    def whole(self, predicate: Term) -> Copy | None:
        """Gives all triples of the predicate, if they are here."""
        if predicate not in self.predicates and EVERYTHING in self.held:
            return Copy(self.shelf)
        return self.predicates.get(predicate)

    def with_instances(self, instance_of: Term, classes: Set[Term]) -> Iterator[tuple[Set[Term], Copy]]:
        """Gives the copies that have all instances of some of the classes, each with those classes."""
        if whole := self.whole(instance_of):
            yield classes, whole
            return
        left = set(classes)
        for members, copy in self.members.items():
            if members.instance_of == instance_of and (own := left & members.classes):
                left -= own
                yield own, copy

    def only_blanks(self) -> Copies:
        """Gives what a second reading may use: blank nodes cannot be read again under the same labels."""
        other = Copies()
        other.blanks = self.blanks
        return other
