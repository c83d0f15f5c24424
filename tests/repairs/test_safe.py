"""--safe: nothing is lost, nothing is invented, and no result is added."""

import json
import random
from collections import Counter

import pytest
import rdflib
from hypothesis import given
from hypothesis import strategies as st

from endpoint_shacl import EndpointShaclError, repair, validate
from tests.support.rdf import check, local, on_text
from tests.support.shared import shared


def on(*constraints):
    return ":S sh:targetClass :C" + "".join(f" ; sh:property [ sh:path {text} ]" for text in constraints) + " ."


def changes(report):
    (found,) = report.to_dict()["repairs"]
    rows = [f"{sign} {local(row)[:-2]}" for sign, key in (("-", "delete"), ("+", "add")) for row in found[key]]
    return [row.replace("http://www.w3.org/2001/XMLSchema#", "").replace(str(rdflib.RDF), "") for row in rows]


@pytest.mark.parametrize(
    ("constraint", "value", "expected"),
    [
        ("sh:nodeKind sh:IRI", '" https://x.org/a "', "<https://x.org/a>"),
        ("sh:nodeKind sh:IRI", '"www.x.org"', None),
        ("sh:nodeKind sh:IRI", '"https://x.org/a"@en', None),
        ("sh:nodeKind sh:Literal", "<https://x.org/a>", '"https://x.org/a"'),
        ("sh:datatype xsd:anyURI", "<https://x.org/a>", '"https://x.org/a"^^<anyURI>'),
        ("sh:datatype xsd:integer", "5.0", '"5"^^<integer>'),
        ("sh:datatype xsd:integer", "5.5", None),
        ("sh:datatype xsd:integer", '"007"', None),
        ("sh:datatype xsd:decimal", '"1.500"', None),
        ("sh:nodeKind sh:IRI", '"http://a.org/,http://b.org/"', None),
        ("sh:datatype xsd:integer ; sh:minInclusive 9", '"5"', None),
        ("sh:datatype xsd:float", "16777217", None),
        ("sh:datatype xsd:date", '"25/12/2020"', '"2020-12-25"^^<date>'),
        ("sh:datatype xsd:date", '"3 May 2020"^^xsd:date', '"2020-05-03"^^<date>'),
        ("sh:datatype xsd:date", '"01/02/2020"', None),
        ("sh:datatype xsd:date", '"2020-01-01T10:00:00"^^xsd:dateTime', None),
        ("sh:pattern '^A[0-9]$'", '" A1\\t"', '"A1"'),
        ("sh:in ( 1 2 )", '"2"', '"2"^^<integer>'),
        ("sh:node [ sh:or ( [ sh:datatype xsd:date ] [ sh:datatype xsd:gYear ] ) ]", '"2020"', '"2020"^^<gYear>'),
        ("sh:or ( [ sh:datatype xsd:integer ] [ sh:datatype xsd:gYear ] )", '"2020"', None),
    ],
)
def test_conversions(constraint, value, expected):
    report = on_text(repair, f":a a :C ; :p {value} .", on(f":p ; {constraint}"), safe=True)
    assert changes(report)[1:] == ([f"+ a p {expected}"] if expected else [])
    assert (report.exit_code, bool(report.to_dict()["decisions"])) == ((0, False) if expected else (1, True))


@pytest.mark.parametrize(
    ("shapes", "data", "expected"),
    [
        (on(":p ; sh:equals :q"), ":a :p 'x' .", ['+ a q "x"']),
        (on(":p ; sh:equals :q"), ":a :p 'Ann' ; :q 'Anne' .", []),
        (on("[ sh:inversePath :p ] ; sh:equals :p"), ":a :p :b . :c :p :a .", ["+ a p c", "+ b p a"]),
        (on(":p ; sh:hasValue :v"), "", ["+ a p v"]),
        (on(":p ; sh:hasValue :v ; sh:maxCount 1"), ":a :p :w .", []),
        (on(":p ; sh:class :D"), ":a :p :b, :c . :c a :E .", ["+ b <type> D"]),
        (on(":p ; sh:class :D", ":q ; sh:class :E"), ":a :p :b ; :q :b .", []),
        (on(":p ; sh:class :C", ":name ; sh:minCount 1"), ":a :p :b ; :name 'A' .", []),
        (on(":p ; sh:in ( :x :y ) ; sh:minCount 1"), "", []),
        (
            ":T sh:targetObjectsOf :p ; sh:nodeKind sh:IRI .",
            ":a :p 'urn:x:1' .",
            ['- a p "urn:x:1"', "+ a p <urn:x:1>"],
        ),
        (  # one mend clears the way for the next
            on(":p ; sh:hasValue :v", ":q ; sh:equals :r", ":mail ; sh:minCount 1"),
            ":a :r :w .",
            ["+ a p v", "+ a q w"],
        ),
    ],
)
def test_additions(shapes, data, expected, source):
    assert changes(on_text(repair, source(":a a :C . " + data), shapes, safe=True)) == expected


@pytest.mark.parametrize(
    "other",
    [
        "sh:property [ sh:path ( :knows :p ) ; sh:nodeKind sh:Literal ; sh:severity sh:Info ]",
        """sh:sparql [ sh:select "SELECT $this { $this <http://e/knows>/<http://e/p> ?v FILTER isIRI(?v) }" ]""",
    ],
)
@pytest.mark.parametrize("options", [{}, {"focus": [":a", ":b"], "allow_warnings": True}, {"shape": ":S"}])
def test_no_result_is_added_far_away(other, options, source):
    data = source(":a a :C ; :p 'urn:x:a' . :b a :C ; :p 'urn:x:b' . :far a :D ; :knows :a .")
    report = on_text(
        repair, data, on(":p ; sh:nodeKind sh:IRI") + f":T sh:targetClass :D ; {other} .", safe=True, **options
    )
    assert changes(report) == ['- b p "urn:x:b"', "+ b p <urn:x:b>"]
    (decision,) = report.to_dict()["decisions"]
    assert ":far" in decision["options"][0]["caveat"]


def test_read_only_properties_and_lesser_results_are_left_alone():
    shapes = on(":p ; sh:datatype xsd:integer", ":q ; sh:datatype xsd:integer ; sh:severity sh:Warning")
    report = on_text(repair, ":a a :C ; :p '1' ; :q '2' .", shapes, safe=True, read_only=":p", allow_warnings=True)
    assert (changes(report), [decision["options"] for decision in report.to_dict()["decisions"]]) == ([], [[]])


def test_a_safe_patch_of_numbers_applies_to_every_store(store, command, write, tmp_path):
    store.load(":a a :C ; :p '9.50', 9.5, 3 .")
    shapes, patch = write("s.ttl", on(":p ; sh:datatype xsd:decimal")), tmp_path / "safe.rdfp"
    command("repair", store.url, *store.flags, "-s", shapes, "--safe", "-o", patch)
    assert '"9.50" .' in patch.read_text() or '9.50"^^' in patch.read_text()
    assert command("apply", patch, store.url, *store.flags, "--update-url", store.server.update_url).code == 0


def test_flags_of_the_search_are_refused():
    with pytest.raises(EndpointShaclError, match="--classify does not apply"):
        on_text(repair, ":a a :C .", on(":p ; sh:minCount 1"), safe=True, classify=True)


VALUES = ["'1'", "' 1 '", "1", "1.0", "1.5", "'x'@en", "' x'", "'http://e/b'", ":b", ":c", "'2020-1-25'", "'1/2/2020'"]
CONSTRAINTS = [
    *(f"sh:datatype xsd:{name}" for name in ("integer", "decimal", "string", "date", "anyURI")),
    *("sh:nodeKind sh:IRI", "sh:nodeKind sh:Literal", "sh:class :C", "sh:class :D", "sh:maxCount 1", "sh:minCount 2"),
    *("sh:hasValue :b", "sh:equals :q", "sh:disjoint :q", "sh:in ( 1 :b )", "sh:pattern '^[^ ]*$'", "sh:lessThan :q"),
    *("sh:node :T", "sh:not :T", "sh:not [ sh:class :D ]", "sh:qualifiedValueShape :T ; sh:qualifiedMaxCount 1"),
]


def random_case(rng):
    def constraints(choices):
        paths = [":p", ":p", ":q", "[ sh:inversePath :p ]", "( :p :q )", "[ sh:alternativePath ( :p :q ) ]"]
        return " ; ".join(
            f"sh:property [ sh:path {rng.choice(paths)} ; {c} ]" for c in rng.sample(choices, rng.randint(1, 3))
        )

    target = rng.choice(["sh:targetClass :D", "sh:targetSubjectsOf :q", "sh:targetObjectsOf :p"])
    shapes = f":S sh:targetClass :C ; {constraints(CONSTRAINTS)} . :T {target} ; {constraints(CONSTRAINTS[:-4])} ."
    triples = [f":{rng.choice('aabc')} :{rng.choice('ppq')} {rng.choice(VALUES)} ." for _ in range(rng.randint(2, 6))]
    return " ".join([":a a :C .", *triples, rng.choice(["", ":b a :C .", ":c a :D ."])]), shapes


def meaning(term):
    """The same for all forms of the values above."""
    text = term.rpartition("^^")[0] or term
    return text.strip('<>"').replace(" ", "").removesuffix(".0").replace("-01-", "-1-")


@given(seed=st.integers(0, 2**32))
def test_no_result_is_added_and_every_deleted_value_comes_back(seed, command, write):
    data, shapes = random_case(random.Random(seed))
    report = on_text(repair, data, shapes, safe=True)
    patch = write("fix.rdfp", report.serialize("patch").encode())
    code, after, _ = command("apply", patch, write("d.ttl", data), "-f", "nt")

    def results(text):
        return Counter(
            (r["focus"], r["shape"], r["component"], r["path"], r["value"]) for r in check(text, shapes)["results"]
        )

    assert (code, results(after) - results(data)) == (0, Counter())
    assert (report.exit_code == 0) == (not results(after))
    kept = {(s, p, meaning(o)) for s, p, o in (line[:-2].split(" ", 2) for line in after.splitlines())}
    for row in report.to_dict()["repairs"][0]["delete"]:
        subject, predicate, value = row[:-2].split(" ", 2)
        assert (subject, predicate, meaning(value)) in kept


def test_the_addresses_of_the_dcat_sample_on_a_store(oxigraph, command, tmp_path):
    data, shapes = shared("samples/dcat-ap/data.ttl"), shared("samples/dcat-ap/shapes.ttl")
    oxigraph.load(data.read_bytes())

    def results():
        return Counter((r["path"], r["component"]) for r in validate(oxigraph.url, shapes).to_dict()["results"])

    before, update = results(), [oxigraph.url, "--update-url", oxigraph.update_url]
    assert command("repair", oxigraph.url, "-s", shapes, "--safe", "-o", tmp_path / "safe.rdfp").code == 1
    assert command("apply", tmp_path / "safe.rdfp", *update).code == 0
    after = results()
    addresses = ("<http://www.w3.org/ns/dcat#accessURL>", "<http://www.w3.org/ns/shacl#NodeKindConstraintComponent>")
    assert (before[addresses], after[addresses], after - before) == (64, 0, Counter())
    assert command("apply", tmp_path / "safe.undo.rdfp", *update).code == 0
    assert results() == before


def test_the_text_says_what_is_left(command, write):
    files = (
        write("d.ttl", ":a a :C ; :p '1', '2' ."),
        "-s",
        write("s.ttl", on(":p ; sh:datatype xsd:integer ; sh:maxCount 1")),
    )
    code, out, _ = command("repair", *files, "--safe")
    assert code == 1 and out.startswith("SAFE REPAIR: 2 additions and 2 deletions") and "? keep only 2" in out
    assert json.loads(command("repair", *files, "--safe", "-f", "json").out)["repairs"][0]["skipped"]
