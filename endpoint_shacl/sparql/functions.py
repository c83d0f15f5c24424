"""The functions whose value depends on their arguments alone: SPARQL's, and the common ones of fn: and afn:."""

import hashlib
import math
import re
import unicodedata
from collections.abc import Callable
from decimal import Decimal
from functools import partial
from urllib.parse import quote, urljoin

from endpoint_shacl.rdf import terms
from endpoint_shacl.rdf.terms import Term, is_iri, is_literal, is_typed, language_of, literal, text_of
from endpoint_shacl.rdf.vocabulary import integer
from endpoint_shacl.rdf.xsd import NAME_REST, NAME_START
from endpoint_shacl.sparql import moments, numbers, rdf12
from endpoint_shacl.sparql.numbers import ExpressionError, Number, is_number, number_of, value_of
from endpoint_shacl.sparql.operators import boolean, effective_boolean, equal, ordered
from endpoint_shacl.sparql.signatures import AFN, FN, OLD_AFN


def string_of(term: Term) -> str:
    """The text of a string, with or without a language tag."""
    if not is_literal(term) or (is_typed(term) and not ((value := value_of(term)) and value.space == "string")):
        raise ExpressionError
    return text_of(term)


def simple_string_of(term: Term) -> str:
    if language_of(term):
        raise ExpressionError
    return string_of(term)


def like(term: Term, text: str) -> Term:
    """A string with the language tag of another."""
    return literal(text, language=language_of(term))


def _compatible(left: Term, right: Term) -> tuple[str, str]:
    if language_of(right) not in (None, language_of(left)):
        raise ExpressionError
    return string_of(left), string_of(right)


def _str(term: Term) -> Term:
    if not terms.has_text(term):
        raise ExpressionError
    return literal(text_of(term))


def _datatype(term: Term) -> Term:
    if not (datatype := terms.datatype_of(term)):
        raise ExpressionError
    return datatype


def _iri(term: Term, base: Term | None = None) -> Term:
    if is_iri(term):
        return term
    text = simple_string_of(term)
    if not re.match("[A-Za-z][A-Za-z0-9+.-]*:", text):
        if base is None:
            raise ExpressionError
        text = urljoin(text_of(base), text)
    if "\\" in terms.iri(text):
        raise ExpressionError
    return terms.iri(text)


def _strdt(text: Term, datatype: Term) -> Term:
    if not is_iri(datatype):
        raise ExpressionError
    return literal(simple_string_of(text), datatype)


def _substr(term: Term, start: Term, length: Term | None = None) -> Term:
    def whole(number: Term) -> float:
        return float(numbers.rounded(number_of(number), "ROUND").value)

    first = whole(start)
    end = math.inf if length is None else first + whole(length)
    return like(term, "".join(letter for place, letter in enumerate(string_of(term), 1) if first <= place < end))


def _before(term: Term, part: Term) -> Term:
    text, sought = _compatible(term, part)
    return like(term, text[: text.index(sought)]) if sought in text else literal("")


def _after(term: Term, part: Term) -> Term:
    text, sought = _compatible(term, part)
    return like(term, text[text.index(sought) + len(sought) :]) if sought in text else literal("")


def _concat(*parts: Term) -> Term:
    tags = set(map(language_of, parts))
    return literal("".join(map(string_of, parts)), language=tags.pop() if len(tags) == 1 else None)


def _lang_matches(tag: Term, wanted: Term) -> Term:
    text, prefix = simple_string_of(tag).lower(), simple_string_of(wanted).lower()
    return boolean(text if prefix == "*" else f"{text}-".startswith(f"{prefix}-"))


def _hash(algorithm: str, term: Term) -> Term:
    content = simple_string_of(term).encode(errors="surrogatepass")
    return literal(hashlib.new(algorithm, content, usedforsecurity=False).hexdigest())


def _arithmetic(operator: str, left: Term, right: Term | None = None) -> Term:
    if right is None:
        return (numbers.negated(number_of(left)) if operator == "-" else number_of(left)).term
    if is_number(left) and is_number(right):
        return numbers.calculate(operator, number_of(left), number_of(right)).term
    return moments.calculate(operator, left, right)


def _part(field: str, term: Term) -> Term:
    return Number(numbers.DECIMAL if field == "seconds" else numbers.INTEGER, moments.part_of(term, field)).term


def _timezone(term: Term) -> Term:
    if not (moment := moments.moment_of(term)).zone:
        raise ExpressionError
    return moments.duration_term(0, Decimal(moment.offset))


def _comparison(signs: tuple[int, ...], left: Term, right: Term) -> Term:
    return boolean(ordered(left, right, signs))


def _rounding(way: str, term: Term) -> Term:
    return numbers.rounded(number_of(term), way).term


def _split(term: Term) -> tuple[str, str]:
    """An IRI as Jena splits it: the local name is the longest ending that XML allows as a name."""
    if not is_iri(term):
        raise ExpressionError
    text = text_of(term)
    ending = re.search(f"[{NAME_START}][{NAME_REST}]*\\Z", text[1:])
    return (text[: ending.start() + 1], ending[0]) if ending else (text, "")


def _java_substring(term: Term, start: Term, end: Term | None = None) -> Term:
    text = string_of(term)
    first, last = number_of(start).value, len(text) if end is None else number_of(end).value
    if not 0 <= first <= last <= len(text):
        raise ExpressionError
    return literal(text[int(first) : int(last)])


def _normalize_unicode(term: Term, form: Term = '"NFC"') -> Term:
    name = string_of(form).strip().upper()
    if name not in ("", "NFC", "NFD", "NFKC", "NFKD"):
        raise ExpressionError
    return like(term, unicodedata.normalize(name, string_of(term))) if name else term  # type: ignore[arg-type]


FUNCTIONS: dict[str, Callable[..., Term]] = {
    "!": lambda term: boolean(not effective_boolean(term)),
    "=": lambda left, right: boolean(equal(left, right)),
    "!=": lambda left, right: boolean(not equal(left, right)),
    **{
        sign: partial(_comparison, signs)
        for sign, signs in {"<": (-1,), ">": (1,), "<=": (-1, 0), ">=": (0, 1)}.items()
    },
    **{sign: partial(_arithmetic, sign) for sign in "+-*/"},
    "SAMETERM": lambda left, right: boolean(left == right),
    "ISIRI": lambda term: boolean(is_iri(term)),
    "ISBLANK": lambda term: boolean(terms.is_blank(term)),
    "ISLITERAL": lambda term: boolean(is_literal(term)),
    "ISNUMERIC": lambda term: boolean(is_number(term)),
    "STR": _str,
    **rdf12.FUNCTIONS,
    "DATATYPE": _datatype,
    "IRI": _iri,
    "STRDT": _strdt,
    "STRLEN": lambda term: integer(len(string_of(term))),
    "SUBSTR": _substr,
    "UCASE": lambda term: like(term, string_of(term).upper()),
    "LCASE": lambda term: like(term, string_of(term).lower()),
    "STRSTARTS": lambda term, part: boolean(str.startswith(*_compatible(term, part))),
    "STRENDS": lambda term, part: boolean(str.endswith(*_compatible(term, part))),
    "CONTAINS": lambda term, part: boolean(str.__contains__(*_compatible(term, part))),
    "STRBEFORE": _before,
    "STRAFTER": _after,
    "ENCODE_FOR_URI": lambda term: literal(quote(string_of(term), safe="", errors="surrogatepass")),
    "CONCAT": _concat,
    "LANGMATCHES": _lang_matches,
    "ABS": lambda term: numbers.absolute(number_of(term)).term,
    **{way: partial(_rounding, way) for way in ("ROUND", "CEIL", "FLOOR")},
    **{field.upper(): partial(_part, field) for field in ("year", "month", "day", "hours", "minutes", "seconds")},
    "TIMEZONE": _timezone,
    "TZ": lambda term: literal(moments.moment_of(term).zone),
    **{name.upper(): partial(_hash, name) for name in ("md5", "sha1", "sha256", "sha384", "sha512")},
    FN["concat"]: lambda *parts: literal("".join(text_of(_str(part)) for part in parts)),
    FN["boolean"]: lambda term: boolean(effective_boolean(term)),
    FN["normalize-space"]: lambda term: like(term, re.sub("[ \t\n\r]+", " ", string_of(term)).strip(" ")),
    FN["normalize-unicode"]: _normalize_unicode,
}
for _namespace in (AFN, OLD_AFN):
    FUNCTIONS |= {
        _namespace["namespace"]: lambda term: literal(_split(term)[0]),
        _namespace["localname"]: lambda term: literal(_split(term)[1]),
        _namespace["substr"]: _java_substring,
        _namespace["substring"]: _java_substring,
        _namespace["strjoin"]: lambda glue, *parts: literal(
            string_of(glue).join(text_of(_str(part)) for part in parts)
        ),
        _namespace["sha1sum"]: lambda term: _hash("sha1", _str(term)),
    }
