"""The set-at-a-time interface that files and endpoints share."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence, Set
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

from endpoint_shacl.rdf.columns import Values
from endpoint_shacl.rdf.terms import Term, Triple, language_of
from endpoint_shacl.shapes.paths import Step
from endpoint_shacl.sources.dialects import EXACT
from endpoint_shacl.sparql.prebinding import BoundQuery, Key, Solutions

Wanted: TypeAlias = Mapping[Step, Set[Term]]


class Lead(NamedTuple):
    """How a term was come upon: as a value of the step, from the node `start` or from an unknown one."""

    step: Step
    start: Term | None


Leads: TypeAlias = Callable[[Set[Term]], Mapping[Term, Collection[Lead]]]
"""Looks up those of some terms that came from the source."""


def no_leads(terms: Set[Term]) -> Mapping[Term, Collection[Lead]]:
    return {}


class Population(NamedTuple):
    """The targets of one shape, and the steps that will be followed from all of them."""

    nodes: Set[Term]
    steps: Set[Step]
    instance_of: Term
    classes: Collection[Term]
    """If the nodes are exactly the direct instances of some classes, those."""


class Screen(NamedTuple):
    """A test of the number and the kinds of a step's values."""

    step: Step
    least: int
    most: int | None
    kinds: str | None
    """The first characters of the terms that pass."""


def best_texts(pairs: Iterable[Sequence[Term]], languages: Sequence[str]) -> dict[Term, Term]:
    ranked = [
        (languages.index(tag), text, node) for node, text in pairs if (tag := language_of(text) or "") in languages
    ]
    return {node: text for _, text, node in sorted(ranked, reverse=True)}


@dataclass
class Answer:
    values: dict[Term, Values] = field(default_factory=dict)
    """All the values of each node. One that has none may be left out, and one in `missing` may have some."""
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
        self.dialect = EXACT

    @abstractmethod
    def values(self, wanted: Wanted, leads: Leads = no_leads) -> dict[Step, Answer]:
        """Follow each step from its nodes."""

    @abstractmethod
    def subjects(self, step: Step, among: Set[Term] | None = None, limit: int | None = None) -> Listing:
        """The nodes from which the step leads anywhere, or to one of `among`."""

    def foresee(self, instance_of: Term, steps: Mapping[frozenset[Term], Set[Step]]) -> None:  # noqa: B027
        """A hint before the targets are listed: these steps will be followed from the instances of these classes."""

    def anticipate(self, populations: Sequence[Population]) -> None:  # noqa: B027
        """A hint, so that a source can read in bulk what would be asked for piece by piece."""

    def charges_for(self, step: Step) -> bool:
        """Whether reading the step's values has a cost that `suspects` could save."""
        return False

    def suspects(self, screen: Screen, nodes: Set[Term]) -> Set[Term] | None:
        """At least those of the nodes that fail, if the source can tell without sending their values."""
        return None

    def texts(self, predicate: Term, nodes: Sequence[Term], languages: Sequence[str]) -> dict[Term, Term]:
        """For each node that has one, its text in the earliest of the languages. Failures are passed over."""
        values = self.values({Step(predicate): set(nodes)})[Step(predicate)].values
        return best_texts(((node, text) for node, texts in values.items() for text in texts), languages)

    @abstractmethod
    def solutions(self, query: BoundQuery, keys: Set[Key], leads: Leads = no_leads) -> Solutions:
        """Run a query of the user's for each key."""

    def afresh(self) -> "Source | None":
        """A view that answers nothing from memory. None if the data cannot change while it is read."""
        return None

    @property
    def has_drifted(self) -> bool:
        """Whether answers have disagreed in a way that a change of the data would explain."""
        return False

    def is_snapshot(self, node: Term) -> bool:
        """Whether this is a blank node that was read once and for all, and cannot be asked about again."""
        return False

    def written_tag(self, term: Term) -> str | None:
        """The case in which a file has a literal's language tag, if that is not lower case."""
        return None

    def spellings(self, triples: Set[Triple]) -> dict[Triple, list[str]]:
        """How the source spells the values of those of the triples that it may spell in more than one way."""
        return {}

    @abstractmethod
    def why_empty(self) -> str | None:
        """A likely cause, if the source holds no triples at all."""

    def close(self) -> None:  # noqa: B027
        """Release connections, if there are any."""
