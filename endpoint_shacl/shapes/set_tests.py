"""Constraints on all value nodes at once: counts and property pairs (sections 4.2, 4.4.5, 4.5, 4.8.2)."""

import itertools
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

from endpoint_shacl.english import counted, listed
from endpoint_shacl.rdf import xsd
from endpoint_shacl.rdf.rewriting import Rewrites
from endpoint_shacl.rdf.terms import Term, language_of
from endpoint_shacl.rdf.vocabulary import TRUE, integer
from endpoint_shacl.shapes.model import Argument, Namer, Offence, SetTest


def _has(values: Sequence[Term], name: Namer) -> list[Offence]:
    if not values:
        return [Offence(None, "has none")]
    return [Offence(None, f"has {len(values):,}: {listed([name(value) for value in values], 3)}")]


@dataclass(frozen=True)
class Count(SetTest):
    count: int
    relation: ClassVar[str]

    def offences(self, values: Sequence[Term], others: Sequence[Term], name: Namer) -> list[Offence]:
        return [] if self.passes(values, others) else _has(values, name)

    def passes(self, values: Sequence[Term], others: Sequence[Term]) -> bool:
        return not self.doubts_size(len(values))

    def requirement(self, name: Namer) -> str:
        return f"must have {self.relation} {counted(self.count, 'value')}"

    def arguments(self) -> dict[str, Argument]:
        return {self.parameter: integer(self.count)}


class MinCount(Count):
    parameter, relation = "minCount", "at least"

    def doubts_size(self, size: int) -> bool:
        return size < self.count

    def swayed_by(self, rewrites: Rewrites, literal: Term) -> str | None:
        return rewrites.of_spelling(literal) if self.count > 1 else None


class MaxCount(Count):
    parameter, relation = "maxCount", "at most"

    def doubts_size(self, size: int) -> bool:
        return size > self.count

    def swayed_by(self, rewrites: Rewrites, literal: Term) -> str | None:
        return rewrites.of_spelling(literal) if self.count else None


@dataclass(frozen=True)
class HasValue(SetTest):
    parameter = "hasValue"
    value: Term

    def offences(self, values: Sequence[Term], others: Sequence[Term], name: Namer) -> list[Offence]:
        return [] if self.passes(values, others) else _has(values, name)

    def passes(self, values: Sequence[Term], others: Sequence[Term]) -> bool:
        return self.value in values

    def requirement(self, name: Namer) -> str:
        return f"must have the value {name(self.value)}"

    def arguments(self) -> dict[str, Argument]:
        return {self.parameter: self.value}

    def swayed_by(self, rewrites: Rewrites, literal: Term) -> str | None:
        return rewrites.of_spelling(literal) if self.may_be_misled(rewrites, [literal], ()) else None

    def may_be_misled(self, rewrites: Rewrites, values: Sequence[Term], others: Sequence[Term]) -> bool:
        return any(rewrites.may_stand_for(value, self.value) for value in values)


@dataclass(frozen=True)
class UniqueLang(SetTest):
    parameter = "uniqueLang"

    def doubts_size(self, size: int) -> bool:
        return size > 1

    def offences(self, values: Sequence[Term], others: Sequence[Term], name: Namer) -> list[Offence]:
        uses = Counter(map(language_of, values))
        return [Offence(None, f"has {count:,} in @{tag}") for tag, count in uses.items() if tag and count > 1]

    def requirement(self, name: Namer) -> str:
        return "must have at most one value per language"

    def arguments(self) -> dict[str, Argument]:
        return {self.parameter: TRUE}


@dataclass(frozen=True)
class PropertyPair(SetTest):
    predicate: Term
    relation: ClassVar[str]

    @property
    def other(self) -> Term:
        return self.predicate

    def requirement(self, name: Namer) -> str:
        return f"must {self.relation} {name(self.predicate)}"

    def arguments(self) -> dict[str, Argument]:
        return {self.parameter: self.predicate}

    def swayed_by(self, rewrites: Rewrites, literal: Term) -> str | None:
        return rewrites.of_spelling(literal)


class Equals(PropertyPair):
    parameter, relation = "equals", "have the same values as"

    def offences(self, values: Sequence[Term], others: Sequence[Term], name: Namer) -> list[Offence]:
        ours = set(values)
        return [
            Offence(value, f"is {'not' if value in ours else 'only'} a value of {name(self.predicate)}")
            for value in sorted(ours.symmetric_difference(others))
        ]


class Disjoint(PropertyPair):
    parameter, relation = "disjoint", "share no value with"

    def offences(self, values: Sequence[Term], others: Sequence[Term], name: Namer) -> list[Offence]:
        return [Offence(value, "is a value of both") for value in sorted(set(values).intersection(others))]

    def may_be_misled(self, rewrites: Rewrites, values: Sequence[Term], others: Sequence[Term]) -> bool:
        shared = set(values).intersection(others)
        return bool(shared) and all(map(rewrites.of_spelling, shared))


class Ordering(PropertyPair):
    signs: ClassVar[tuple[int, ...]]

    def offences(self, values: Sequence[Term], others: Sequence[Term], name: Namer) -> list[Offence]:
        return [
            Offence(value, f"{'cannot be compared' if sign is None else 'is out of order'} with {name(other)}")
            for value in values
            for other in others
            if (sign := xsd.compare(xsd.value_of(value), xsd.value_of(other))) not in self.signs
        ]

    def swayed_by(self, rewrites: Rewrites, literal: Term) -> str | None:
        return rewrites.of_type(literal)

    def is_close_call(self, rewrites: Rewrites, values: Sequence[Term], others: Sequence[Term]) -> bool:
        lefts, rights = list(map(rewrites.extremes, values)), list(map(rewrites.extremes, others))
        verdicts = [
            {xsd.compare(*pair) in self.signs for pair in itertools.product(left, right)}
            for left in lefts
            for right in rights
        ]
        return {True, False} in verdicts and {False} not in verdicts

    def may_be_misled(self, rewrites: Rewrites, values: Sequence[Term], others: Sequence[Term]) -> bool:
        if any(map(rewrites.may_have_cut, set(values).intersection(others))):
            return True
        return self.is_close_call(rewrites, values, others) or any(map(rewrites.is_garbled, (*values, *others)))


class LessThan(Ordering):
    parameter, signs, relation = "lessThan", (-1,), "be less than each value of"


class LessThanOrEquals(Ordering):
    parameter, signs, relation = "lessThanOrEquals", (-1, 0), "be no greater than any value of"
