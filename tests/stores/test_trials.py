"""Every real store gives the file's verdict, or says that it is unchecked, or names the constraint in a warning.

By default each store gets a short part. `scripts/stores.py` runs all of it, and makes a table of the outcomes.
"""

import json
import os
import random
import re
from collections import Counter
from pathlib import Path
from urllib.error import HTTPError

import pytest

from endpoint_shacl import EndpointShaclError, validate
from endpoint_shacl.rdf.rewriting import BY_VALUE
from endpoint_shacl.rdf.terms import datatype_of
from tests.support import awkward
from tests.support import proxy as faults
from tests.support.proxy import Proxy
from tests.support.rdf import as_ntriples, check, component
from tests.support.shared import shared
from tests.support.stores import contents
from tests.support.w3c import SHT, cases, matches

IS_WHOLE = bool(os.environ.get("ENDPOINT_SHACL_ALL_TRIALS"))
SEEDS = int(os.environ.get("ENDPOINT_SHACL_CASES", "40" if IS_WHOLE else "4"))
FIRST = int(os.environ.get("ENDPOINT_SHACL_FIRST_CASE", "0"))


class Tally:
    """Counts the outcomes of one trial on one store."""

    def __init__(self):
        self.outcomes, self.wrong = Counter(), []

    def add(self, what, is_same, is_unchecked=False, is_warned=False):
        outcome = "same" if is_same else "unchecked" if is_unchecked else "warned" if is_warned else "wrong"
        self.outcomes[outcome] += 1
        self.wrong += [what] * (outcome == "wrong")

    def loads(self, load, content):
        """A store may refuse a file for a malformed literal. That is no verdict."""
        try:
            load(content)
        except HTTPError:
            self.outcomes["not loaded"] += 1
            return False
        return True

    def check(self, least_same):
        """Neither way out may become the rule."""
        assert not self.wrong, "\n".join(self.wrong)
        assert self.outcomes["same"] >= least_same * (self.outcomes.total() - self.outcomes["not loaded"]) > 0


@pytest.fixture
def tally(any_store, record_property):
    yield (counts := Tally())
    record_property("outcomes", json.dumps([any_store.name, counts.outcomes]))


def names_a_constraint(warnings, of=""):
    return any(re.search(rf"sh:\w+ of {of}", warning) for warning in warnings)


def test_the_w3c_cases(any_store, tally):
    shared("w3c-shacl")
    for case in [*cases("core"), *cases("sparql")][:: 1 if IS_WHOLE else 9]:
        if not tally.loads(any_store.load_ntriples, as_ntriples(case.data)):
            continue
        try:
            report = validate(any_store.url, case.shapes, **any_store.options)
        except EndpointShaclError as error:
            tally.add(f"{case.name}: {error}", case.expected == SHT.Failure and "ill-formed" in str(error))
            continue
        is_same = report.complete and case.expected != SHT.Failure and matches(case, report.to_graph())
        tally.add(case.name, is_same, not report.complete, names_a_constraint(report.warnings))
    tally.check(0.8)


def by_constraint(report):
    found = {}
    for result in report["results"]:
        key = re.sub(r"^_:.*", "_:", result["shape"]), result["path"], component(result)
        found.setdefault(key, Counter())[re.sub(r"^_:.*", "_:", result["focus"])] += 1
    return found


@pytest.mark.parametrize("name", ["schema-org", *(["dbpedia", "dcat-ap", "wikidata"] if IS_WHOLE else [])])
@pytest.mark.timeout(3000)
def test_the_samples(any_store, tally, name):
    data, shapes = shared(f"samples/{name}/data.ttl"), shared(f"samples/{name}/shapes.ttl")
    options = {"profile": "wikidata", "rate": 1000} if name == "wikidata" else {}
    any_store.load_ntriples(as_ntriples(data))
    report = validate(any_store.url, shapes, **options, **any_store.options).to_dict()
    ours, theirs = by_constraint(validate(data, shapes, **options).to_dict()), by_constraint(report)
    kinds = {key[2] for key in ours.keys() | theirs.keys() if ours.get(key) != theirs.get(key)}
    is_warned = all(any(f"sh:{kind.lower()} of" in text.lower() for text in report["warnings"]) for kind in kinds)
    tally.add(f"{name}: {kinds}", report["complete"] and not kinds, not report["complete"], is_warned)
    assert not tally.wrong
    assert report["complete"], report["warnings"]


def nodes(report, shape, *statuses):
    """A store may respell a focus node that is a number, and merge it with another, so those count as one."""
    found = Counter()
    for target in report["targets"]:
        if target["shape"] == shape and target["status"] in statuses:
            if datatype_of(target["focus"]) in BY_VALUE or "virtrdf" in target["focus"]:
                found["a value"] = 1
            else:
                found[re.sub("^_:.*", "_:", target["focus"])] += 1
    return found


def compare(expected, report, tally, case):
    """Takes each of the random shapes as a case."""
    sizes = [{shape["shape"]: shape["targets"] for shape in each["shapes"]} for each in (expected, report)]
    for n in range(awkward.SHAPES):
        shape = f"<http://e/S{n}>"
        right, found = nodes(expected, shape, "invalid"), nodes(report, shape, "invalid")
        unchecked, has_gap = (
            nodes(report, shape, "unchecked"),
            any(f":S{n} are not all" in w for w in report["warnings"]),
        )
        is_selected = bool(sizes[0][shape]) == bool(sizes[1][shape])
        tally.add(
            f"{shape} misses {list(right - found - unchecked)} and invents {list(found - right)}: {case}",
            right == found and is_selected and not (unchecked or has_gap),
            not found - right and (has_gap or (is_selected and not right - found - unchecked)),
            names_a_constraint(report["warnings"], rf":[PN]{n}\b"),
        )


def random_case(seed):
    rng = random.Random(seed)
    graph, shapes = awkward.random_graph(rng), awkward.random_shapes(rng)
    strategy = rng.choice(["auto", "auto", "scan", "join", "filter"])
    return *(awkward.beyond_ascii(graph, shapes) if seed % 2 else (graph, shapes)), strategy


@pytest.mark.timeout(3000)
def test_random_shapes_on_awkward_terms(any_store, tally, tmp_path):
    """Every other case has the store's name hidden."""
    with Proxy(any_store.url) as proxy:
        for seed in range(FIRST, FIRST + SEEDS):
            graph, shapes, strategy = random_case(seed)
            (tmp_path / "data.nt").write_text(graph, encoding="utf-8")
            if tally.loads(any_store.load_ntriples, graph.encode()):
                url = proxy.play(faults.untyped) if seed % 4 > 1 else any_store.url
                report = check(url, shapes, strategy=strategy, retries=1, **any_store.options)
                compare(check(tmp_path / "data.nt", shapes), report, tally, f"seed {seed}\n{graph}\n{shapes}")
    tally.check(0.7)


def test_named_graphs(any_store, tally, write):
    """Three graphs hold parts of the same nodes, so each choice of them has other verdicts."""
    shapes = """:S sh:targetClass :C ; sh:property [ sh:path :p ; sh:minCount 1 ; sh:maxCount 1 ] .
        :T sh:targetSubjectsOf :q ; sh:property [ sh:path ( :q :p ) ; sh:minCount 1 ] ;
            sh:sparql [ sh:select "SELECT $this { $this a :C FILTER NOT EXISTS { ?other :q $this } }" ] ."""
    graphs = [f"urn:x-test:g{number}" for number in range(3)]
    for seed in range(FIRST, FIRST + SEEDS // 4):
        rng, trig = random.Random(seed), ""
        for graph in graphs:
            facts = [
                f":n{n} {rng.choice(['a :C', f':p :v{rng.randrange(2)}', f':q :n{rng.randrange(5)}'])} ."
                for n in [*range(5)] * 2
            ]
            trig += f"<{graph}> {{ {' '.join(facts)} :n{seed % 5} :q [ :p :v0 ] . }}\n"
        any_store.load(trig if any_store.server.HAS_GRAPHS else ":n0 a :C .")
        choices = [{"graph": graphs[:1]}, {"graph": graphs[1:]}, {"param": f"default-graph-uri={graphs[2]}"}]
        for choice, chosen in zip(choices, (graphs[:1], graphs[1:], graphs[2:]), strict=True):
            expected = check(Path(write("data.trig", trig)), shapes, graph=chosen)
            try:
                report = check(any_store.url, shapes, **choice)
            except EndpointShaclError as error:
                tally.add(str(error), False, not any_store.server.HAS_GRAPHS and "only the chosen graphs" in str(error))
                continue
            is_same = (report["targets"], report["summary"]) == (expected["targets"], expected["summary"])
            tally.add(f"seed {seed}, {choice}", is_same and report["complete"], not report["complete"])
        with pytest.raises(EndpointShaclError, match=r"no triples in the graph|only the chosen graphs"):
            check(any_store.url, shapes, graph="urn:x-test:misspelt")
    assert not tally.wrong
    assert set(tally.outcomes) == {"same" if any_store.server.HAS_GRAPHS else "unchecked"}


REPAIRS = {
    "texts": (
        ":a a :C ; :p 'x'@en-GB, 'Caf%C3%A9 𠮷', 'C:\\\\u0041', <http://e/Caf%C3%A9>, <http://e/Café> .",
        "sh:path :p ; sh:in ( <http://e/Café> )",
    ),
    "a blank node": (":a a :C ; :p [ :name 'x' ; :q 'y' ], [ :name 'z' ] .", "sh:path ( :p :q ) ; sh:maxLength 0"),
    "an addition": (":a a :C ; :name 'Ann'@en .\n:b a :C .", "sh:path :label ; sh:equals :name"),
    "numbers": (":a a :C ; :p 7, 1.25, '2020-01-01'^^xsd:date, true .", "sh:path :p ; sh:nodeKind sh:IRI"),
    "a datatype": (":a a :C ; :p '41'^^xsd:short, 'many' .", "sh:path :p ; sh:datatype xsd:short"),
}


@pytest.mark.parametrize("name", list(REPAIRS)[: None if IS_WHOLE else 2])
def test_repair_apply_and_undo(any_store, tally, name, command, write, tmp_path):
    """A store with named graphs has the same data in another graph, which must stay as it is."""
    (data, constraint), server = REPAIRS[name], any_store.server
    shapes = write("s.ttl", f":S sh:targetClass :C ; sh:property [ {constraint} ] .")
    any_store.load(f"<urn:x-test:g> {{ {data} }}\n<urn:x-test:copy> {{ {data} }}" if server.HAS_GRAPHS else data)
    flags = ["--graph", "urn:x-test:g"] * server.HAS_GRAPHS
    wanted = json.loads(command("repair", write("d.ttl", data), "-s", shapes, "-f", "json").out)["repairs"][0]
    code, out, _ = command("repair", server.url, "-s", shapes, "-f", "json", *flags)
    found = json.loads(out)["repairs"][0]
    assert len(found["delete"]) <= len(wanted["delete"]) + len(wanted["add"])
    if code == 3 or not server.update_url:
        tally.add(name, code == 0 and found["cost"] == wanted["cost"], code == 3)
        assert not tally.wrong
        return
    before, applying = contents(server), [server.url, "--update-url", server.update_url, *flags]
    command("repair", server.url, "-s", shapes, "-o", tmp_path / "fix.rdfp", *flags)
    steps = [command("apply", tmp_path / "fix.rdfp", *applying), command("validate", server.url, "-s", shapes, *flags)]
    during = contents(server)
    steps.append(command("apply", tmp_path / "fix.undo.rdfp", *applying))
    copies = [[row for row in rows if "urn:x-test:copy" in row] for rows in (before, during)]
    is_right = found["cost"] == wanted["cost"] and copies[0] == copies[1] and during != before == contents(server)
    tally.add(f"{name}: {steps}", is_right and not any(step.code for step in steps))
    assert not tally.wrong
