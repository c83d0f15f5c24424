"""Random SPARQL expressions over awkward literals."""

import re
from typing import NamedTuple

OPERANDS = {
    "number": [
        *["0", "1", "-7", "02", "+3", "123456789012345678901234567890", "9223372036854775807"],
        *["0.1", "1.50", "-2.5", "0.000000000000000000000123", "12345678901234567890.0123456789", "0.333333333333"],
        *["1e0", "-0.0e0", "2.5e-3", "1.7e308", '"NaN"^^xsd:double', '"-INF"^^xsd:double', '"0.1"^^xsd:float'],
        *['"5"^^xsd:int', '"200"^^xsd:unsignedByte', '"x"^^xsd:integer'],
    ],
    "text": [
        *['""', '"a"', '"A b"', '"abc"', '"straße"', '"é😀z"', '" 12 "', '"1.50"', '"a_b-c"', r'"x\ny"', '"true"'],
        *['"abc"@en', '"Abc"@en-US', '"b"@de', '"en-US"', '"*"', '"2020-02-29T23:59:59Z"'],
    ],
    "moment": [
        f'"{text}"^^xsd:dateTime'
        for text in (
            "2020-02-29T23:59:59Z",
            "2020-03-01T01:59:59+02:00",
            "1999-12-31T00:00:00.000001-05:30",
            "0001-01-01T00:00:00Z",
        )
    ],
    "other": [":a", "<http://e/x#y>", "true", "false", '"1"^^xsd:boolean', '"v"^^:own'],
}
VARIABLES = {"number": ("?n", "?m"), "text": ("?s", "?t"), "moment": ("?d", "?e"), "other": ("?o",)}

_HOLE = re.compile("{(number|text|moment|truth|other)}")
_PATTERNS = ("^a", r"\\w{1,64}", "[a-z]+$", r"\\d", "b|c", r"^\\p{Lu}", ".")
_FORMS = {
    "number": [
        *(f"({{number}} {sign} {{number}})" for sign in "+-*/"),
        *(f"{name}({{number}})" for name in ("ABS", "CEIL", "FLOOR", "ROUND", "-")),
        *(f"xsd:{name}({{{kind}}})" for name in ("integer", "decimal", "double") for kind in ("number", "text")),
        *(f"{name}({{moment}})" for name in ("YEAR", "MONTH", "DAY", "HOURS", "MINUTES", "SECONDS")),
        "STRLEN({text})",
        "IF({truth}, {number}, {number})",
        "COALESCE({number}, {number})",
    ],
    "text": [
        *(f"{name}({{text}})" for name in ("UCASE", "LCASE", "LANG", "ENCODE_FOR_URI", "MD5", "SHA256", "STR")),
        *(f"{name}({{text}}, {{text}})" for name in ("CONCAT", "STRBEFORE", "STRAFTER")),
        *(f"STR({name})" for names in VARIABLES.values() for name in names),
        *(f"STR(DATATYPE({{{kind}}}))" for kind in ("text", "other")),
        *(f'REPLACE({{text}}, "{pattern}", "<$0>")' for pattern in _PATTERNS),
        "STR(DATATYPE(?n))",
        "SUBSTR({text}, 2)",
        "SUBSTR({text}, 0, 3)",
        "TZ({moment})",
        'STRLANG({text}, "de-CH")',
    ],
    "truth": [
        *(
            f"({{{kind}}} {sign} {{{kind}}})"
            for sign in ("=", "!=", "<", ">=")
            for kind in ("number", "text", "moment")
        ),
        *(f"{name}({{text}}, {{text}})" for name in ("CONTAINS", "STRSTARTS", "STRENDS", "LANGMATCHES")),
        *(f"{name}({{{kind}}})" for name in ("isNumeric", "isIRI", "isLiteral") for kind in ("number", "other")),
        *(f'REGEX({{text}}, "{pattern}", "i")' for pattern in _PATTERNS),
        *(f"({{truth}} {sign} {{truth}})" for sign in ("&&", "||")),
        *(f"(!{{{kind}}})" for kind in ("truth", "number", "text", "other")),
        "({other} = {other})",
        "({number} IN ({number}, {number}))",
        "sameTerm(?n, ?m)",
        "xsd:boolean({text})",
    ],
}


class Step(NamedTuple):
    """One operator of an expression, with variables for its operands and its value."""

    text: str
    operands: list[str]
    variable: str


def expression(random, kind, depth, steps):
    """The nested text, and the variable that holds its value after `steps`, to which it adds.

    Now and then an operand is of another kind than its place asks for.
    """
    if kind not in _FORMS or (depth == 0 and kind in VARIABLES):
        variable = random.choice(VARIABLES[random.choice(list(VARIABLES)) if random.random() < 0.08 else kind])
        return variable, variable
    form = random.choice([form for form in _FORMS[kind] if depth or "{truth}" not in form])
    operands = [expression(random, inner, max(depth - 1, 0), steps) for inner in _HOLE.findall(form)]
    texts, variables = (iter([operand[part] for operand in operands]) for part in (0, 1))
    flat = _HOLE.sub(lambda _: next(variables), form)
    steps.append(Step(flat, re.findall(r"\?\w+", flat), f"?step{len(steps)}"))
    return _HOLE.sub(lambda _: next(texts), form), steps[-1].variable


def rows(random, count):
    """Turtle for nodes that have a value for each variable, under the property of its name."""
    lines = []
    for number in range(count):
        pairs = [f":{name[1:]} {random.choice(OPERANDS[kind])}" for kind in VARIABLES for name in VARIABLES[kind]]
        lines.append(f":r{number} a :Row ; {' ; '.join(pairs)} .\n")
    return "".join(lines)


ROW = "$this a :Row ; " + " ; ".join(f":{name[1:]} {name}" for names in VARIABLES.values() for name in names) + " ."
