"""Each type of property constraint. A statement whose name starts with "bad" must be reported, once."""

import re

import pyshacl
import pytest
import rdflib

from endpoint_shacl import validate
from tests.support.rdf import turtle
from tests.support.wikibase import HEADER, NO_VALUE, UNKNOWN, Amount, Date, rule, says, word, words

OLD = {"rank": "Deprecated"}
METRE, KILOMETRE, YEAR = "Q11573", "Q828224", "Q577"
COMMONS = "<http://commons.wikimedia.org/wiki/Special:FilePath/{}>"
CLASSES = says("Q91-a", "P279", "Q90") + says("Q92-a", "P279", "Q91") + says("Q93-a", "P279", "Q90", best=False)


def kilometres(amount):
    return Amount(str(amount), KILOMETRE, standard=Amount(str(1000 * amount), METRE))


def lives(entity, born, died=None):
    dates = says(f"{entity}-born", "P569", born if born is UNKNOWN else Date(born))
    return dates + (says(f"{entity}-died", "P570", died if died is UNKNOWN else Date(died)) if died else "")


CORE = {
    "item requires statement": [
        rule("Q21503247", P2306="P2"),
        says("Q1-a", "P1", "Q9") + says("Q1-b", "P2", NO_VALUE, **OLD),
        says("Q2-bad", "P1", "Q9") + says("Q3-a", "P1", "Q9", **OLD),
    ],
    "item requires statement, with values": [
        rule("Q21503247", P2306="P2", P2305=["Q8", NO_VALUE]),
        says("Q1-a", "P1", "Q9")
        + says("Q1-b", "P2", "Q8", **OLD)
        + says("Q2-a", "P1", "Q9")
        + says("Q2-b", "P2", NO_VALUE),
        says("Q3-bad1", "P1", "Q9") + says("Q3-b", "P2", "Q7", P2=NO_VALUE),
        says("Q4-bad2", "P1", "Q9") + says("Q4-b", "P2", UNKNOWN),
    ],
    "conflicts with": [
        rule("Q21502838", P2306="P2", P2305=["Q8", UNKNOWN]),
        says("Q1-a", "P1", "Q9") + says("Q1-b", "P2", "Q8", **OLD) + says("Q1-c", "P2", "Q7"),
        says("Q2-bad1", "P1", "Q9")
        + says("Q2-b", "P2", "Q8")
        + says("Q3-bad2", "P1", NO_VALUE)
        + says("Q3-b", "P2", UNKNOWN),
    ],
    "format": [
        rule("Q21502404", "ExternalId", P1793='"[1-9]\\\\d*|x"'),
        says("Q1-a", "P1", '"12"')
        + says("Q1-b", "P1", UNKNOWN)
        + says("Q1-c", "P1", NO_VALUE)
        + says("Q1-d", "P1", '"x"'),
        says("Q1-bad1", "P1", '"12x"') + says("Q1-bad2", "P1", '"012"', **OLD),
        says("Q2-bad3", "P2", "Q9", P1=['"1"', '"0"']) + says("Q2-bad4", "P2", "Q9", ref={"P1": '"0"'}),
    ],
    "single value": [
        rule("Q19474404"),
        says("Q1-a", "P1", "Q9") + says("Q1-b", "P1", "Q8", **OLD),
        says("Q2-bad1", "P1", "Q9") + says("Q2-bad2", "P1", "Q9") + says("Q2-c", "P1", "Q8", **OLD),
        says("Q3-bad3", "P1", UNKNOWN) + says("Q3-bad4", "P1", NO_VALUE),
        says("Q4-a", "P2", "Q9", P1="Q8") + says("Q4-b", "P2", "Q9", P1=NO_VALUE, ref={"P1": "Q8"}),
        says("Q4-bad5", "P2", "Q9", P1=["Q8", NO_VALUE], **OLD) + says("Q4-bad6", "P2", "Q9", ref={"P1": ["Q7", "Q8"]}),
    ],
    "single best value": [
        rule("Q52060874"),
        says("Q1-a", "P1", "Q9", "Preferred") + says("Q1-b", "P1", "Q8", best=False),
        says("Q2-bad1", "P1", "Q9", "Preferred") + says("Q2-bad2", "P1", "Q8", "Preferred"),
        says("Q2-bad3", "P1", "Q7", best=False),
    ],
    "multi-value": [
        rule("Q21510857"),
        says("Q1-a", "P1", "Q9")
        + says("Q1-b", "P1", NO_VALUE)
        + says("Q2-bad1", "P1", "Q9")
        + says("Q2-b", "P1", "Q8", **OLD),
        says("Q3-a", "P2", "Q9", P1=["Q8", NO_VALUE], ref={"P3": "Q1"}) + says("Q3-bad2", "P2", "Q9", ref={"P1": "Q8"}),
    ],
    "distinct values": [
        rule("Q21502410", "ExternalId"),
        says("Q1-a", "P1", '"x"') + says("Q1-b", "P1", '"x"') + says("Q2-a", "P1", '"x"', **OLD),
        says("Q3-bad1", "P1", '"y"')
        + says("Q4-bad2", "P1", '"y"')
        + says("Q3-a", "P1", UNKNOWN)
        + says("Q4-a", "P1", UNKNOWN),
    ],
    "distinct dates": [
        rule("Q21502410", "Time"),
        says("Q1-a", "P1", Date("1900-01-01", 9)) + says("Q2-bad1", "P1", Date("1900-01-01")),
        says("Q3-bad2", "P1", Date("1900-01-01")),
    ],
    "subject type": [
        rule("Q21503250", P2308=["Q90", "Q80"], P2309="Q21503252") + CLASSES,
        says("Q1-a", "P1", "Q9")
        + says("Q1-b", "P31", "Q92")
        + says("Q2-bad1", "P1", "Q9")
        + says("Q2-b", "P31", "Q93"),
        says("Q92-bad2", "P1", "Q9"),
    ],
    "a class is not its own subclass": [
        rule("Q21503250", P2308="Q90", P2309="Q21514624") + CLASSES,
        says("Q92-b", "P1", "Q9") + says("Q90-bad", "P1", "Q9"),
    ],
    "value type": [
        rule("Q21510865", P2308="Q90", P2309="Q30208840")
        + CLASSES
        + says("Q8-a", "P31", "Q90")
        + "wd:Q7 owl:sameAs wd:Q8 .",
        says("Q1-a", "P1", "Q92") + says("Q1-b", "P1", "Q8") + says("Q1-c", "P1", "Q7") + says("Q1-d", "P1", UNKNOWN),
        says("Q1-bad1", "P1", "Q404")
        + says("Q1-bad2", "P2", "Q9", P1="Q93")
        + says("Q1-bad3", "P2", "Q9", ref={"P1": "Q90"}),
    ],
    "value requires statement": [
        rule("Q21510864", P2306="P2", P2305="Q8") + says("Q5-a", "P2", "Q8", **OLD) + says("Q6-a", "P2", "Q7"),
        says("Q1-a", "P1", "Q5")
        + says("Q1-b", "P1", NO_VALUE)
        + says("Q1-bad1", "P1", "Q6")
        + says("Q1-bad2", "P3", "Q5", P1="Q404"),
    ],
    "property scope": [
        rule("Q53869507", P5314="Q54828449"),
        says("Q1-a", "P2", "Q9", P1="Q8")
        + says("Q1-bad1", "P1", NO_VALUE, **OLD)
        + says("Q1-bad2", "P2", "Q9", ref={"P1": NO_VALUE}),
    ],
    "only as a main value": [
        rule("Q21528958"),
        says("Q1-a", "P1", NO_VALUE)
        + says("Q1-bad1", "P2", "Q9", P1=NO_VALUE)
        + says("Q1-bad2", "P1", "Q9", P1=NO_VALUE),
    ],
    "only as a qualifier": [rule("Q21510863"), says("Q1-a", "P2", "Q9", P1="Q8") + says("Q1-bad", "P1", "Q9")],
    "only in a reference": [rule("Q21528959"), says("Q1-a", "P2", "Q9", ref={"P1": "Q8"}) + says("Q1-bad", "P1", "Q9")],
    "allowed units": [
        rule("Q21514353", "Quantity", P2305=KILOMETRE) + says(f"{KILOMETRE}-si", "P2370", Amount("1000", METRE)),
        says("Q1-a", "P1", kilometres(2)) + says("Q1-b", "P1", Amount("1", "Q3710", standard=Amount("0.3", METRE))),
        says("Q1-c", "P1", UNKNOWN)
        + says("Q1-bad1", "P1", Amount("1"), **OLD)
        + says("Q1-bad2", "P2", "Q9", P1=Amount("1", YEAR)),
    ],
    "no unit": [
        rule("Q21514353", "Quantity", P2305=NO_VALUE),
        says("Q1-a", "P1", Amount("1")) + says("Q1-bad", "P1", kilometres(1)),
    ],
    "allowed qualifiers": [
        rule("Q21510851", P2306=["P2", "P3"]),
        says("Q1-a", "P1", NO_VALUE, P2=Date("2000-01-01"), P3=NO_VALUE, ref={"P4": "Q1"})
        + says("Q1-b", "P1", "Q9", P4="Q1", **OLD),
        says("Q1-bad1", "P1", "Q9", P4="Q1")
        + says("Q1-bad2", "P1", "Q9", P4=NO_VALUE)
        + says("Q1-bad3", "P1", "Q9", P1=NO_VALUE),
    ],
    "no qualifiers": [
        rule("Q21510851", P2306=NO_VALUE),
        says("Q1-a", "P1", "Q9") + says("Q1-bad", "P1", "Q9", P2=UNKNOWN),
    ],
    "required qualifier": [
        rule("Q21510856", P2306="P2"),
        says("Q1-a", "P1", "Q9", P2=NO_VALUE)
        + says("Q1-b", "P1", "Q9", P2=UNKNOWN)
        + says("Q1-bad", "P1", "Q9", P3="Q1"),
    ],
    "one-of qualifier value": [
        rule("Q52712340", P2306="P2", P2305="Q8"),
        says("Q1-a", "P1", "Q9", P2="Q8") + says("Q1-b", "P1", "Q9") + says("Q1-bad", "P1", "Q9", P2=["Q8", "Q7"]),
    ],
    "range of amounts": [
        rule("Q21510860", "Quantity", P2313=Amount("0"), P2312=kilometres(2)),
        says("Q1-a", "P1", Amount("2000", METRE, ("1", "9000")))
        + says("Q1-b", "P1", kilometres(2))
        + says("Q1-c", "P1", UNKNOWN),
        says("Q1-bad1", "P1", kilometres(3)) + says("Q1-bad2", "P1", Amount("-0.1")),
        says("Q1-bad3", "P2", "Q9", P1=[kilometres(1), Amount("2001")]),
    ],
    "range until now": [
        rule("Q21510860", "Time", P2310=NO_VALUE, P2311=UNKNOWN),
        says("Q1-a", "P1", Date("0001-01-01"))
        + says("Q1-b", "P1", UNKNOWN)
        + says("Q1-bad1", "P1", Date("2999-01-01")),
        says("Q1-bad2", "P2", "Q9", ref={"P1": Date("2999-01-01")}),
    ],
    "citation needed": [
        rule("Q54554025"),
        says("Q1-a", "P1", "Q9", ref={"P2": "Q1"}) + says("Q1-bad", "P1", "Q9", **OLD),
    ],
    "one of": [
        rule("Q21510859", P2305=["Q8", "Q9"]),
        says("Q1-a", "P1", "Q9") + says("Q1-bad1", "P1", UNKNOWN) + says("Q1-bad2", "P1", NO_VALUE),
        says("Q1-bad3", "P2", "Q9", P1=NO_VALUE) + says("Q1-bad4", "P2", "Q9", ref={"P1": "Q7"}, **OLD),
    ],
    "one of the special values": [
        rule("Q21510859", P2305=[UNKNOWN, NO_VALUE]),
        says("Q1-a", "P1", UNKNOWN) + says("Q1-b", "P1", NO_VALUE) + says("Q1-bad", "P1", "Q9"),
    ],
    "none of": [
        rule("Q52558054", P2305=["Q8", NO_VALUE]),
        says("Q1-a", "P1", UNKNOWN) + says("Q1-bad1", "P1", "Q8") + says("Q1-bad2", "P2", "Q8", ref={"P1": NO_VALUE}),
    ],
    "integer": [
        rule("Q52848401", "Quantity"),
        says("Q1-a", "P1", Amount("+5.0", bounds=("4", "6"))) + says("Q1-b", "P1", UNKNOWN),
        says("Q1-bad1", "P1", Amount("5.5"), **OLD) + says("Q1-bad2", "P1", Amount("5", bounds=("4.5", "5"))),
    ],
    "no bounds": [
        rule("Q51723761", "Quantity"),
        says("Q1-a", "P1", Amount("5")) + says("Q1-bad", "P2", "Q9", P1=Amount("5", bounds=("5", "5"))),
    ],
    "inverse": [
        rule("Q21510855", P2306="P2"),
        says("Q1-a", "P1", "Q2")
        + says("Q2-a", "P2", "Q1", **OLD)
        + says("Q1-b", "P1", UNKNOWN)
        + says("Q1-c", "P1", NO_VALUE),
        says("Q1-bad1", "P1", "Q3") + says("Q3-a", "P2", "Q2") + says("Q1-bad2", "P1", "Q404"),
    ],
    "symmetric": [rule("Q21510862"), says("Q1-a", "P1", "Q2") + says("Q2-a", "P1", "Q1") + says("Q3-bad", "P1", "Q1")],
    "allowed entity types": [
        rule("Q52004125", P2305=["Q29934200", "Q54285715"]),
        says("Q1-a", "P1", "Q9")
        + says("L1-S1-a", "P1", "Q9")
        + says("L1-F1-bad1", "P1", "Q9")
        + says("P7-bad2", "P2", "Q9", P1="Q9"),
    ],
    "lexeme language": [
        rule("Q55819106", P2305="Q188")
        + "wd:L1 dct:language wd:Q188 . wd:L2 dct:language wd:Q150 ; ontolex:sense wd:L2-S1 .",
        says("L1-a", "P1", "Q9")
        + says("Q1-a", "P1", "Q9")
        + says("L2-bad1", "P1", "Q9")
        + says("L2-S1-bad2", "P1", "Q9"),
    ],
    "lexeme requires category": [
        rule("Q55819078", P2305="Q24905")
        + "wd:L1 wikibase:lexicalCategory wd:Q24905 . wd:L2 wikibase:lexicalCategory wd:Q1084 .",
        says("L1-a", "P1", "Q9") + says("L2-bad", "P1", "Q9"),
    ],
    "value's lexical category": [
        rule("Q64006792", "WikibaseLexeme", P2305="Q24905") + "wd:L1 wikibase:lexicalCategory wd:Q24905 .",
        says("Q1-a", "P1", "L1") + says("Q1-bad", "P1", "L2"),
    ],
    "exceptions hold for main values only": [
        rule("Q52558054", P2305="Q8", P2303="Q1"),
        says("Q1-a", "P1", "Q8") + says("Q2-bad1", "P1", "Q8") + says("Q1-bad2", "P2", "Q9", P1="Q8"),
    ],
    "scope": [
        rule("Q52558054", P2305="Q8", P4680=["Q46466783", "Q29934200"]),
        says("Q1-a", "P1", "Q8", ref={"P1": "Q8"})
        + says("P7-a", "P2", "Q9", P1="Q8")
        + says("Q1-bad", "P2", "Q9", P1="Q8"),
    ],
    "a deprecated constraint": [
        rule("Q52558054", P2305="Q8", **OLD) + rule("Q52558054", name="other", P2305="Q7"),
        says("Q1-a", "P1", "Q8") + says("Q1-bad", "P1", "Q7"),
    ],
}
BEYOND_CORE = {
    "a pattern that is not XPath": [
        rule("Q21502404", "String", P1793='"(?i)(?!x)\\\\w+"'),
        says("Q1-a", "P1", '"Australia_"') + says("Q1-bad1", "P1", '"X1"') + says("Q1-bad2", "P1", '"a\u00a0b"'),
    ],
    "the name of a file": [
        rule("Q21502404", "CommonsMedia", P1793='"[a-zé ]+\\\\.svg"'),
        says("Q1-a", "P1", COMMONS.format("caf%C3%A9%20x.svg")) + says("Q1-bad", "P1", COMMONS.format("a.svg.png")),
    ],
    "single value, with separators": [
        rule("Q19474404", P4155=["P2", "P3"]),
        says("Q1-a", "P1", "Q9", P2="Q1") + says("Q1-b", "P1", "Q9", P2=["Q1", "Q2"]) + says("Q1-c", "P1", "Q9"),
        says("Q1-d", "P1", "Q9", P2=UNKNOWN) + says("Q1-e", "P1", "Q9", P2=UNKNOWN) + says("Q1-f", "P1", "Q9", **OLD),
        says("Q1-bad1", "P1", "Q9", P3=NO_VALUE) + says("Q1-bad2", "P1", "Q8", P3=NO_VALUE, P4="Q1"),
    ],
    "single best value, with separators": [
        rule("Q52060874", P4155="P2"),
        says("Q1-a", "P1", "Q9", "Preferred", P2="Q1") + says("Q1-b", "P1", "Q9", best=False, P2="Q1"),
        says("Q1-bad1", "P1", "Q9", "Preferred") + says("Q1-bad2", "P1", "Q8", "Preferred"),
    ],
    "multi-value, with separators": [
        rule("Q21510857", P4155="P2"),
        says("Q1-a", "P1", "Q9", P2="Q1") + says("Q1-b", "P1", "Q8", P2="Q1") + says("Q1-bad", "P1", "Q9", P2="Q2"),
    ],
    "distinct values, with separators": [
        rule("Q21502410", "String", P4155="P2"),
        says("Q1-bad", "P1", '"x"', P2="Q7") + says("Q2-a", "P1", '"x"', P2=["Q7", "Q8"]) + says("Q3-a", "P1", '"x"'),
    ],
    "contemporary": [
        rule("Q25796498")
        + lives("Q1", "1900-01-01", "1950-01-01")
        + lives("Q2", "1950-01-01")
        + lives("Q3", "1950-01-02"),
        lives("Q4", "1800-01-01", UNKNOWN)
        + lives("Q5", "1800-01-01", "1850-01-01")
        + lives("Q6", "1999-01-01", "1990-01-01"),
        says("Q1-a", "P1", "Q2") + says("Q1-b", "P1", "Q4") + says("Q1-c", "P1", "Q6") + says("Q1-d", "P1", UNKNOWN),
        says("Q1-bad1", "P1", "Q3") + says("Q1-bad2", "P1", "Q5"),
    ],
    "difference in years": [
        rule("Q21510854", "Time", P2306="P569", P2313=Amount("0", YEAR), P2312=Amount("100", YEAR)),
        lives("Q1", "1900-06-01") + says("Q1-a", "P1", Date("2000-06-01")) + says("Q1-bad1", "P1", Date("2000-06-02")),
        says("Q1-bad2", "P1", Date("1900-05-31")) + says("Q2-a", "P1", Date("2000-01-01")),
        says("Q2-bad3", "P2", "Q9", P1=Date("1800-01-01"), P569=Date("1900-01-01")),
    ],
    "difference of amounts": [
        rule("Q21510854", "Quantity", P2306="P2", P2313=Amount("0"), P2312=NO_VALUE)
        + says("Q1-other", "P2", kilometres(2)),
        says("Q1-a", "P1", Amount("2000", METRE)) + says("Q1-bad", "P1", Amount("1999", METRE)),
    ],
    "label in language": [
        rule("Q108139345", P424='"en"')
        + 'wd:Q1 rdfs:label "a"@en . wd:Q2 rdfs:label "a"@mul . wd:Q3 rdfs:label "a"@en-gb .',
        says("Q1-a", "P1", "Q9") + says("Q2-a", "P2", "Q9", P1="Q9") + says("Q3-bad1", "P1", "Q9"),
        says("Q3-bad2", "P3", "Q9", ref={"P1": "Q9"}) + says("L1-a", "P1", "Q9"),
    ],
    "description in language": [
        rule("Q111204896", P424='"en"') + 'wd:Q1 schema:description "a"@en . wd:Q2 schema:description "a"@mul .',
        says("Q1-a", "P1", "Q9") + says("Q2-bad", "P1", "Q9"),
    ],
    "subject type of a qualifier": [
        rule("Q21503250", P2308="Q90", P2309="Q21503252", P4680="Q46466783") + says("Q1-b", "P31", "Q90"),
        says("Q1-a", "P2", "Q9", P1="Q9") + says("Q2-bad", "P3", "Q9", P1="Q9") + says("Q2-a", "P1", "Q9"),
    ],
    "the qualifiers of an example": [
        rule("Q52558054", P2305="Q8"),
        says("P7-a", "P1855", "Q9", P1="Q8") + says("P7-bad", "P1855", "Q9", ref={"P1": "Q8"}),
    ],
}
CASES = {name: HEADER + "\n".join(parts) for name, parts in (CORE | BEYOND_CORE).items()}


def bad(text):
    return " ".join(sorted(set(re.findall(r"-(bad\d?) ", text))))


@pytest.mark.parametrize("name", CASES)
def test_the_statements_that_break_it(name, source):
    report = validate(source(CASES[name]), shapes_from="wikibase").to_dict()
    assert (words(report), report["complete"]) == (bad(CASES[name]), True)
    for result in report["results"]:
        assert re.search("/P1-(rule|other)>", result["shape"])
        assert result["focus"].startswith(result["entity"][:-1].replace("entity/", "entity/statement/") + "-")


@pytest.mark.parametrize("name", ["format", "single value", "property scope", "one of", "distinct values"])
def test_choosing_the_property_finds_all_its_uses(name, source):
    report = validate(source(CASES[name]), shapes_from="wikibase", property="P1").to_dict()
    assert (words(report), report["complete"]) == (bad(CASES[name]), True)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")  # pySHACL's use of rdflib
@pytest.mark.parametrize("name", CORE)
def test_the_written_shapes_give_the_same_here_and_in_pyshacl(name, write, command, tmp_path):
    data, shapes = write("data.ttl", CASES[name]), tmp_path / "shapes.ttl"
    assert command("shapes", data, "--from", "wikibase", "-o", shapes).code == 0
    assert words(validate(data, shapes).to_dict()) == bad(CASES[name])
    _, theirs, _ = pyshacl.validate(rdflib.Graph().parse(data=turtle(CASES[name])), shacl_graph=str(shapes))
    failing = {
        word(theirs.value(result, rdflib.SH.focusNode).n3()) for result in theirs.objects(None, rdflib.SH.result)
    }
    assert " ".join(sorted(failing)) == bad(CASES[name])


UNCHECKABLE = {
    "whether a page exists on Commons": rule("Q21510852", "CommonsMedia")
    + says("Q1-a", "P1", COMMONS.format("A%20b.png")),
    "wd:Q2140674 is not known": rule("Q2140674") + says("Q1-a", "P2", "Q9", P1="Q9"),
    r"one value for property \(wd:P2306\)": rule("Q21510855", P2306=["P2", "P3"]) + says("Q1-a", "P1", "Q9"),
    "one value for maximum quantity": rule("Q21510860", "Quantity", P2313=Amount("0"))
    + says("Q1-a", "P1", Amount("1")),
    "not PCRE": rule("Q21502404", "String", P1793='"[\\\\w-x]"') + says("Q1-a", "P1", '"x"'),
    "datatype WikibaseItem": rule("Q52848401") + says("Q1-a", "P1", "Q9"),
    "not known for status": rule("Q54554025", P2316="Q1") + says("Q1-a", "P1", "Q9"),
    "its type cannot have": rule("Q54554025", P4680="Q46466783") + says("Q1-a", "P1", "Q9"),
    "no defined meaning in a reference": rule("Q21510862", P4680="Q46466805")
    + says("Q1-a", "P2", "Q9", ref={"P1": "Q9"}),
    "RDF has no order": rule("Q21510854", "Quantity", P2306="P2", P2313=Amount("0"), P2312=NO_VALUE)
    + says("Q1-a", "P1", Amount("5"))
    + says("Q1-b", "P2", Amount("4"))
    + says("Q1-c", "P2", Amount("6")),
}


@pytest.mark.parametrize("reason", UNCHECKABLE)
def test_what_cannot_be_checked(reason, source):
    report = validate(source(HEADER + UNCHECKABLE[reason]), shapes_from="wikibase")
    (target,) = report.to_dict()["targets"]
    assert (word(target["focus"]), target["status"], report.exit_code) == ("a", "unchecked", 3)
    assert re.search(reason, target["reason"])


def test_a_malformed_name_on_commons_is_a_result(source):
    data = HEADER + rule("Q21510852", "String") + says("Q1-bad", "P1", '"A_b"') + says("Q1-a", "P1", NO_VALUE)
    report = validate(source(data), shapes_from="wikibase").to_dict()
    assert (words(report), report["complete"]) == ("bad", True)


def test_each_value_of_a_qualifier_is_a_result_and_status_is_severity(source):
    statuses = {"a": {"P2316": "Q21502408"}, "b": {}, "c": {"P2316": "Q62026391"}}
    rules = "".join(rule("Q52558054", name=name, P2305=["Q7", "Q8"], **status) for name, status in statuses.items())
    report = validate(source(HEADER + rules + says("Q1-x", "P2", "Q9", P1=["Q7", "Q8", "Q9"])), shapes_from="wikibase")
    found = sorted((word(r.shape.n3()), r.severity.fragment, r.value[-2:], r.entity[-2:]) for r in report.results)
    severities = {"a": "Violation", "b": "Warning", "c": "Info"}
    assert found == [(name, severities[name], value, "Q1") for name in "abc" for value in ("Q7", "Q8")]
