"""Random shapes, and graphs full of the terms that stores get wrong."""

import re
from itertools import pairwise

XSD = "http://www.w3.org/2001/XMLSchema#"
RDF = "http://www.w3.org/1999/02/22-rdf-syntax-ns#"
IRIS = [
    f"<{text}>"
    for text in (
        *("http://e/a", "http://e/b", "http://e/c", "http://e/x/../a", "http://e/./b", "http://e/x/..", "file:/tmp/a"),
        *("http://e/%7ea", "http://e/~a", "http://e/Łódź", "http://e/%C5%81", "http://e/é", "http://e/e\u0301"),
        *("HTTP://E:80/a", "urn:x:😀"),
    )
]
BLANKS = [f"_:b{number}" for number in range(5)]
TEXTS = [
    *('"a"', f'"a"^^<{XSD}string>', '"A"', '""', '"Łódź"', f'"Łódź"^^<{XSD}string>', '"http://e/a"', '"1"', '"😀"'),
    *('"a"@en', '"a"@EN', '"a"@en-GB', '"a"@en-gb', '"a"@zh-Hant-TW', '"a"@zh-hant-tw', '"é"@de-CH'),
    *(r'"t\tab"', r'"q\"\\"', r'"\\u0041"', r'"two\nlines"', '" a "', '"a"^^<http://e/own>', f'"a"^^<{XSD}token>'),
]
VALUES = [
    f'"{text}"^^<{XSD}{datatype}>'
    for datatype, texts in {
        "integer": ("1", "01", "+1", "2", "-0", "9007199254740993"),
        "int": ("1", "3"),
        "byte": ("300",),
        "nonNegativeInteger": ("2", "-5"),
        "decimal": ("1.0", "1.50", "1.5", "1", "1.0000000000000000000000001", "0.00002", "abc"),
        "double": ("1e0", "1.0E0", "1234567.89", "1.0000000000000002", "INF", "NaN"),
        "float": ("0.1", "1.5", "1.0000001"),
        "boolean": ("true", "1", "false"),
        "date": ("2020-01-01", "2020-01-01Z", "2020-01-01+00:00", "-0044-03-15", "2020-02-30"),
        "dateTime": ("2020-01-01T00:00:00Z", "2020-01-01T01:00:00+01:00", "2020-01-01T00:00:00.0Z"),
        "gYear": ("1990", "800"),
        "duration": ("PT90M", "PT1H30M"),
    }.items()
    for text in texts
]
PATHS = [
    *(":p", ":p", ":q", "[ sh:inversePath :p ]", "( :p [ sh:inversePath :p ] )", "( :p [ sh:inversePath :q ] )"),
    *("( :p :q )", "[ sh:oneOrMorePath :p ]", "[ sh:alternativePath ( :p [ sh:inversePath :q ] ) ]"),
    *("( :p [ sh:zeroOrMorePath rdf:rest ] rdf:first )", "[ sh:zeroOrOnePath :q ]"),
]
TARGETS = ["sh:targetClass :C", "sh:targetSubjectsOf :p", "sh:targetObjectsOf :p", "sh:targetNode :a, :b"]
ON_EACH_VALUE = [
    *("sh:nodeKind sh:IRI", "sh:nodeKind sh:BlankNodeOrLiteral", "sh:class :C", 'sh:languageIn ( "en" )'),
    *(f"sh:datatype xsd:{name}" for name in ("string", "integer", "int", "decimal", "double", "boolean", "date")),
    *("sh:minInclusive 1", "sh:maxInclusive 1", "sh:minExclusive 1.5", 'sh:maxExclusive "2020-01-01"^^xsd:date'),
    *('sh:pattern "^[1a]$"', r'sh:pattern "\\.\\."', "sh:minLength 2", "sh:maxLength 10"),
    *('sh:in ( "a" "a"@en-GB :a )', "sh:in ( 1 1.50 true )", "sh:closed true ; sh:ignoredProperties ( :p )"),
]
ON_ALL_VALUES = [
    *("sh:minCount 1", "sh:minCount 2", "sh:maxCount 0", "sh:maxCount 1", "sh:maxCount 1", "sh:uniqueLang true"),
    *("sh:equals :q", "sh:disjoint :q", "sh:lessThan :q", "sh:lessThanOrEquals :q"),
    *('sh:hasValue "a"@en-gb', "sh:hasValue 1", "sh:hasValue true", "sh:hasValue :a"),
]
REFERENCES = [
    *("sh:node {}", "sh:not {}", "sh:or ( {} [ sh:nodeKind sh:IRI ] )"),
    *("sh:qualifiedValueShape {} ; sh:qualifiedMinCount 1", "sh:qualifiedValueShape {} ; sh:qualifiedMaxCount 1"),
]
SHAPES = 6


def random_graph(rng):
    """As N-Triples. Half the graphs have no numbers or times, so that no warning can excuse a wrong verdict."""
    subjects = ["<http://e/a>", *rng.sample(IRIS, 4), *BLANKS[: rng.randrange(6)]]
    start = rng.randrange(len(TEXTS) - 3)
    objects = subjects + 2 * (TEXTS[start : start + 4] + rng.sample(TEXTS, 2))
    if rng.random() < 0.5:
        start = rng.randrange(len(VALUES) - 4)
        objects += 2 * (VALUES[start : start + 5] + rng.sample(VALUES, 2))
    triples = [(rng.choice(subjects), f"<http://e/{rng.choice('ppq')}>", rng.choice(objects)) for _ in range(18)]
    triples += [(node, f"<{RDF}type>", "<http://e/C>") for node in rng.sample(subjects, 3)]
    cells = [f"_:cell{number}" for number in range(rng.randrange(4))] + [f"<{RDF}nil>"]
    triples.append((rng.choice(subjects), "<http://e/p>", cells[0]))
    for cell, rest in pairwise(cells):
        triples += [(cell, f"<{RDF}first>", rng.choice(objects)), (cell, f"<{RDF}rest>", rest)]
    return "".join(f"{' '.join(triple)} .\n" for triple in dict.fromkeys(triples))


def random_shapes(rng):
    """:S<n> has the targets, and rests on :P<n> and :N<n> alone. Each of those has one constraint."""

    def on_path():
        return f"sh:path {rng.choice(PATHS)} ; {rng.choice(rng.choice([ON_EACH_VALUE, ON_ALL_VALUES]))}"

    lines = []
    for n in range(SHAPES):
        lines.append(f":S{n} {rng.choice(TARGETS)} ; sh:node :P{n} .")
        if rng.random() < 0.3:
            lines.append(f":P{n} sh:path {rng.choice(PATHS)} ; {rng.choice(REFERENCES).format(f':N{n}')} .")
            lines.append(f":N{n} {rng.choice([on_path(), rng.choice(ON_EACH_VALUE)])} .")
        else:
            lines.append(f":P{n} {on_path() if rng.random() < 0.85 else rng.choice(ON_EACH_VALUE)} .")
    return "\n".join(lines)


def beyond_ascii(graph, shapes):
    """The same case, with other names for a predicate and the class."""
    for old, new in (("q", "größe"), ("C", "種類")):
        graph = graph.replace(f"<http://e/{old}>", f"<http://e/{new}>")
        shapes = re.sub(rf"(?<= ):{old}\b", f":{new}", shapes)
    return graph, shapes
