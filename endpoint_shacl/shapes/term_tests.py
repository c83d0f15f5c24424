"""Constraints on single terms: types, ranges, strings and enumerations (sections 4.1, 4.3, 4.4, 4.8)."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import filterfalse
from typing import ClassVar

from endpoint_shacl.english import counted, listed
from endpoint_shacl.rdf import xsd
from endpoint_shacl.rdf.patterns import CompiledPattern
from endpoint_shacl.rdf.rewriting import Rewrites
from endpoint_shacl.rdf.terms import Term, datatype_of, is_blank, is_iri, is_typed, language_of, literal, text_of
from endpoint_shacl.rdf.vocabulary import SH, integer
from endpoint_shacl.shapes.model import Argument, Namer, TermTest

# Each kind with the first characters of its terms.
NODE_KINDS = {
    SH["IRI"]: ("<", "an IRI"),
    SH["Literal"]: ('"', "a literal"),
    SH["BlankNode"]: ("_", "a blank node"),
    SH["BlankNodeOrIRI"]: ("_<", "a blank node or an IRI"),
    SH["BlankNodeOrLiteral"]: ('_"', "a blank node or a literal"),
    SH["IRIOrLiteral"]: ('<"', "an IRI or a literal"),
}


def _kind(value: Term) -> str:
    return "is a blank node" if is_blank(value) else "is an IRI" if is_iri(value) else "is a literal"


@dataclass(frozen=True)
class Datatype(TermTest):
    parameter = "datatype"
    datatype: Term

    def accepts(self, value: Term) -> bool:
        return datatype_of(value) == self.datatype and xsd.value_of(value) is not None

    def rejects(self, values: Iterable[Term]) -> set[Term]:
        return super().rejects(filterfalse(xsd.surely_valid(self.datatype).fullmatch, values))

    def requirement(self, name: Namer) -> str:
        return f"must be a valid {name(self.datatype)}"

    def finding(self, value: Term, name: Namer) -> str:
        datatype = datatype_of(value)
        if datatype == self.datatype:
            return "is malformed"
        return f"has the datatype {name(datatype)}" if datatype else _kind(value)

    def arguments(self) -> dict[str, Argument]:
        return {self.parameter: self.datatype}

    def swayed_by(self, rewrites: Rewrites, literal: Term) -> str | None:
        if rewrites.may_have_been(literal, self.datatype):
            return rewrites.retyped[self.datatype].how
        return rewrites.of_type(literal) if datatype_of(literal) == self.datatype else None

    def may_be_misled(self, rewrites: Rewrites, values: Sequence[Term], others: Sequence[Term]) -> bool:
        (value,) = values
        return bool(rewrites.of_type(value)) if self.accepts(value) else rewrites.may_have_been(value, self.datatype)


@dataclass(frozen=True)
class NodeKind(TermTest):
    parameter = "nodeKind"
    kind: Term

    def accepts(self, value: Term) -> bool:
        return value[0] in NODE_KINDS[self.kind][0]

    def requirement(self, name: Namer) -> str:
        return f"must be {NODE_KINDS[self.kind][1]}"

    def finding(self, value: Term, name: Namer) -> str:
        return _kind(value)

    def arguments(self) -> dict[str, Argument]:
        return {self.parameter: self.kind}


@dataclass(frozen=True)
class Range(TermTest):
    bound: Term
    signs: ClassVar[tuple[int, ...]]
    relation: ClassVar[str]

    @cached_property
    def _bound_value(self) -> xsd.Value | None:
        return xsd.value_of(self.bound)

    def accepts(self, value: Term) -> bool:
        return xsd.compare(xsd.value_of(value), self._bound_value) in self.signs

    def requirement(self, name: Namer) -> str:
        return f"must be {self.relation} {name(self.bound)}"

    def finding(self, value: Term, name: Namer) -> str:
        comparable = xsd.compare(xsd.value_of(value), self._bound_value) is not None
        return "" if comparable else f"cannot be compared with {name(self.bound)}"

    def arguments(self) -> dict[str, Argument]:
        return {self.parameter: self.bound}

    def swayed_by(self, rewrites: Rewrites, literal: Term) -> str | None:
        return rewrites.of_type(literal)

    def is_close_call(self, rewrites: Rewrites, values: Sequence[Term], others: Sequence[Term]) -> bool:
        return len({xsd.compare(value, self._bound_value) in self.signs for value in rewrites.extremes(values[0])}) > 1

    def may_be_misled(self, rewrites: Rewrites, values: Sequence[Term], others: Sequence[Term]) -> bool:
        is_at_bound = rewrites.may_have_cut(values[0]) and xsd.compare(xsd.value_of(values[0]), self._bound_value) == 0
        return is_at_bound or self.is_close_call(rewrites, values, others) or rewrites.is_garbled(values[0])


class MinExclusive(Range):
    parameter, signs, relation = "minExclusive", (1,), "greater than"


class MinInclusive(Range):
    parameter, signs, relation = "minInclusive", (0, 1), "at least"


class MaxExclusive(Range):
    parameter, signs, relation = "maxExclusive", (-1,), "less than"


class MaxInclusive(Range):
    parameter, signs, relation = "maxInclusive", (-1, 0), "at most"


class SpellingTest(TermTest):
    """It looks at the lexical form."""

    def swayed_by(self, rewrites: Rewrites, literal: Term) -> str | None:
        return rewrites.of_spelling(literal)

    def may_be_misled(self, rewrites: Rewrites, values: Sequence[Term], others: Sequence[Term]) -> bool:
        return bool(rewrites.of_spelling(values[0]))


@dataclass(frozen=True)
class Length(SpellingTest):
    length: int
    relation: ClassVar[str]

    def requirement(self, name: Namer) -> str:
        return f"must be {self.relation} {counted(self.length, 'character')} long"

    def finding(self, value: Term, name: Namer) -> str:
        return _kind(value) if is_blank(value) else f"has {counted(len(text_of(value)), 'character')}"

    def arguments(self) -> dict[str, Argument]:
        return {self.parameter: integer(self.length)}


class MinLength(Length):
    parameter, relation = "minLength", "at least"

    def accepts(self, value: Term) -> bool:
        return not is_blank(value) and len(text_of(value)) >= self.length


class MaxLength(Length):
    parameter, relation = "maxLength", "at most"

    def accepts(self, value: Term) -> bool:
        return not is_blank(value) and len(text_of(value)) <= self.length


@dataclass(frozen=True)
class Pattern(SpellingTest):
    parameter = "pattern"
    pattern: str
    flags: str
    compiled: CompiledPattern = field(compare=False, repr=False)

    def accepts(self, value: Term) -> bool:
        """Raises TimeoutError when the pattern backtracks for too long."""
        return not is_blank(value) and self.compiled.matches(text_of(value))

    def caveat(self, values: Iterable[Term]) -> str | None:
        return self.compiled.caveat(text_of(value) for value in values if not is_blank(value))

    def requirement(self, name: Namer) -> str:
        return f"must match the pattern {literal(self.pattern)}" + f" (flags {self.flags})" * bool(self.flags)

    def finding(self, value: Term, name: Namer) -> str:
        return _kind(value) if is_blank(value) else ""

    def arguments(self) -> dict[str, Argument]:
        flags: dict[str, Argument] = {"flags": literal(self.flags)} if self.flags else {}
        return {self.parameter: literal(self.pattern), **flags}


@dataclass(frozen=True)
class LanguageIn(TermTest):
    parameter = "languageIn"
    ranges: tuple[str, ...]

    def accepts(self, value: Term) -> bool:
        tag = language_of(value)
        return tag is not None and any(
            wanted == "*" or f"{tag}-".startswith(f"{wanted.lower()}-") for wanted in self.ranges
        )

    def requirement(self, name: Namer) -> str:
        return f"must have one of the language tags {listed(self.ranges)}"

    def finding(self, value: Term, name: Namer) -> str:
        return "" if language_of(value) else "has no language tag"

    def arguments(self) -> dict[str, Argument]:
        return {self.parameter: tuple(map(literal, self.ranges))}


@dataclass(frozen=True)
class In(TermTest):
    parameter = "in"
    members: tuple[Term, ...]

    @cached_property
    def _members(self) -> frozenset[Term]:
        return frozenset(self.members)

    def accepts(self, value: Term) -> bool:
        return value in self._members

    def requirement(self, name: Namer) -> str:
        return f"must be one of {listed([name(member) for member in self.members]) or 'an empty list'}"

    def arguments(self) -> dict[str, Argument]:
        return {self.parameter: self.members}

    def swayed_by(self, rewrites: Rewrites, literal: Term) -> str | None:
        return rewrites.of_spelling(literal) if self.may_be_misled(rewrites, [literal], ()) else None

    @cached_property
    def _typed_members(self) -> list[Term]:
        return list(filter(is_typed, self.members))

    def may_be_misled(self, rewrites: Rewrites, values: Sequence[Term], others: Sequence[Term]) -> bool:
        return any(rewrites.may_stand_for(values[0], member) for member in self._typed_members)
