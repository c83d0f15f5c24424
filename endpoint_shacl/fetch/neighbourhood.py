"""The part of the data that has been read, and paths evaluated over it."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Set
from itertools import chain

from endpoint_shacl.budget import Budget
from endpoint_shacl.rdf.columns import Values, as_values
from endpoint_shacl.rdf.terms import Term, Triple
from endpoint_shacl.rdf.vocabulary import TRUE
from endpoint_shacl.shapes.paths import (
    OUTGOING,
    AlternativePath,
    InversePath,
    Path,
    RepeatedPath,
    SequencePath,
    Step,
    inverted,
    steps_of,
)
from endpoint_shacl.shapes.sparql_tests import SparqlTest
from endpoint_shacl.sources.base import Source, Wanted
from endpoint_shacl.sources.prebound import Key

_MOST_KEPT = 300_000


def _without(nodes: Set[Term], known: dict[Term, Values]) -> Set[Term]:
    if not known:
        return nodes
    return nodes.difference(known) if isinstance(nodes, set) else {node for node in nodes if node not in known}


class Neighbourhood:
    def __init__(self, source: Source, budget: Budget | None = None) -> None:
        self.source, self._budget = source, budget or Budget()
        self.edges: dict[Path, dict[Term, Values]] = defaultdict(dict)
        """An entry for every node that was asked about, even if it has no values."""
        self.missing: dict[Path, dict[Term, str]] = defaultdict(dict)
        """The nodes among them whose values are not known in full, and why."""
        self.solutions: dict[SparqlTest, dict[Term, list[dict[str, Term]]]] = defaultdict(dict)
        """For each focus node that a query was run for, the solutions that stand for violations."""
        self.unanswered: dict[SparqlTest, dict[Term, str]] = defaultdict(dict)
        self.asides: set[Triple] = set()
        """Triples that were read for the report alone."""

    def load(self, wanted: Wanted) -> None:
        """Read what has not been read before."""
        edges = self.edges
        asked = {step: fresh for step, nodes in wanted.items() if (fresh := _without(nodes, edges[step]))}
        derived: dict[Step, set[Term]] = {}
        if OUTGOING in asked or OUTGOING in edges:
            describing = asked.get(OUTGOING, set())
            for step in [step for step in asked if not step.inverse and step != OUTGOING]:
                derived[step] = {node for node in asked[step] if node in describing or node in edges[OUTGOING]}
                asked[step] = asked[step] - derived[step]
        if asked := {step: nodes for step, nodes in asked.items() if nodes}:
            for step, answer in self.source.values(asked).items():
                complete = len(answer.values) == len(asked[step])
                values = answer.values if complete else dict.fromkeys(asked[step], ()) | answer.values
                if edges[step]:
                    edges[step].update(values)
                else:
                    edges[step] = values
                self.missing[step].update(answer.missing)
        for step, nodes in derived.items():
            self._derive(step, nodes)

    def load_subjects(self, triples: Iterable[Triple]) -> None:
        """Read enough to tell which of the triples are in the data."""
        wanted: dict[Step, set[Term]] = defaultdict(set)
        for subject, predicate, _ in triples:
            wanted[Step(predicate)].add(subject)
        self.load(wanted)

    def load_and_follow(self, step: Step, nodes: Set[Term]) -> set[Term]:
        self.load({step: nodes})
        return self.follow(step, nodes)

    @property
    def reasons_missing(self) -> set[str]:
        return {reason for reasons in self.missing.values() for reason in reasons.values()}

    def _derive(self, step: Step, nodes: Set[Term]) -> None:
        """Take a property's values from the whole description, rather than read them twice."""
        start = step.predicate + " "
        for node in nodes:
            pairs = self.edges[OUTGOING][node]
            self.edges[step][node] = tuple(pair[len(start) :] for pair in pairs if pair.startswith(start))
            if reason := self.missing[OUTGOING].get(node):
                self.missing[step][node] = reason

    def run(self, test: SparqlTest, path: Path | None, nodes: Set[Term]) -> None:
        """`path` leads to the value nodes of an ASK validator."""
        solutions, unanswered = self.solutions[test], self.unanswered[test]
        if not (nodes := {node for node in nodes if node not in solutions}):
            return
        values = self.values(path, nodes) if path else {node: (node,) for node in nodes}
        keys: set[Key] = {(node, v) for node in nodes for v in values[node]} if test.query.is_ask else set(zip(nodes))
        answer = self.source.solutions(test.query, keys)
        solutions.update((node, []) for node in nodes)
        for key in sorted(answer.found):
            solutions[key[0]] += answer.found[key]
            if any(solution.get("?failure") == TRUE for solution in answer.found[key]):
                unanswered[key[0]] = "a SPARQL query reported a failure"
        unanswered.update((key[0], reason) for key, reason in answer.failed.items())
        if path:
            unanswered.update((node, self.missing[path][node]) for node in self.missing[path].keys() & nodes)

    def explore(self, step: Step, start: Iterable[Term]) -> None:
        """Read the step's closure, one frontier at a time."""
        seen = frontier = set(start)
        while frontier:
            self.load({step: frontier})
            frontier = {value for node in frontier for value in self.edges[step][node]} - seen
            seen |= frontier

    def values(self, path: Path, nodes: Iterable[Term]) -> Mapping[Term, Values]:
        """The value nodes of at least these nodes. The steps on the way must have been loaded."""
        known = self.edges[path]
        if not isinstance(path, Step):
            doubtful = any(self.missing[step] for step in steps_of(path))
            for node in nodes:
                if node not in known and (reason := self._budget.overdue):
                    known[node], self.missing[path][node] = (), reason  # closures from many nodes can take very long
                elif node not in known:
                    gaps: list[str] = []
                    known[node] = as_values(self.follow(path, {node}, gaps if doubtful else None))
                    if gaps:
                        self.missing[path][node] = min(gaps)
        return known

    def column(self, path: Path, nodes: Set[Term]) -> tuple[Iterable[Term], Iterable[Values]]:
        """The nodes and their values, side by side. Going through a whole table is much faster than look-ups."""
        known = self.values(path, nodes)
        return (known.keys(), known.values()) if len(known) == len(nodes) else (nodes, map(known.__getitem__, nodes))

    def follow(self, path: Path, nodes: Set[Term], gaps: list[str] | None = None) -> set[Term]:
        """Where the path leads from any of the nodes. Reasons to doubt the result go to `gaps`."""
        match path:
            case Step():
                if gaps is not None and (missing := self.missing[path]):
                    gaps += [missing[node] for node in nodes if node in missing]
                return set(chain.from_iterable(self.column(path, nodes)[1]))
            case SequencePath(members):
                reached = self.follow(members[0], nodes, gaps)
                for member in members[1:]:
                    reached = self.follow(member, reached, gaps)
                return reached
            case AlternativePath(members):
                return {value for member in members for value in self.follow(member, nodes, gaps)}
            case InversePath(inner):
                return self.follow(inverted(inner), nodes, gaps)
            case RepeatedPath(inner, modifier):
                reached = frontier = self.follow(inner, nodes, gaps)
                while frontier and modifier != "?":
                    frontier = self.follow(inner, frontier, gaps) - reached
                    reached |= frontier
                return reached if modifier == "+" else reached | nodes

    def datatypes(self, step: Step) -> set[Term]:
        """Those of the typed literals among the values that were read."""
        values = set(chain.from_iterable(self.edges[step].values()))
        return {value[value.rindex('"') + 3 :] for value in values if value[0] == '"' and value[-1] == ">"}

    def forget(self, nodes: set[Term]) -> None:
        """Drop what is known of these nodes, and of all others too if that is much."""
        self.solutions.clear()
        self.unanswered.clear()
        for path, known in self.edges.items():
            kept = known.keys() - nodes if len(known) < len(nodes) + _MOST_KEPT else set()
            self.edges[path] = {node: known[node] for node in kept}
            self.missing[path] = {node: reason for node, reason in self.missing[path].items() if node in kept}

    def triples(self) -> Iterator[Triple]:
        """Everything read so far, some of it more than once."""
        yield from self.asides
        for step, edges in self.edges.items():
            if isinstance(step, Step):
                yield from (step.triple(node, value) for node, values in edges.items() for value in values)
