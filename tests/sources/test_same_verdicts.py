"""Each real store gives the file's verdict on awkward data, or says why it may not."""

import os
import random
import re
from collections import Counter

from endpoint_shacl.rdf.rewriting import BY_VALUE
from endpoint_shacl.rdf.terms import datatype_of
from tests.support import awkward
from tests.support import proxy as faults
from tests.support.proxy import Proxy
from tests.support.rdf import check

CASES = int(os.environ.get("ENDPOINT_SHACL_CASES", "24"))
FIRST = int(os.environ.get("ENDPOINT_SHACL_FIRST_CASE", "0"))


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


def differences(expected, report):
    for n in range(awkward.SHAPES):
        shape = f"<http://e/S{n}>"
        if any(re.search(rf"sh:\w+ of :[PN]{n}\b", warning) for warning in report["warnings"]):
            yield None
            continue
        right, found = nodes(expected, shape, "invalid"), nodes(report, shape, "invalid")
        missed = right - found - nodes(report, shape, "unchecked")
        yield f"{shape} misses {list(missed)} and invents {list(found - right)}" if missed or found - right else ""


def test_awkward_terms(store, tmp_path):
    compared = targets = unchecked = 0
    with Proxy(store.url) as proxy:
        hidden = proxy.play(faults.untyped)
        for seed in range(FIRST, FIRST + CASES):
            rng = random.Random(seed)
            graph, shapes = awkward.random_graph(rng), awkward.random_shapes(rng)
            if seed % 2:
                graph, shapes = awkward.beyond_ascii(graph, shapes)
            (tmp_path / "data.nt").write_text(graph, encoding="utf-8")
            store.load_ntriples(graph.encode())
            expected = check(tmp_path / "data.nt", shapes)
            strategy = rng.choice(["auto", "auto", "scan", "join", "filter"])
            for url in (store.url, hidden):
                report = check(url, shapes, strategy=strategy, retries=1, **store.options)
                outcomes = list(differences(expected, report))
                assert not any(outcomes), f"seed {seed} at {url}: {outcomes}\n{graph}\n{shapes}"
                assert all(
                    shape["targets"]
                    for shape, own in zip(report["shapes"], expected["shapes"], strict=True)
                    if own["targets"]
                )
                compared += outcomes.count("")
                targets, unchecked = targets + report["summary"]["targets"], unchecked + report["summary"]["unchecked"]
    # Neither way out may become the rule.
    assert compared > 0.7 * 2 * CASES * awkward.SHAPES
    assert unchecked < 0.02 * targets
