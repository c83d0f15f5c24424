"""--rules on the Brick sample, beside pySHACL's iterated rules. The two must give the same results."""

import sys
from collections import Counter
from pathlib import Path

import rdflib
from rdflib import SH

from scripts.benchmarks.measure import OURS, expect, print_table, side_by_side
from scripts.environment import ROOT

_SAMPLE = ROOT.parent / "shared" / "samples" / "brick"
_COMPARED = (SH.focusNode, SH.resultPath, SH.value, SH.sourceShape, SH.sourceConstraintComponent, SH.resultSeverity)


def _results(path: Path) -> Counter[tuple[object, ...]]:
    graph = rdflib.Graph().parse(path)
    rows = ([graph.value(result, predicate) for predicate in _COMPARED] for result in graph.objects(None, SH.result))
    return Counter(tuple("_:" if isinstance(term, rdflib.BNode) else term for term in row) for row in rows)


def main(folder: Path, sizes: list[int], repeats: int) -> None:
    data, shapes = _SAMPLE / "data.ttl", _SAMPLE / "shapes.ttl"
    ours, theirs, rows = folder / "ours.ttl", folder / "theirs.ttl", []
    for title, extra in (("The building alone", []), ("With the ontology", [shapes])):
        commands = {
            "ours": [*OURS, "validate", data, *extra, "-s", shapes, "--rules", "-o", ours],
            "pyshacl": [
                sys.executable,
                "-m",
                "scripts.benchmarks.rivals",
                "pyshacl_rules",
                theirs,
                shapes,
                data,
                *extra,
            ],
        }
        runs = side_by_side(commands, repeats)
        expect(_results(ours), _results(theirs), title)
        rows.append([title, f"{_results(ours).total():,}", *(f"{run.seconds:.1f}" for run in runs.values())])
    print_table(["Data", "Results", "Seconds", "pySHACL"], rows)
