"""Files as they are saved. Each form gives the same result as the clean file, or a message with its line."""

import bz2
import gzip
import lzma

import pyoxigraph as ox
import pytest

from endpoint_shacl import EndpointShaclError, validate
from tests.support.rdf import essence, turtle

CLEAN = turtle(':Łódź a :C ; :p "café", "01"^^xsd:integer ;\n  :q [ a :C ; :p "x"@en ] .\n')
SHAPES = ":S sh:targetClass :C ; sh:property [ sh:path :p ; sh:in () ] ."
SYNTAXES = {
    "ttl": ox.RdfFormat.TURTLE,
    "nt": ox.RdfFormat.N_TRIPLES,
    "nq": ox.RdfFormat.N_QUADS,
    "trig": ox.RdfFormat.TRIG,
    "rdf": ox.RdfFormat.RDF_XML,
    "jsonld": ox.RdfFormat.JSON_LD,
}
SAVED = {
    "gz": gzip.compress,
    "bz2": bz2.compress,
    "xz": lzma.compress,
    "bom": lambda content: b"\xef\xbb\xbf" + content,
    "utf16": lambda content: content.decode().encode("utf-16"),
    "utf16be": lambda content: content.decode().encode("utf-16-be"),
    "crlf": lambda content: content.replace(b"\n", b"\r\n"),
    "utf16gz": lambda content: gzip.compress(content.decode().encode("utf-16")),
}
XML = '<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#" xmlns="http://e/">%s</rdf:RDF>'


@pytest.fixture
def read(write):
    return lambda name, content: validate(write(name, content), write("shapes.ttl", SHAPES)).to_dict()


def in_syntax(extension):
    graph = ox.NamedNode("http://e/g") if SYNTAXES[extension].supports_datasets else None
    quads = [ox.Quad(*quad.triple, graph) for quad in ox.parse(CLEAN, ox.RdfFormat.TURTLE)]
    return ox.serialize(quads, format=SYNTAXES[extension])


@pytest.mark.parametrize("extension", SYNTAXES)
def test_every_syntax_under_any_name_and_however_saved(read, extension):
    expected, content = essence(read("clean.ttl", CLEAN)), in_syntax(extension)
    assert len(expected["results"]) == 3
    for name in ("data", f"DATA.{extension.upper()}", *(f"data.{other}" for other in SYNTAXES)):
        assert essence(read(name, content)) == expected
    for how, save in SAVED.items():
        assert essence(read(f"data.{extension}.{how}", save(content))) == expected


def test_a_declared_legacy_encoding(read):
    text = '<?xml version="1.0" encoding="windows-1252"?>' + XML % '<C rdf:about="http://e/a"><p>café €</p></C>'
    assert read("data.rdf", text.encode("cp1252"))["results"][0]["value"] == '"café €"'


def test_relative_iris_and_an_empty_file(read, tmp_path):
    assert (
        read("data.nt", turtle("<#a> a :C ; :p 1 ."))["results"][0]["focus"] == f"<{(tmp_path / 'data.nt').as_uri()}#a>"
    )
    for name in ("empty.ttl", "empty.rdf", "empty.jsonld"):
        assert "holds no triples" in read(name, b"")["warnings"][0]


def test_missing_standard_prefixes_are_assumed(read):
    report = read("data.ttl", b'@prefix : <http://e/> .\n:a rdf:type :C ; :p "1"^^xsd:int .')
    assert (len(report["results"]), [w.split("prefix ")[1][:4] for w in report["warnings"]]) == (1, ["rdf:", "xsd:"])


@pytest.mark.parametrize("name", ["data.nt", "data.ttl"])
@pytest.mark.parametrize(
    ("written", "kept"),
    [('a"b"', r"a\u0022b\u0022"), ("a b", r"a\u0020b"), ("100%", "100%"), ("a|^`", r"a\u007C\u005E\u0060")],
)
def test_slightly_illegal_iris(read, name, written, kept):
    lines = f"\n<http://e/{written}> <http://www.w3.org/1999/02/22-rdf-syntax-ns#type> <http://e/C> .\n"
    lines += f'<http://e/{written}> <http://e/p> "x" .\n'
    report = read(name, lines.encode())
    assert report["results"][0]["focus"] == f"<http://e/{kept}>"
    assert "line 2: illegal IRIs" in report["warnings"][0]


LAUGHS = "".join(f'<!ENTITY e{n} "{f"&e{n - 1};" * 10}">\n' for n in range(1, 12))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"@prefix : <http://e/> .\n:a :p 'caf\xe9' .", "line 2: this is not UTF-8"),
        (b"\n\nfoaf:a a <http://e/C> .", "line 3: .*foaf:"),
        (b"<http://e/a> <http://e/p> <http://e/b .\n<http://e/c> .\n", "line [12]: .*closing >"),
        (gzip.compress(CLEAN)[:-12], "ended before"),
        (b'{"@context": "http://127.0.0.1:1/context", "@id": "http://e/a"}', "is in another document"),
        (b'{\n"@id": "http://e/a",\n}', "line 3"),
        (('<!DOCTYPE r [ <!ENTITY x SYSTEM "shapes.ttl"> ]>' + XML % "<C><p>&x;</p></C>").encode(), "never read"),
        ((f'<!DOCTYPE r [ <!ENTITY e0 "ha">\n{LAUGHS} ]>' + XML % "<C><p>&e11;</p></C>").encode(), "line 4: .*expands"),
        (b'{"http://e/p":' * 100_000 + b"1" + b"}" * 100_000, "nested more than 200"),
        ((XML % ("<C><q>" * 50_000 + "</q></C>" * 50_000)).encode(), "nested more than 1,000"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_refused_names_the_file_and_the_cause(read, content, cause):
    with pytest.raises(EndpointShaclError, match=f"input.*{cause}"):
        read("input", content)


def test_nesting_and_entities_within_the_limits(read):
    assert (
        read("deep.ttl", turtle(":a :q " + "[ a :C ; :q " * 20_000 + "1" + " ]" * 20_000 + " ."))["summary"]["valid"]
        == 20_000
    )
    assert (
        read("deep.jsonld", b'{"@type": "http://e/C", "http://e/q":' * 199 + b"1" + b"}" * 199)["summary"]["valid"]
        == 199
    )
    assert (
        read("e.rdf", ('<!DOCTYPE r [ <!ENTITY e "http://e/"> ]>' + XML % '<C rdf:about="&e;a"/>').encode())["summary"][
            "valid"
        ]
        == 1
    )


def test_json_ld_keeps_a_node_with_an_illegal_iri_and_drops_undefined_keys(write):
    data = b"""{"@context": {"C": "http://e/C"}, "@graph": [{"@id": "http://e/a^b", "@type": "C"},
        {"@id": "b", "@type": "C", "http://e/p": 1, "undefined": 2}]}"""
    shapes = ":S sh:targetClass :C ; sh:closed true ; sh:ignoredProperties (rdf:type) ; sh:property [ sh:path :p ; sh:minCount 1 ] ."
    report = validate(write("d.jsonld", data), write("s.ttl", shapes)).to_dict()
    assert (report["summary"]["targets"], len(report["results"])) == (2, 1)
    assert "illegal IRIs" in report["warnings"][0]


def test_rdf_xml_that_breaks_off_is_refused(write):
    data = b'<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#" xmlns="http://e/">\n<C rdf:about="http://e/b"/>'
    with pytest.raises(EndpointShaclError, match="line 2: the file ends inside an element"):
        validate(write("d.rdf", data), write("s.ttl", ":S sh:targetClass :C ."))


def test_a_list_of_focus_nodes_is_not_taken_for_one_iri(write):
    with pytest.raises(EndpointShaclError, match="Repeat the flag"):
        validate(write("d.ttl", ""), write("s.ttl", ":S sh:targetClass :C ."), focus=":a,:b")
