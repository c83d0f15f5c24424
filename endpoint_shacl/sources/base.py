"""The set-at-a-time interface that files and endpoints share."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Mapping, Sequence, Set
from dataclasses import dataclass, field
from typing import TypeAlias

from endpoint_shacl.rdf.terms import Term, language_of
from endpoint_shacl.shapes.paths import Step
from endpoint_shacl.sources.dialects import GENERIC

Values: TypeAlias = tuple[Term, ...]
"""Distinct and sorted."""
Wanted: TypeAlias = Mapping[Step, Set[Term]]


def as_values(terms: Collection[Term]) -> Values:
    return tuple(terms) if len(terms) < 2 else tuple(sorted(set(terms)))


def best_texts(pairs: Iterable[Sequence[Term]], languages: Sequence[str]) -> dict[Term, Term]:
    ranked = [
        (languages.index(tag), text, node) for node, text in pairs if (tag := language_of(text) or "") in languages
    ]
    return {node: text for _, text, node in sorted(ranked, reverse=True)}


@dataclass
class Answer:
    values: dict[Term, Values] = field(default_factory=dict)
    """All the values of each node that has any."""
    missing: dict[Term, str] = field(default_factory=dict)
    """The nodes whose values could not be had in full, and why."""


@dataclass
class Listing:
    nodes: set[Term] = field(default_factory=set)
    gap: str | None = None
    """Why there may be more."""


class Source(ABC):
    def __init__(self) -> None:
        self.prefixes: dict[str, str] = {}
        self.warnings: list[str] = []
        self.dialect = GENERIC

    @abstractmethod
    def values(self, wanted: Wanted) -> dict[Step, Answer]:
        """Follow each step from its nodes."""

    @abstractmethod
    def subjects(self, step: Step, among: Set[Term] | None = None, limit: int | None = None) -> Listing:
        """The nodes from which the step leads anywhere, or to one of `among`."""

    def texts(self, predicate: Term, nodes: Sequence[Term], languages: Sequence[str]) -> dict[Term, Term]:
        """For each node that has one, its text in the earliest of the languages. Failures are passed over."""
        values = self.values({Step(predicate): set(nodes)})[Step(predicate)].values
        return best_texts(((node, text) for node, texts in values.items() for text in texts), languages)

    @abstractmethod
    def why_empty(self) -> str | None:
        """A likely cause, if the source holds no triples at all."""

    def close(self) -> None:  # noqa: B027
        """Release connections, if there are any."""
