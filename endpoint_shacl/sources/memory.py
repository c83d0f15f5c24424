"""Files and rdflib graphs, indexed in memory."""

import heapq
from collections.abc import Set
from functools import cached_property
from itertools import compress

from endpoint_shacl.rdf.columns import Values, index_of, select
from endpoint_shacl.rdf.files import Document
from endpoint_shacl.rdf.terms import Term
from endpoint_shacl.shapes.paths import OUTGOING, Step
from endpoint_shacl.sources.base import Answer, Leads, Listing, Source, Wanted, no_leads
from endpoint_shacl.sources.embedded import EmbeddedStore
from endpoint_shacl.sources.prebound import Key, Solutions
from endpoint_shacl.sparql.prebinding import BoundQuery


class MemorySource(Source):
    def __init__(self, document: Document) -> None:
        super().__init__()
        self.prefixes = document.prefixes
        self.document = document
        self._indexes: dict[Step, dict[Term, Values]] = {}

    def _columns(self, step: Step) -> tuple[list[Term], list[Term]]:
        if step.predicate != OUTGOING.predicate:
            columns = self.document.columns.get(step.predicate, ([], []))
            return columns[step.inverse], columns[not step.inverse]
        keys: list[Term] = []
        values: list[Term] = []
        for predicate, columns in self.document.columns.items():
            keys += columns[step.inverse]
            values += map(f"{predicate} ".__add__, columns[not step.inverse])
        return keys, values

    def _index(self, step: Step) -> dict[Term, Values]:
        if step not in self._indexes:
            self._indexes[step] = index_of(*self._columns(step))
        return self._indexes[step]

    def values(self, wanted: Wanted, leads: Leads = no_leads) -> dict[Step, Answer]:
        return {step: Answer(select(self._index(step), nodes)) for step, nodes in wanted.items()}

    def subjects(self, step: Step, among: Set[Term] | None = None, limit: int | None = None) -> Listing:
        keys, values = self._columns(step)
        nodes = set(keys if among is None else compress(keys, map(among.__contains__, values)))
        return Listing(nodes if limit is None else set(heapq.nsmallest(limit, nodes)))

    @property
    def contents(self) -> Document:
        return self.document

    @cached_property
    def _store(self) -> EmbeddedStore:
        return EmbeddedStore(self.document)

    def solutions(self, query: BoundQuery, keys: Set[Key], leads: Leads = no_leads) -> Solutions:
        notice = "SPARQL queries see numbers and times by value: DATATYPE, STR and sameTerm may differ from the file."
        if query.uses & {"DATATYPE", "STR", "SAMETERM"} and self._store.respelled and notice not in self.warnings:
            self.warnings.append(notice)
        return self._store.solutions(query, keys)

    def matches(self, pattern: str, limit: int | None = None) -> Listing:
        return self._store.matches(pattern)

    def why_empty(self) -> str | None:
        return "the data holds no triples" if self.document.is_empty else None
