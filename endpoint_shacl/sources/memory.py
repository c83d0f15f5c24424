"""Files and rdflib graphs, indexed in memory."""

import heapq
from collections.abc import Set
from functools import cached_property
from itertools import compress
from typing import TYPE_CHECKING

from endpoint_shacl.budget import Budget
from endpoint_shacl.rdf.columns import Values, index_of, select
from endpoint_shacl.rdf.files import Document
from endpoint_shacl.rdf.terms import Term
from endpoint_shacl.shapes.paths import OUTGOING, Step
from endpoint_shacl.sources.base import Answer, Leads, Listing, Source, Wanted, no_leads
from endpoint_shacl.sparql.prebinding import BoundQuery, Key, Solutions

if TYPE_CHECKING:
    from endpoint_shacl.sparql.engine import Engine


class MemorySource(Source):
    def __init__(self, document: Document, budget: Budget | None = None) -> None:
        super().__init__()
        self.prefixes = document.prefixes
        self.document = document
        self._budget = budget or Budget()
        self._in_engine: set[Term] = set()
        self._graphs_in_engine: set[Term] = set()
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

    @cached_property
    def _engine(self) -> "Engine":
        from endpoint_shacl.sparql.engine import Engine

        return Engine(self._budget, self.document.written_tag)

    def solutions(self, query: BoundQuery, keys: Set[Key], leads: Leads = no_leads) -> Solutions:
        """The engine gets a predicate's triples when a query first mentions it."""
        from endpoint_shacl.sparql.translation import Translation

        document, engine = self.document, self._engine
        is_open = query.predicates is None or any(Translation(part).needs_all_nodes for part in query.parts)
        for predicate in sorted(document.columns.keys() - self._in_engine):
            if is_open or predicate in (query.predicates or ()):
                self._in_engine.add(predicate)
                engine.add((s, predicate, o) for s, o in zip(*document.columns[predicate], strict=True))
        for graph in sorted(document.named.keys() - self._graphs_in_engine) if query.graphs else ():
            self._graphs_in_engine.add(graph)
            engine.add(document.named[graph], graph)
        return engine.solutions(query, keys)

    def written_tag(self, term: Term) -> str | None:
        return self.document.written_tag(term)

    def why_empty(self) -> str | None:
        return "the data holds no triples" if self.document.is_empty else None
