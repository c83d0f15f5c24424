"""What a store may have done to a literal between loading it and returning it."""

import re
from collections.abc import Mapping
from dataclasses import field
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

from endpoint_shacl.rdf import xsd
from endpoint_shacl.rdf.terms import Term, datatype_of, literal, text_of
from endpoint_shacl.rdf.vocabulary import XSD
from endpoint_shacl.records import frozen

FRACTIONS = frozenset({XSD["decimal"], XSD["double"], XSD["float"]})
NUMBERS = xsd.INTEGER_TYPES | FRACTIONS
DURATIONS = frozenset({XSD["duration"], XSD["yearMonthDuration"], XSD["dayTimeDuration"]})
DATES = frozenset(XSD[name] for name in ("date", "gYear", "gYearMonth", "gMonth", "gMonthDay", "gDay"))
BY_VALUE = NUMBERS | DURATIONS | DATES | {XSD[name] for name in ("boolean", "dateTime", "dateTimeStamp", "time")}
"""The datatypes that stores like to keep as values rather than as text."""

_MERGES = "keeps only one of equal values, such as 1, 1.0 and true"
_has_zone = re.compile("(Z|[+-][0-9]{2}:[0-9]{2})$").search


class Retyping(NamedTuple):
    """How the valid literals of one datatype come back."""

    how: str
    into: Term
    form: str | None = None
    """A pattern for their lexical forms, if those are no longer valid for the first datatype."""


@frozen
class Rewrites:
    """The ways in which one store rewrites literals. Each `how` continues a sentence about the store."""

    respelling: str | None = None
    """How it treats the spelling of the datatypes in BY_VALUE, unless it keeps that."""
    retyped: Mapping[Term, Retyping] = field(default_factory=dict)
    mended: Mapping[Term, str] = field(default_factory=dict)
    """The datatypes whose malformed literals may come back valid, and how."""
    merges_types: bool = False
    """Of 1, 1.0 and true, as values of one property, it keeps only one."""
    significant_digits: Mapping[Term, int] = field(default_factory=dict)
    decimal_places: int | None = None
    second_places: int | None = None
    """Of a time. Further digits are cut off."""

    @property
    def rounds(self) -> bool:
        return bool(self.significant_digits or self.decimal_places)

    @property
    def untouched(self) -> str | None:
        """A pattern for common literals that surely come back as they were, which spares looking at each."""
        date = XSD["date"]
        if date in self.mended or any(retyping.into == date for retyping in self.retyped.values()):
            return None
        return f'"[0-9]{{4}}-[0-9]{{2}}-[0-9]{{2}}"..{date}$'

    def of_type(self, term: Term) -> str | None:
        """How the store may have changed the datatype of a literal that it returned, or its being valid."""
        datatype = datatype_of(term) or ""
        for retyping in self.retyped.values():
            if retyping.into == datatype and re.fullmatch(retyping.form or ".*", text_of(term)):
                return retyping.how
        mending = self.mended.get(datatype)
        if self.merges_types and (datatype in NUMBERS or datatype == XSD["boolean"]):
            return f"{mending}, and {_MERGES}" if mending else _MERGES
        return mending

    def of_spelling(self, term: Term) -> str | None:
        """How the store may have changed a literal in any way, and so merged it with another."""
        datatype = datatype_of(term)
        has_one_spelling = datatype in DATES and not _has_zone(text_of(term))
        if self.respelling and datatype in BY_VALUE and not has_one_spelling:
            return self.respelling
        return self.of_type(term)

    def may_have_been(self, term: Term, datatype: Term) -> bool:
        """Whether a valid literal of the datatype may come back as this term."""
        retyping = self.retyped.get(datatype)
        if retyping is None or datatype_of(term) != retyping.into:
            return False
        if retyping.form:
            return bool(re.fullmatch(retyping.form, text_of(term)))
        return xsd.value_of(literal(text_of(term), datatype)) is not None

    def is_garbled(self, term: Term) -> bool:
        """Whether the store may have made this from a valid literal, and lost its value on the way."""
        forms = (retyping for retyping in self.retyped.values() if retyping.into == datatype_of(term))
        is_made = any(retyping.form and re.fullmatch(retyping.form, text_of(term)) for retyping in forms)
        return is_made and xsd.value_of(term) is None

    def may_stand_for(self, term: Term, original: Term) -> bool:
        """Whether the store may return this term for the original."""
        datatype = datatype_of(original) or ""
        if self.may_have_been(term, datatype):
            if self.retyped[datatype].form:
                return True
        elif datatype != datatype_of(term) or not self.of_spelling(term):
            return False
        signs = {xsd.compare(value, xsd.value_of(original)) for value in self.extremes(term)}
        return 0 in signs or signs >= {-1, 1} or text_of(term) == text_of(original)

    def may_have_cut(self, term: Term) -> bool:
        """Whether this may have been a later time. For whole seconds that is too unlikely to doubt a verdict."""
        return bool(self.second_places) and datatype_of(term) in (XSD["dateTime"], XSD["time"])

    def extremes(self, term: Term) -> list[xsd.Value | None]:
        """The value of a literal and, if it may have been rounded, the least and the greatest that it stands for."""
        value, datatype = xsd.value_of(term), datatype_of(term) or ""
        if value and "." in term.rpartition("^^")[0] and self.may_have_cut(term):
            return [value, value._replace(key=value.key + Fraction(1, 2 * 10 ** (self.second_places or 0)))]
        if value is None or datatype not in FRACTIONS or not Decimal(value.key).is_finite():
            return [value]
        if datatype == XSD["decimal"] and self.decimal_places:
            place = -self.decimal_places
        elif datatype in self.significant_digits and value.key:
            place = Decimal(value.key).adjusted() + 1 - self.significant_digits[datatype]
        else:
            return [value]
        margin = Fraction(10) ** place / 2
        if isinstance(value.key, float):
            return [value._replace(key=value.key + float(offset)) for offset in (0, -margin, margin)]
        return [value._replace(key=Fraction(value.key) + offset) for offset in (0, -margin, margin)]
