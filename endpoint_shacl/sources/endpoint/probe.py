"""Learns a store's dialect from how it echoes some constants. The query reads no data.

Three sources of knowledge are laid over each other: the store's name is a hint at its family, an echo that
only one family gives overrules the name, and whatever the echo shows directly overrules both.
"""

from collections.abc import Mapping
from dataclasses import replace
from decimal import Decimal, InvalidOperation

from endpoint_shacl.rdf.rewriting import Retyping, Rewrites
from endpoint_shacl.rdf.terms import XSD_STRING, Term, datatype_of, iri, literal, text_of
from endpoint_shacl.rdf.vocabulary import TRUE, XSD
from endpoint_shacl.rdf.xsd import INTEGER_TYPES
from endpoint_shacl.sources.dialects import OXIGRAPH, QLEVER, RESPELLS, UNKNOWN, VIRTUOSO, Dialect

_CONSTANTS = {
    "boolean": TRUE,
    "padded": literal("01", XSD["integer"]),
    "short": literal("5", XSD["short"]),
    "double": literal("1.2345678901234567", XSD["double"]),
    "decimal": literal("1.234567891234567891", XSD["decimal"]),
    "small": literal("0.00002", XSD["decimal"]),
    "stamp": literal("2020-01-01T00:00:00Z", XSD["dateTimeStamp"]),
    "tagged": '"a"@en-GB',
    "plain": '"a"',
    "typed": f'"b"^^{XSD_STRING}',
    "awkward": literal('<a>\t"\n'),
    "dotted": iri("http://example.org/a/../b"),
}
VARIABLES = tuple(_CONSTANTS)
TEXTS = ("short", "tagged", "plain", "typed", "awkward", "dotted")
"""Those that no store treats otherwise as constants than as data."""
PATTERN = " ".join(f"BIND({value} AS ?{name})" for name, value in _CONSTANTS.items())
QUERY = f"SELECT * WHERE {{ {PATTERN} }}"

Echo = Mapping[str, str]
"""What came back for each variable, as the store spelled it."""


def hinted_by(headers: Mapping[str, str], body: bytes) -> Dialect:
    """The family that the store claims to be of. Proxies replace the headers, so it is often not known."""
    server = headers.get("Server", "").lower()
    if "virtuoso" in server:
        return VIRTUOSO
    if "oxigraph" in server:
        return OXIGRAPH
    if "qlever" in server or b'"result-size-total"' in body:
        return QLEVER
    return replace(UNKNOWN, name="Fuseki") if "fuseki" in server or "Fuseki-Request-Id" in headers else UNKNOWN


def learnt_from(echo: Echo, hint: Dialect) -> Dialect:
    family = _family(echo, hint)
    return replace(
        family,
        rewrites=_rewrites(echo, family.rewrites),
        digit_booleans=text_of(echo["boolean"]) == "1",
        short_floats=_is_short(echo),
        decimal_exponents=family.decimal_exponents or "e" in text_of(echo["small"]).lower(),
        keeps_tag_case=echo["tagged"] == _CONSTANTS["tagged"]
        or (family.keeps_tag_case and echo["tagged"] != '"a"@en-gb'),
        strings_apart=family.strings_apart or _keeps_strings_apart(echo),
        resolves_iris=echo["dotted"] != _CONSTANTS["dotted"],
    )


def _keeps_strings_apart(echo: Echo) -> bool:
    return echo["typed"].endswith(">") and not echo["plain"].endswith(">")


def _is_short(echo: Echo) -> bool:
    """Whether doubles go through C's %g. That is the result writer's doing, and STR gives the other digits."""
    return _digits(echo["double"], "double") == 6


def _family(echo: Echo, hint: Dialect) -> Dialect:
    if text_of(echo["boolean"]) == "1" or _is_short(echo):
        return VIRTUOSO
    if datatype_of(echo["short"]) == XSD["int"]:
        return QLEVER
    if datatype_of(echo["short"]) == XSD["integer"] and datatype_of(echo["stamp"]) == XSD["dateTime"]:
        return QLEVER if hint is QLEVER else OXIGRAPH
    is_verbatim = all(echo[name] == _CONSTANTS[name] for name in ("padded", "short", "tagged"))
    return UNKNOWN if is_verbatim and hint in (VIRTUOSO, OXIGRAPH) else hint


def _digits(term: Term, name: str) -> int | None:
    """How many significant digits of a constant came back. None if it is whole."""
    try:
        returned = Decimal(text_of(term)).normalize()
    except InvalidOperation:
        return 1
    sent = text_of(_CONSTANTS[name])
    is_whole = float(returned) == float(sent) if name == "double" else returned == Decimal(sent)
    return None if is_whole else len(returned.as_tuple().digits)


def _rewrites(echo: Echo, known: Rewrites) -> Rewrites:
    """What is known of the family, and what the echo adds to it."""
    retyped, digits = dict(known.retyped), dict(known.significant_digits)
    kinds = {
        "short": ("every integer type", INTEGER_TYPES),
        "double": ("doubles and floats", [XSD["double"], XSD["float"]]),
        "decimal": ("decimals", [XSD["decimal"]]),
        "stamp": ("xsd:dateTimeStamp", [XSD["dateTimeStamp"]]),
    }
    for name, (noun, datatypes) in kinds.items():
        if (into := datatype_of(echo[name]) or "") != datatype_of(_CONSTANTS[name]):
            retyping = Retyping(f"returns {noun} as xsd:{XSD.name_of(into)}", into)
            retyped |= dict.fromkeys(datatypes, retyping)
    for name in ("double", "decimal"):
        datatype = datatype_of(echo[name]) or ""
        if (kept := _digits(echo[name], name)) and not (name == "double" and _is_short(echo)):
            rounded = [datatype, XSD["float"]] if datatype == XSD["double"] else [datatype]
            digits |= {each: min(kept, digits.get(each, kept)) for each in rounded}
    if known.decimal_places:  # the same rounding, and a closer account of it
        digits.pop(XSD["decimal"], None)
    respelling = known.respelling if echo["padded"] == _CONSTANTS["padded"] else RESPELLS
    return replace(known, respelling=respelling, retyped=retyped, significant_digits=digits)
