"""The set functions (SPARQL 1.1, section 18.5.1), apart from COUNT, which every engine gets right."""

from collections.abc import Sequence
from decimal import Decimal
from functools import partial, reduce

from endpoint_shacl.rdf.terms import Term, is_blank, literal, text_of
from endpoint_shacl.sparql.numbers import INTEGER, ExpressionError, Number, calculate, number_of
from endpoint_shacl.sparql.operators import sort_key
from endpoint_shacl.sparql.tree import Aggregate


def aggregate(call: Aggregate, values: Sequence[Term | None]) -> Term:
    """None stands for a row in which the argument has no value."""
    if call.distinct:
        values = list(dict.fromkeys(values))
    terms = [value for value in values if value]
    if call.name == "SAMPLE" and terms:
        return min(terms)
    if len(terms) < len(values):
        raise ExpressionError
    if call.name == "GROUP_CONCAT" and not any(map(is_blank, terms)):
        return literal(text_of(call.separator or '" "').join(map(text_of, terms)))
    if call.name in ("SUM", "AVG"):
        total = reduce(partial(calculate, "+"), map(number_of, terms), Number(INTEGER, Decimal(0)))
        if call.name == "AVG" and terms:
            total = calculate("/", total, Number(INTEGER, Decimal(len(terms))))
        return total.term
    if call.name in ("MIN", "MAX") and terms:
        return (min if call.name == "MIN" else max)(sorted(terms), key=sort_key)
    raise ExpressionError
