"""The worked examples of Andreşel et al., "Stable Model Semantics for Recursive SHACL", and of Ahmetaj
et al., "Magic Shapes for SHACL Validation". Where an example is wrong in print, a comment says so."""

import json

import pytest

from tests.support.formulas import TOP, Case, no, shape, some
from tests.support.rdf import check, statuses

pytestmark = pytest.mark.parametrize("engine", ["auto", "clingo"])


def case(shapes, data, targets):
    return Case(
        shapes, [tuple(triple.split()) for triple in data.split(",")], [tuple(t.split()) for t in targets.split(",")]
    )


def verdicts(example, engine, semantics="stable", **options):
    found = statuses(check(example.data, example.shacl, engine=engine, semantics=semantics, **options))
    return " ".join(found.get(f"{name}({node})", "valid") for name, node in example.targets)


def conforms(example, engine, **options):
    return check(example.data, example.shacl, engine=engine, **options)["conforms"]


def count_models(example, semantics):
    everything = frozenset((name, node) for name in example.shapes for node in example.nodes)
    return len(example.reference().models(everything, False, semantics == "stable"))


ELITE = {"Elite": ("or", some("yacht"), some("friend", shape("Elite"))), "Common": no("Elite")}
NETWORK = "Eve yacht Y, Tim friend Eve, Ann friend Tom, Tom friend Ann"


def test_stable_introduction_and_examples_3_1_and_3_4(engine):
    example = case(ELITE, NETWORK, "Elite Eve, Elite Tim, Elite Ann, Common Ann, Common Tom")
    assert verdicts(example, engine) == "valid valid invalid valid valid"
    assert verdicts(example, engine, "supported") == "valid valid ambiguous ambiguous ambiguous"
    assert conforms(example._replace(targets=example.targets[:3]), engine, semantics="supported")


def test_stable_example_4_3(engine):
    shapes = {"Elite": no("Common"), "Common": no("Elite"), "Rich": shape("Elite")}
    example = case(shapes, "Ann is Person", "Elite Ann, Rich Ann, Common Ann")
    assert verdicts(example, engine) == "ambiguous ambiguous ambiguous"
    assert conforms(example._replace(targets=example.targets[:2]), engine)
    assert not conforms(example._replace(targets=example.targets[1:]), engine)


def test_stable_proposition_4_11_encodes_satisfiability(engine):
    guess = {"T": ("max", 0, "r", shape("F")), "F": ("max", 0, "r", shape("T"))}
    example = case(
        guess | {"Sat": ("or", shape("T"), shape("F")), "Unsat": ("and", shape("T"), shape("F"))},
        "a r a",
        "Sat a, Unsat a",
    )
    assert verdicts(example, engine) == "valid invalid"


def test_stable_examples_5_1_and_5_4_and_5_8(engine):
    shapes = {
        "Teacher": ("or", some("teaches"), shape("Experienced")),
        "Experienced": some("teaches", no("Experienced")),
    }
    example = case(shapes, "Ann teaches Tom, Tom teaches Tom", "Teacher Ann, Experienced Tom")
    for semantics in ("stable", "supported"):
        assert verdicts(example, engine, semantics) == "inconsistent inconsistent"
    for semantics in ("partial-stable", "partial-supported"):
        assert verdicts(example, engine, semantics) == "valid invalid"
    assert verdicts(example, engine, "well-founded") == "valid undefined"


@pytest.mark.parametrize("semantics", ["stable", "supported", "partial-stable", "partial-supported"])
def test_stable_example_5_11(engine, semantics):
    shapes = {"Current": ("or", no("Past"), some("id")), "Past": ("or", no("Current"), some("withdrawn"))}

    def modes(targets):
        example = case(shapes, "Ann id n123, Bob withdrawn date, Eve is Person", targets)
        return [conforms(example, engine, semantics=semantics, mode=mode) for mode in ("brave", "cautious")]

    assert modes("Current Eve") == modes("Past Eve") == [True, False]
    assert modes("Current Eve, Past Eve") == [False, False]
    assert modes("Current Ann, Past Bob") == [True, True]


def test_magic_introduction(engine):
    queen = {"Queen": ("and", some("married"), some("has", ("is", "crown")))}
    assert verdicts(case(queen, "Sissi married Franz", "Queen Sissi"), engine) == "invalid"
    assert verdicts(case(queen, "Sissi married Franz, Sissi has crown", "Queen Sissi"), engine) == "valid"
    crowned = case(
        {"Crowned": some("by", no("Crowned"))}, "Sissi by Archbishop, Tim by Tim", "Crowned Sissi, Crowned Tim"
    )
    assert verdicts(crowned, engine) == "valid inconsistent"


def test_magic_examples_2_4_and_2_6(engine):
    # In print the target is only bravely valid. But Franz's crown makes him King and Queen in every model.
    crown = some("has", ("is", "crown"))
    shapes = {
        "Queen": ("or", some("married", shape("King")), crown),
        "King": ("or", some("married", shape("Queen")), crown),
    }
    data = "Harry married Meghan, Meghan married Harry, Franz married Sissi, Sissi married Franz, Franz has crown"
    example = case(shapes, data, "King Franz, Queen Franz, King Sissi, King Harry")
    assert verdicts(example, engine) == "valid valid valid invalid"
    assert verdicts(example, engine, "supported") == "valid valid valid ambiguous"
    assert (count_models(example, "stable"), count_models(example, "supported")) == (1, 4)


def planned(command, write, example, *flags):
    return command("plan", "-s", write("shapes.ttl", example.shacl), *flags).out


def named(shapes):
    return [term.removeprefix("<http://e/")[:-1] for term in shapes if term[0] == "<"]


def test_magic_examples_3_2_to_3_6(engine, command, write):
    shapes = {"s1": ("and", shape("s2"), shape("s3")), "s2": some("r", shape("s4")), "s3": shape("s2"), "s4": some("r")}
    example = case(shapes | {"s5": shape("s6"), "s6": some("r", shape("s2"))}, "a r a, a r c", "s1 a")
    plan = json.loads(planned(command, write, example, "-f", "json"))
    assert (named(plan["module"]), named(plan["dropped"])) == (["s1", "s2", "s3", "s4"], ["s5", "s6"])
    assert {
        "magic_:s1 ← :a",
        "magic_:s2 ← magic_:s1",
        "magic_:s3 ← magic_:s1",
        "magic_:s2 ← magic_:s3",
        "magic_:s2.1 ← magic_:s2",
        "magic_:s4 ← ∃:r⁻.magic_:s2.1",
        ":s1 ← magic_:s1 ∧ :s2 ∧ :s3",
        ":s2.1 ← magic_:s2.1 ∧ ∃:r.:s4",
        ":s3 ← magic_:s3 ∧ :s2",
    } < set(planned(command, write, example, "--magic").splitlines())
    # In print s1 to s4 hold at c, but c has no r edge.
    assert verdicts(example._replace(targets=[("s1", "a"), ("s5", "a"), ("s4", "c")]), engine) == "valid valid invalid"


def test_magic_examples_4_2_to_4_5(engine, command, write):
    shapes = {
        "s1": ("and", no("s1"), shape("s2")),
        "s2": shape("s3"),
        "s3": some("r", no("s4")),
        "s4": some("r", no("s3")),
    }
    shapes |= {"s5": ("and", shape("s4"), no("s6")), "s6": ("and", shape("s4"), no("s5"))}
    example = case(shapes, "a r a", "s4 a")
    plan = json.loads(planned(command, write, example, "-f", "json"))
    assert named(plan["dangerous"]) == named(plan["module"]) == ["s1", "s2", "s3", "s4"]
    assert {"magic_:s1 ← magic_:s2", "magic_:s2 ← magic_:s3"} < set(
        planned(command, write, example, "--magic").splitlines()
    )
    for semantics in ("stable", "supported"):
        assert verdicts(example, engine, semantics, mode="cautious") == "valid"
        assert verdicts(case(shapes, "a r a", "s3 a"), engine, semantics) == "invalid"


def test_magic_example_6_5(engine):
    # Not valid in print. Here t is settled, so the odd cycle above it is not relevant to it.
    assert (
        verdicts(case({"s": ("and", shape("t"), no("s")), "t": some("r")}, "a r a", "t a, s a"), engine)
        == "valid inconsistent"
    )


def exactly_one(path, expression=TOP):
    return ("and", some(path, expression), ("max", 1, path, expression))


C1 = {
    "Actor": (
        "and",
        shape("Person"),
        ("or", some(("^", "starring"), shape("Movie")), some("occupation", ("is", "actor"))),
    ),
    "Director": ("and", shape("Person"), some(("^", "director"), shape("Movie"))),
    "Location": some("country"),
    "Movie": ("and", exactly_one("imdbId"), some("starring", shape("Actor"))),
    "TranslatedMovie": ("and", shape("Movie"), ("min", 2, "language", shape("LivingLanguage"))),
    "Person": exactly_one("birthPlace", shape("Location")),
    "WorkingPerson": ("and", shape("Person"), shape("Employee")),
    "WorkingClass": ("and", shape("Person"), some(("^", "child"), shape("WorkingParent"))),
    "Famous": some("knownFor"),
    "AwardWinning": some("award"),
    "Anarchy": ("and", shape("Location"), no(some("leaderTitle"))),
    "LivingLanguage": some("spokenIn", shape("Location")),
    "Musician": ("and", shape("Person"), some("instrument")),
    "Employee": some("employer"),
    "Parent": ("and", shape("Person"), some("child")),
    "WorkingParent": ("and", shape("Parent"), shape("WorkingPerson")),
}
C2 = C1 | {"Employee": some("employer", no("Employee"))}
PEOPLE = (
    ", ".join(f"{person} birthPlace graz" for person in "ida max uwe mia bill bob jim kid".split())
    + """,
    graz country austria, ida occupation actor, film starring ida, film starring max, film imdbId i1,
    film language de, film language sl, de spokenIn graz, sl spokenIn graz, solo starring uwe, solo imdbId i2,
    mia employer acme, mia child max, mia instrument oboe,
    bill employer bob, bob employer jim, jim employer bill, bill child kid"""
)
TARGETS = """Actor max, Actor uwe, Movie solo, TranslatedMovie film, Musician mia, Musician bill, Anarchy graz,
    Employee mia, WorkingClass max, Employee max, Employee bill, WorkingPerson bob, WorkingClass kid"""


def test_magic_c1_and_c2(engine):
    unaffected = "valid invalid invalid valid valid invalid valid valid valid invalid "
    assert verdicts(case(C1, PEOPLE, TARGETS), engine) == unaffected + "valid valid valid"
    assert verdicts(case(C2, PEOPLE, TARGETS), engine) == unaffected + "inconsistent inconsistent inconsistent"
