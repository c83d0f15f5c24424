"""On a Wikibase, repairs add and remove whole statements."""

import pytest

from endpoint_shacl import repair, validate
from tests.support.rdf import on_text
from tests.support.wikibase import HEADER, UNKNOWN, Amount, rule, says

SYMMETRIC = HEADER + rule("Q21510862")


def commands(source, **options):
    return repair(source, shapes_from="wikibase", **options).serialize("quickstatements").splitlines()


def test_missing_statements_are_added(source, command, write, tmp_path):
    text = SYMMETRIC + rule("Q21510855", on="P2", P2306="P3")
    text += says("Q1-a", "P1", "Q2") + says("Q1-b", "P2", "Q3") + says("Q1-c", "P1", UNKNOWN)
    assert commands(source(text)) == ["Q2\tP1\tQ1", "Q3\tP3\tQ1"]
    patch = write("fix.rdfp", repair(write("d.ttl", text), shapes_from="wikibase").serialize("patch").encode())
    assert command("apply", patch, tmp_path / "d.ttl", "-o", tmp_path / "new.ttl").code == 0
    assert validate(tmp_path / "new.ttl", shapes_from="wikibase").conforms


def test_a_replacement_keeps_qualifiers_and_references(source, command, write, tmp_path):
    text = HEADER + rule("Q52558054", P2305="Q5", P6824="P2", P9729="Q6") + rule("Q19474404", on="P2")
    text += says("Q1-a", "P1", "Q5", P7='"x"@en', ref={"P8": "Q9"}) + says("Q2-b", "P1", "Q5", rank="Preferred")
    report = repair(source(text), shapes_from="wikibase")
    assert report.serialize("quickstatements").splitlines() == ['Q1\tP2\tQ6\tP7\ten:"x"\tS8\tQ9', "-STATEMENT\tQ1$a"]
    assert (report.exit_code, len(report.to_dict()["decisions"])) == (1, 1)
    patch = write("fix.rdfp", report.serialize("patch").encode())
    after = command("apply", patch, write("d.ttl", text), "-f", "nt").out
    assert "Q1-a>" not in after and after.count("qualifier/P7>") == after.count("wasDerivedFrom") == 1
    assert commands(source(text), safe=True) == []


@pytest.mark.parametrize("more", [says("Q1-a", "P1", "Q5", P7=Amount("1")), "wds:Q1-a prov:wasDerivedFrom wdref:1 ."])
def test_what_quickstatements_cannot_hold_is_left_out_whole(command, write, more):
    text = HEADER + rule("Q52558054", P2305="Q5", P9729="Q6") + says("Q1-a", "P1", "Q5") + more
    code, out, err = command("repair", write("d.ttl", text), "--shapes-from", "wikibase", "-f", "quickstatements")
    assert (code, out) == (3, "") and "Left out: 1 change" in err


def test_a_safe_addition_breaks_no_constraint_of_its_own_property(source):
    text = HEADER + rule("Q21510855", P2306="P2") + rule("Q19474404", on="P2")
    text += says("Q1-a", "P1", "Q2") + says("Q1-b", "P1", "Q3") + says("Q3-c", "P2", "Q4")
    assert commands(source(text), focus="Q1") == ["Q2\tP2\tQ1", "Q3\tP2\tQ1"]
    assert commands(source(text), focus="Q1", safe=True) == ["Q2\tP2\tQ1"]


def test_shapes_on_truthy_values():
    shapes = HEADER + ":S sh:targetNode wd:Q1 ; sh:property [ sh:path wdt:P1 ; sh:in ( wd:Q2 ) ; sh:hasValue wd:Q2 ] ."
    report = on_text(repair, HEADER + "wd:Q1 wdt:P1 wd:Q3 .", shapes)
    assert report.serialize("quickstatements") == "-Q1\tP1\tQ3\nQ1\tP1\tQ2\n"
