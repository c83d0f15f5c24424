"""SPARQL JSON results as rows of terms."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import orjson

from endpoint_shacl.rdf.terms import Term, blank, iri, literal
from endpoint_shacl.rdf.vocabulary import XSD
from endpoint_shacl.rdf.xsd import single_precision
from endpoint_shacl.sources.endpoint.failures import RejectedError, UnansweredError

Row: TypeAlias = tuple[Term, ...]

COUNT = "count"
"""The variable of the row that says how many other rows there are."""
EXACT = "_exact"
"""Ends the name of a variable that holds the full spelling of another's number."""

_VIRTUOSO_BLANK = "nodeID://"
_PLAIN_LABEL = re.compile("[A-Za-z0-9_]+").fullmatch


def blank_term(label: str) -> Term:
    """Labels may be any text, so the first letter says how to get the store's own back."""
    if _PLAIN_LABEL(label):
        return blank("n" + label)
    if label.startswith(_VIRTUOSO_BLANK) and _PLAIN_LABEL(rest := label.removeprefix(_VIRTUOSO_BLANK)):
        return blank("v" + rest)
    return blank("x" + label.encode().hex())


def store_label(term: Term) -> str:
    kind, rest = term[2], term[3:]
    return rest if kind == "n" else _VIRTUOSO_BLANK + rest if kind == "v" else bytes.fromhex(rest).decode()


def _restored(text: str, datatype: Term, exact: Mapping[str, str] | None) -> str:
    """Undoes Virtuoso's 0 and 1 for booleans, and its six digits for floating point numbers."""
    if datatype == XSD["boolean"]:
        return {"0": "false", "1": "true"}.get(text, text)
    if datatype not in (XSD["double"], XSD["float"]) or not exact or not exact["value"]:
        return text
    try:
        number = float(exact["value"])
    except ValueError:
        return text
    if not math.isfinite(number):
        return "NaN" if math.isnan(number) else "INF" if number > 0 else "-INF"
    if datatype == XSD["double"]:
        return text if float(text) == number else exact["value"]
    spellings = (text, *(f"{number:.{digits}g}" for digits in (7, 8, 9)))
    return next(s for s in spellings if single_precision(float(s)) == single_precision(number))


def _term(binding: Mapping[str, Any], variable: str, restore: bool) -> Term:
    cell = binding[variable]
    kind, text = cell["type"], cell["value"]
    if kind == "uri":
        return iri(text)
    if kind == "bnode":
        return blank_term(text)
    if kind not in ("literal", "typed-literal"):
        raise RejectedError(f"the answer holds a term of the kind {kind!r}, which is not supported")
    datatype = iri(cell["datatype"]) if "datatype" in cell else None
    if restore and datatype:
        text = _restored(text, datatype, binding.get(variable + EXACT))
    return literal(text, datatype, cell.get("xml:lang"))


def parse_json(body: bytes, variables: Sequence[str], restore: bool) -> tuple[list[Row], int | None]:
    """The rows, and the count if the answer has one."""
    rows, count = [], None
    try:
        for binding in orjson.loads(body)["results"]["bindings"]:
            if COUNT in binding:
                count = int(binding[COUNT]["value"])
            else:
                rows.append(tuple([_term(binding, variable, restore) for variable in variables]))
    except orjson.JSONDecodeError:
        raise UnansweredError("the answer is not well-formed JSON: it broke off, or an error follows it") from None
    except (KeyError, TypeError, ValueError, StopIteration):
        raise UnansweredError("the answer is not in the SPARQL JSON results format") from None
    return rows, count
