"""Repairing five kinds of Wikidata constraint, with every target in violation.

The kinds are those of Table 6 in Ahmetaj et al., "A Logic Programming Approach to Repairing SHACL
Constraint Violations".
"""

import json
import random
from collections.abc import Callable
from pathlib import Path

from scripts.benchmarks.measure import OURS, PREFIXES, expect, median_run, print_table, write_lines

_Item = Callable[[int, random.Random], tuple[str, int]]
"""The Turtle for one violating target, and the least cost of repairing it."""


def _integers(n: int, rng: random.Random) -> tuple[str, int]:
    bad = rng.randint(1, 3)
    return f":i{n} :followers {n}, " + ", ".join(f"{n}.{k}" for k in range(1, bad + 1)) + " .", bad


def _spouses(n: int, rng: random.Random) -> tuple[str, int]:
    mutual = f":i{n} :spouse :m{n} . :m{n} :spouse :i{n} ." if rng.random() < 0.3 else ""
    return f":i{n} :spouse :s{n} . {mutual}", 1


def _bounds(n: int, rng: random.Random) -> tuple[str, int]:
    values = rng.randint(1, 2)
    return "".join(
        f":i{n} :capacity :v{n}_{k} . :v{n}_{k} :lower {n} ; :upper {n + 1} . " for k in range(values)
    ), values


def _occupations(n: int, rng: random.Random) -> tuple[str, int]:
    return f":i{n} :playerId '{n}' ." + "".join(
        f" :i{n} :occupation :job{k} ." for k in rng.sample(range(50), rng.randrange(3))
    ), 1


def _filmographies(n: int, rng: random.Random) -> tuple[str, int]:
    return f":i{n} :filmography :list{n} ." + f" :list{n} :listOf :kind{rng.randrange(50)} ." * rng.randrange(2), 1


def _values_of_one_node(n: int, rng: random.Random) -> tuple[str, int]:
    return f":hub :p :v{n} . :v{n} a :C .", int(n >= 5)


CASES: dict[str, tuple[str, _Item]] = {
    "values are integers": (
        "sh:targetSubjectsOf :followers ; sh:property [ sh:path :followers ; sh:datatype xsd:integer ]",
        _integers,
    ),
    "spouse is symmetric": (
        "sh:targetSubjectsOf :spouse ; sh:property [ sh:path [ sh:inversePath :spouse ] ; sh:equals :spouse ; sh:minCount 1 ]",
        _spouses,
    ),
    "two paths are empty": (
        """sh:targetSubjectsOf :capacity ;
        sh:and ( [ sh:path ( :capacity :lower ) ; sh:maxCount 0 ] [ sh:path ( :capacity :upper ) ; sh:maxCount 0 ] )""",
        _bounds,
    ),
    "a value from a list of four": (
        """sh:targetSubjectsOf :playerId ; sh:property
        [ sh:path :occupation ; sh:qualifiedValueShape [ sh:in ( :a :b :c :d ) ] ; sh:qualifiedMinCount 1 ]""",
        _occupations,
    ),
    "an exception, or a path to a value": (
        """sh:targetSubjectsOf :filmography ; sh:or ( [ sh:in ( :x :y ) ]
        [ sh:path ( :filmography :listOf ) ; sh:qualifiedValueShape [ sh:in ( :film ) ] ; sh:qualifiedMinCount 1 ] )""",
        _filmographies,
    ),
    "one node with too many values": ("sh:targetNode :hub ; sh:path :p ; sh:maxCount 5", _values_of_one_node),
    "the same with a qualified count": (
        "sh:targetNode :hub ; sh:path :p ; sh:qualifiedValueShape [ sh:class :C ] ; sh:qualifiedMaxCount 5",
        _values_of_one_node,
    ),
}


def main(folder: Path, sizes: list[int], repeats: int) -> None:
    rows = []
    for name, (shape, item) in CASES.items():
        shapes, seconds = write_lines(folder / "shapes.ttl", [PREFIXES, f":S {shape} ."]), []
        for size in sizes:
            rng = random.Random(size)
            items = [item(n, rng) for n in range(size)]
            files = [
                write_lines(folder / "data.ttl", [PREFIXES, *(f"{text}\n" for text, _ in items)]),
                "-s",
                shapes,
                "-f",
                "json",
            ]
            run = median_run([*OURS, "repair", *files], repeats)
            report = json.loads(run.output)
            found = report["optimal"], report["repairs"][0]["cost"], report["repairs"][0]["skipped"]
            expect(found, (True, sum(cost for _, cost in items), []), name)
            seconds.append(run.seconds)
        validation = median_run([*OURS, "validate", *files], repeats)
        expect(
            json.loads(validation.output)["summary"]["invalid"], 1 if item is _values_of_one_node else sizes[-1], name
        )
        ratios = (seconds[-1] / seconds[0], seconds[-1] / validation.seconds)
        rows.append([name, *(f"{time:.1f} s" for time in seconds), *(f"{ratio:.1f}×" for ratio in ratios)])
    print_table(["Shape", *(f"{size:,} items" for size in sizes), "Growth", "Against validating"], rows)
