"""Random expressions, from a file and through Oxigraph, against real Jena. The specification settles differences."""

import json
import os
import re
import urllib.request
from fractions import Fraction
from random import Random
from urllib.error import HTTPError
from urllib.parse import urlencode

import pytest

from endpoint_shacl.rdf import xsd
from endpoint_shacl.rdf.terms import datatype_of, iri, is_typed, language_of, literal, text_of
from endpoint_shacl.rdf.vocabulary import XSD
from tests.support import expressions
from tests.support.rdf import check, turtle

CASES = int(os.environ.get("ENDPOINT_SHACL_CASES", "60"))
ERROR = "<http://e/error>"

# Where Jena 4.5 departs from SPARQL 1.1 and XPath Functions 3.1 (F&O), or may choose otherwise.
SETTLED = [
    ('"NaN"^^xsd:double < 3', "false", "F&O 4.3.2: NaN is in no order"),
    ('1 IN ("NaN"^^xsd:double)', "false", "F&O 4.3.1: NaN equals nothing"),
    ("0 = -0.0e0", "true", "F&O 4.3.1: the two zeros are equal"),
    ('ROUND("NaN"^^xsd:double)', '"NaN"^^xsd:double', "F&O 4.4.4"),
    ("ROUND(1.7e308)", '"1.7E308"^^xsd:double', "F&O 4.4.4: it is whole already"),
    ('CEIL("5"^^xsd:int)', "5", "F&O 4.4: the result has the base type"),
    ("xsd:integer(1e23)", "99999999999999991611392", "F&O 19.1.2.4: only the fraction is discarded"),
    ('xsd:integer(" 12 ")', "12", "F&O 19.2: white space is collapsed first"),
    ('xsd:double("0.1"^^xsd:float)', '"0.10000000149011612"^^xsd:double', "F&O 19.1.2.2: the same value"),
    ("2 / 3", "0.66666666666666666666666667", "F&O 4.2: the precision is the implementation's"),
    ('!"x"^^xsd:integer', "true", "SPARQL 17.2.2: an ill-typed number is false"),
    ('LANGMATCHES("en"@de, "en")', ":error", "SPARQL 17.4.3.13: the arguments are simple literals"),
    (r'REPLACE("a_ß", "\\w", "x")', '"x_x"', "XSD 1.1, G.4.2.5: \\w has letters of all scripts, and no punctuation"),
    ('"x"^^xsd:integer >= "x"^^xsd:integer', ":error", "SPARQL 17.3: no operator takes an ill-typed number"),
    (r'REGEX("a\n", "a$")', "false", "F&O 5.6.1: $ matches only at the very end"),
    (r'REGEX("a", "\\p{Lu}", "i")', "false", "F&O 5.6.2: the flag does not widen a category"),
]


def is_settled(step, solution):
    """Whether this step, on Jena's values, is of one of the kinds above."""
    operands = [solution[name] for name in step.operands if name in solution]
    result = solution.get(step.variable, '""')
    values = [xsd.value_of(term) for term in (*operands, result)]
    floating = [value.key for value in values if value and value.space in ("float", "double")]
    return (
        any(str(number) in ("nan", "-0.0") for number in floating)
        or (step.text.startswith(("ROUND", "xsd:integer")) and any(abs(number) > 2**53 for number in floating))
        or (step.text.startswith("ROUND") and 0 in floating)
        or (
            step.text.startswith(("CEIL", "FLOOR", "ROUND"))
            and datatype_of(result) in (XSD["int"], XSD["unsignedByte"])
        )
        or (step.text.startswith("xsd:") and any(text_of(term) != text_of(term).strip() for term in operands))
        or (step.text.startswith("xsd:double") and XSD["float"] in map(datatype_of, operands))
        or (" / " in step.text and is_inexact_quotient(values))
        or (re.search(r"!\?|>=|&&|\|\||^IF", step.text) and any(is_typed(t) and not xsd.value_of(t) for t in operands))
        or ('$"' in step.text and any(text_of(term).endswith("\n") for term in operands))
        or (step.text.startswith("LANGMATCHES") and any(map(language_of, operands)))
        or re.search(r'\\w|Lu}", "i"', step.text)
    )


def is_inexact_quotient(values):
    keys = [value.key for value in values if value and value.space == "decimal"]
    return len(keys) == 3 and Fraction(keys[0]) != Fraction(keys[1]) * Fraction(keys[2])


def same(one, other):
    """How a computed number is spelled is left open."""
    if one == other or not (is_typed(one) and datatype_of(one) == datatype_of(other)):
        return one == other
    return xsd.compare(xsd.value_of(one), xsd.value_of(other)) == 0


def ask(server, pattern):
    query = f"PREFIX : <http://e/> PREFIX xsd: <{XSD.base}> SELECT * {{ {pattern} }}"
    headers = {"Accept": "application/sparql-results+json"}
    with urllib.request.urlopen(
        urllib.request.Request(server.url, urlencode({"query": query}).encode(), headers)
    ) as answer:
        bindings = json.load(answer)["results"]["bindings"]
    solutions = [{f"?{name}": term(cell) for name, cell in row.items()} for row in bindings]
    return {solution["?this"]: solution for solution in solutions}


def term(cell):
    if cell["type"] == "uri":
        return iri(cell["value"])
    return literal(cell["value"], cell.get("datatype") and iri(cell["datatype"]), cell.get("xml:lang"))


def values_from(source, texts, pattern=expressions.ROW):
    """For each expression, the value that a constraint reports for each node."""
    queries = [f"SELECT $this ?value {{ {pattern} BIND(COALESCE({text}, :error) AS ?value) }}" for text in texts]
    shapes = "".join(
        f":S{n} sh:targetClass :Row ; sh:sparql [ sh:select {literal(q)} ] ." for n, q in enumerate(queries)
    )
    report = check(source, shapes)
    assert report["complete"], report["targets"]
    found = [{} for _ in texts]
    for result in report["results"]:
        found[int(result["shape"][11:-1])][result["focus"]] = result["value"]
    return found


@pytest.mark.parametrize(("text", "expected", "reason"), SETTLED)
def test_what_the_specification_settles(text, expected, reason):
    ours, theirs = values_from(":a a :Row .", [text, expected], "")
    assert ours == theirs, reason


def test_random_expressions(fuseki, oxigraph):
    random = Random(int(os.environ.get("ENDPOINT_SHACL_FIRST_CASE", "0")))
    data = expressions.rows(random, 60)
    fuseki.load(turtle(data))
    oxigraph.load(turtle(data))
    written, kept = ask(fuseki, expressions.ROW), ask(oxigraph, expressions.ROW)
    programs = [[] for _ in range(3 * CASES)]
    texts = [
        expressions.expression(random, random.choice(["number", "text", "truth"]), random.randint(1, 3), steps)[0]
        for steps in programs
    ]
    differences, compared = [], {"file": 0, "Oxigraph": 0}
    outcomes = zip(texts, programs, values_from(data, texts), values_from(oxigraph.url, texts), strict=True)
    for text, steps, from_file, from_store in outcomes:
        binds = " ".join(f"BIND({step.text} AS {step.variable})" for step in steps)
        try:
            solutions = ask(fuseki, f"{expressions.ROW} {binds}")
        except HTTPError as crash:  # Jena lets some of Java's own exceptions through
            assert crash.code == 500
            continue
        for node, solution in solutions.items():
            if any(is_settled(step, solution) for step in steps):
                continue
            expected, ours = solution.get(steps[-1].variable, ERROR), {"file": from_file[node]}
            used = {name: written[node][name] for name in written[node] if re.search(rf"\{name}\b", text)}
            is_lost = any(kept[node][name] != value for name, value in used.items())
            if not (is_lost or ("LANG(" in text and "@en-us" in "".join(used.values()))):
                ours["Oxigraph"] = from_store[node]
            for source, value in ours.items():
                compared[source] += 1
                if not same(value, expected):
                    differences.append(f"{text} on {used}: {source} gives {value}, Jena {expected}")
    assert not differences, "\n".join(differences[:: 1 + len(differences) // 25]).replace(XSD.base, "")
    assert min(compared.values()) > 30 * CASES
