"""A pattern that clears terms in bulk clears only what the test accepts, in Python and in Polars alike."""

from random import Random

import polars as pl
import pytest

from endpoint_shacl.columns.dictionary import Dictionary
from endpoint_shacl.rdf import xsd
from endpoint_shacl.rdf.terms import LANG_STRING, XSD_STRING, literal
from endpoint_shacl.rdf.vocabulary import SH, XSD
from endpoint_shacl.shapes.components.property_pairs import LessThan, LessThanOrEquals
from endpoint_shacl.shapes.components.value_type import Datatype, NodeKind

DATATYPES = [XSD_STRING, LANG_STRING, *(XSD[name] for name in ("integer", "decimal", "double", "date", "dateTime"))]
TEXTS = [
    "12",
    "-1.50",
    "1e3",
    "INF",
    "NaN",
    "2020-02-28",
    "2021-12-31T23:59:59Z",
    "2021-12-31T20:00:00",
    "a",
    "P1M",
    "",
]


def mutated(random):
    text = list(random.choice(TEXTS))
    for _ in range(random.randrange(3)):
        text[(at := random.randrange(len(text) + 1)) : at + random.randrange(2)] = random.choice(
            '0123456789-+.eT:Z \n"\\٣\x00'
        )
    tag = random.choice([None] * 9 + ["en", "ar--rtl"])
    return literal(
        "".join(text), random.choice([*DATATYPES, XSD["duration"], "<http://wwwxw3.org/2001/XMLSchema#date>"]), tag
    )


@pytest.mark.parametrize("test", [*map(Datatype, DATATYPES), NodeKind(SH["IRI"]), NodeKind(SH["BlankNodeOrLiteral"])])
def test_only_values_that_pass_are_cleared(test):
    random, dictionary = Random(0), Dictionary()
    terms = sorted({"<a:b>", "_:b", *(mutated(random) for _ in range(8000))})
    ids = dictionary.ids(terms)
    in_python = dictionary.matching(ids, test.sure_pattern).tolist()
    dictionary.ids_of_column(pl.Series(terms))
    assert dictionary.matching(ids, test.sure_pattern).tolist() == in_python
    cleared = [term for term, is_sure in zip(terms, in_python, strict=True) if is_sure]
    assert cleared
    assert [term for term in cleared if not test.accepts(term)] == []


@pytest.mark.parametrize("test", [LessThan(""), LessThanOrEquals("")])
def test_ordering_finds_the_pairs_that_comparing_all_would(test):
    random = Random(0)
    pool = [term for term in (mutated(random) for _ in range(1500)) if xsd.value_of(term) or random.random() < 0.02]
    for _ in range(200):
        values, others = random.sample(pool, 5), random.sample(pool, 30)
        pairs = [
            (v, w) for v in values for w in others if xsd.compare(xsd.value_of(v), xsd.value_of(w)) not in test.signs
        ]
        found = [
            (offence.value, offence.remark.partition(" with ")[2]) for offence in test.offences(values, others, str)
        ]
        assert found == pairs
