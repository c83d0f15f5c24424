"""Repairs as the writers see them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from endpoint_shacl.rdf.prefixes import Prefixes
from endpoint_shacl.rdf.terms import Term, Triple
from endpoint_shacl.repairs.policy import Change


class Skipped(NamedTuple):
    """A target that a repair leaves failing, and why."""

    focus: Term
    shape: Term
    reason: str
    was_valid: bool = False


@dataclass(frozen=True)
class Edit:
    """A whole repair, or one alternative within a group."""

    cost: int
    changes: Sequence[Change]
    placeholders: Sequence[Term]
    skipped: Sequence[Skipped]
    """Those that were valid come first."""


@dataclass(frozen=True)
class Fault:
    """An independent problem."""

    violations: Sequence[str]
    alternatives: Sequence[Edit]
    has_more: bool


@dataclass
class Proposal:
    """The outcome of `repair`, as the writers see it."""

    prefixes: Prefixes
    repairs: Sequence[Edit]
    faults: Sequence[Fault]
    proved: bool
    gaps: Sequence[str]
    necessary: Sequence[Change] | None = None
    possible: Sequence[Change] | None = None
    blanks: Mapping[Term, str] = field(default_factory=dict)
    """A fingerprint of each blank node of the data that a change mentions."""
    spellings: Mapping[Triple, Sequence[str]] = field(default_factory=dict)
    """For changes of the first repair, how a store spells the value."""
    labels: Mapping[Term, str] = field(default_factory=dict)
    warnings: Sequence[str] = ()
    stats: Mapping[str, float] = field(default_factory=dict)

    @property
    def optimal(self) -> bool:
        return self.proved and not self.gaps

    @property
    def exit_code(self) -> int:
        return int(bool(self.repairs[0].skipped)) if self.optimal else 3

    def name(self, term: Term) -> str:
        return self.labels.get(term) or self.prefixes.short(term)


@dataclass(frozen=True)
class Judgement:
    """Of a patch that the user brings. None stands for what could not be decided."""

    is_repair: bool | None
    is_minimal: bool | None
    minimality: str
    cost: int
    objections: Sequence[str]
    warnings: Sequence[str] = ()

    @property
    def exit_code(self) -> int:
        return 1 if self.is_repair is False else 3 if None in (self.is_repair, self.is_minimal) else 0
