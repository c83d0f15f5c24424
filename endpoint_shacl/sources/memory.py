"""Files and rdflib graphs, indexed in memory."""

import heapq
from collections.abc import Set

from endpoint_shacl.rdf.files import Document
from endpoint_shacl.rdf.terms import Term, is_blank
from endpoint_shacl.shapes.paths import OUTGOING, Step
from endpoint_shacl.sources.base import Answer, Listing, Source, Wanted, as_values


class MemorySource(Source):
    def __init__(self, document: Document) -> None:
        super().__init__()
        self.prefixes = document.prefixes
        self.document = document
        self._indexes = {Step(predicate): objects for predicate, objects in document.objects.items()}

    def _index(self, step: Step) -> dict[Term, list[Term]]:
        if step not in self._indexes:
            self._indexes[step] = self._build_index(step)
        return self._indexes[step]

    def _build_index(self, step: Step) -> dict[Term, list[Term]]:
        index: dict[Term, list[Term]] = {}
        if step.predicate != OUTGOING.predicate:
            for subject, values in self.document.objects.get(step.predicate, {}).items():
                for value in values:
                    index.setdefault(value, []).append(subject)
            return index
        for predicate, objects in self.document.objects.items():
            for subject, values in objects.items():
                for value in values:
                    if not step.inverse:
                        index.setdefault(subject, []).append(f"{predicate} {value}")
                    elif is_blank(value):
                        index.setdefault(value, []).append(f"{predicate} {subject}")
        return index

    def values(self, wanted: Wanted) -> dict[Step, Answer]:
        answers = {}
        for step, nodes in wanted.items():
            index = self._index(step)
            answers[step] = Answer({node: as_values(index[node]) for node in nodes if node in index})
        return answers

    def subjects(self, step: Step, among: Set[Term] | None = None, limit: int | None = None) -> Listing:
        nodes = {node for node, values in self._index(step).items() if among is None or not among.isdisjoint(values)}
        return Listing(nodes if limit is None else set(heapq.nsmallest(limit, nodes)))

    def why_empty(self) -> str | None:
        return "the data holds no triples" if self.document.is_empty else None
