import pytest

from endpoint_shacl.rdf.terms import datatype_of, iri, language_of, literal, text_of
from endpoint_shacl.rdf.vocabulary import XSD
from endpoint_shacl.rdf.xsd import compare, value_of

FORMS = {
    "integer": (["0", "+01", "-5", "9" * 5000], ["", "1.0", " 1", "1\n", "1_000", "٣", "1e3"]),
    "byte": (["-128", "127"], ["128", "-129"]),
    "unsignedLong": ([str(2**64 - 1), "-0"], [str(2**64), "-1"]),
    "positiveInteger": (["1"], ["0"]),
    "decimal": (["1.", ".5", "-0.0"], [".", "1e0", "NaN", "1,5"]),
    "double": (["1e5", "-INF", "+INF", "NaN", "1e999"], ["inf", "nan", "Infinity", "1e", "0x1"]),
    "boolean": (["true", "0"], ["True", "yes", ""]),
    "date": (
        ["2020-02-29", "0000-02-29", "-0044-03-15", "12345-01-01+14:00"],
        ["1900-02-29", "20-01-01", "02020-01-01"],
    ),
    "dateTime": (["2020-01-01T24:00:00", "2020-01-01T00:00:00.123456789Z"], ["2020-01-01", "2020-01-01T24:00:01"]),
    "dateTimeStamp": (["2020-01-01T00:00:00Z"], ["2020-01-01T00:00:00", "2020-01-01T00:00:00+14:01"]),
    "time": (["23:59:59-05:00"], ["23:59:60", "1:00:00"]),
    "gYear": (["1990", "-0001Z"], ["800", "1990-01"]),
    "gMonthDay": (["--02-29"], ["--02-30"]),
    "duration": (["P1Y2D", "-PT0.5S"], ["P", "PT", "P1YT", "P1.5Y", "P1S"]),
    "dayTimeDuration": (["P1DT2H"], ["P1Y"]),
    "hexBinary": (["", "0aF1"], ["0", "zz"]),
    "base64Binary": (["", "QQ==", "QUJD RA=="], ["QQ", "QR==", "QUJD "]),
    "token": (["a b"], [" a", "a  b", "a\tb"]),
    "language": (["en-GB"], ["en_GB", ""]),
    "NCName": (["é-1"], ["a:b", "1a"]),
}


@pytest.mark.parametrize("name", FORMS)
def test_lexical_spaces(name):
    good, bad = FORMS[name]
    assert [text for text in good + bad if value_of(literal(text, XSD[name]))] == good


@pytest.mark.parametrize(
    ("left", "right", "sign"),
    [
        ("1 integer", "1.0 decimal", 0),
        ("9007199254740993 integer", "9007199254740992 long", 1),
        ("0.1 decimal", "0.1 double", 0),
        ("0.1 decimal", "0.1 float", 0),
        ("0.1 float", "0.1 double", 1),
        ("NaN double", "NaN double", None),
        ("1 integer", "1 string", None),
        ("x integer", "1 integer", None),
        ("Z string", "a string", -1),
        ("false boolean", "1 boolean", -1),
        ("2020-01-01T12:00:00Z dateTime", "2020-01-01T13:00:00+01:00 dateTimeStamp", 0),
        ("2020-01-01T24:00:00 dateTime", "2020-01-02T00:00:00 dateTime", 0),
        ("2020-01-01T12:00:00Z dateTime", "2020-01-02T02:00:00 dateTime", None),
        ("2020-01-01T12:00:00Z dateTime", "2020-01-02T02:00:01 dateTime", -1),
        ("2020-01-01T00:00:00.0000001 dateTime", "2020-01-01T00:00:00 dateTime", 1),
        ("-0044-03-15 date", "0001-01-01 date", -1),
        ("2020-01-01 date", "2021-01-01T00:00:00 dateTime", None),
        ("P1Y duration", "P12M yearMonthDuration", 0),
        ("P1M duration", "P30D duration", None),
        ("P1M duration", "P32D duration", -1),
        ("http://a anyURI", "http://b anyURI", None),
    ],
)
def test_order(left, right, sign):
    first, second = (value_of(literal(text, XSD[name])) for text, name in (left.split(), right.split()))
    assert compare(first, second) == sign
    assert compare(second, first) == (sign and -sign)


@pytest.mark.parametrize("text", ['a"b', "\\", "\\u0041", "line\nbreak\x00\x7f", '"^^<x>', '"@en', "😀"])
def test_terms_keep_any_text(text):
    assert text_of(iri(text)) == text_of(literal(text)) == text_of(literal(text, language="en")) == text
    assert (datatype_of(literal(text)), language_of(literal(text))) == (XSD["string"], None)
    assert language_of(literal(text, language="en-GB")) == "en-gb"
