"""The part of the data that has been read, and paths evaluated over it."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Set
from dataclasses import replace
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
from endpoint_shacl.sources.base import Lead, Listing, Source, Wanted
from endpoint_shacl.sparql.prebinding import BoundQuery, Key, Solutions

_MOST_KEPT = 300_000


def _without(nodes: Set[Term], known: dict[Term, Values]) -> Set[Term]:
    if not known:
        return nodes
    return nodes.difference(known) if isinstance(nodes, set) else {node for node in nodes if node not in known}


def _within_descriptions(wanted: Wanted, *described: Collection[Term]) -> dict[Step, set[Term]]:
    """The values that need no asking for, since all triples about their nodes are read."""
    forward = [step for step in wanted if not step.inverse and step != OUTGOING] if any(described) else []
    return {step: {node for node in wanted[step] if any(node in nodes for nodes in described)} for step in forward}


class Neighbourhood:
    def __init__(self, source: Source, budget: Budget | None = None) -> None:
        self.source, self.budget = source, budget or Budget()
        self.edges: dict[Path, dict[Term, Values]] = defaultdict(dict)
        """An entry for every node that was asked about, even if it has no values."""
        self.missing: dict[Path, dict[Term, str]] = defaultdict(dict)
        """The nodes among them whose values are not known in full, and why."""
        self.solutions: dict[SparqlTest, dict[Term, list[dict[str, Term]]]] = defaultdict(dict)
        """For each focus node that a query was run for, the solutions that stand for violations."""
        self.unanswered: dict[SparqlTest, dict[Term, str]] = defaultdict(dict)
        self.asides: set[Triple] = set()
        """Triples that were read for the report alone."""
        self.read_by: dict[BoundQuery, dict[Step, set[Term]]] = defaultdict(dict)
        """For the queries that were decided here, the values that they needed."""
        self.caveats: set[str] = set()
        """Where the answer to a query may not be what its author expects."""
        self._listed: list[tuple[Step, Set[Term]]] = []
        self._literals: set[Term] | None = None

    def load(self, wanted: Wanted) -> None:
        """Read what has not been read before."""
        edges = self.edges
        asked = {step: fresh for step, nodes in wanted.items() if (fresh := _without(nodes, edges[step]))}
        derived = _within_descriptions(asked, asked.get(OUTGOING, set()), edges.get(OUTGOING, {}))
        asked |= {step: asked[step] - nodes for step, nodes in derived.items()}
        if asked := {step: nodes for step, nodes in asked.items() if nodes}:
            self._literals = None
            for step, answer in self.source.values(asked, self.leads).items():
                complete = len(answer.values) == len(asked[step])
                values = answer.values if complete else dict.fromkeys(asked[step], ()) | answer.values
                if edges[step]:
                    edges[step].update(values)
                else:
                    edges[step] = values
                self.missing[step].update(answer.missing)
        for step, nodes in derived.items():
            self._derive(step, nodes)

    def refresh(self, wanted: Wanted, source: Source) -> set[Term]:
        """Read these again, or for the first time, from a source without memory. Returns the nodes that changed.

        What cannot be read stays as it was.
        """
        changed = set()
        derived = _within_descriptions(wanted, wanted.get(OUTGOING, ()))
        asked = {step: rest for step, nodes in wanted.items() if (rest := nodes - derived.get(step, set()))}
        for step, answer in source.values(asked, self.leads).items():
            known = self.edges[step]
            if (lost := answer.missing.keys() - self.missing[step].keys()) and not self.budget.halted:
                self.caveats.add(
                    "Some results could not be confirmed by a second reading, so a write during the run may explain"
                    f" them: {min(answer.missing[node] for node in lost)}."
                )
            for node in asked[step] - answer.missing.keys():
                values = answer.values.get(node, ())
                if known.get(node, values) != values:
                    changed.add(node)
                known[node] = values
                self.missing[step].pop(node, None)
        for step, nodes in derived.items():
            self._derive(step, nodes)
        self._literals = None
        if changed:
            self.solutions.clear()
            self.unanswered.clear()
            for path in [path for path in self.edges if not isinstance(path, Step)]:
                del self.edges[path]
                self.missing.pop(path, None)
        return changed

    def subjects(self, step: Step, among: Set[Term] | None = None, limit: int | None = None) -> Listing:
        """The nodes from which the step leads anywhere, or to one of `among`."""
        listing = self.source.subjects(step, among, limit)
        self._listed.append((step, listing.nodes))
        self._literals = None
        return listing

    def leads(self, terms: Set[Term]) -> dict[Term, list[Lead]]:
        """How those of the terms that came from the source were come upon."""
        found: dict[Term, list[Lead]] = defaultdict(list)
        for step, nodes in self._listed:
            for term in terms & nodes:
                found[term].append(Lead(step.reversed(), None))
        for path, edges in self.edges.items():
            if not isinstance(path, Step):
                continue
            for node, values in edges.items():
                if path.predicate == OUTGOING.predicate:
                    for predicate, _, term in (pair.partition(" ") for pair in values):
                        if term in terms:
                            found[term].append(Lead(Step(predicate, path.inverse), node))
                elif not terms.isdisjoint(values):
                    for term in terms & set(values):
                        found[term].append(Lead(path, node))
        return dict(found)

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
        answer = self._answer(test.query, keys)
        solutions.update((node, []) for node in nodes)
        for key in sorted(answer.found):
            solutions[key[0]] += answer.found[key]
            if any(solution.get("?failure") == TRUE for solution in answer.found[key]):
                unanswered[key[0]] = "a SPARQL query reported a failure"
        unanswered.update((key[0], reason) for key, reason in answer.failed.items())
        if path:
            unanswered.update((node, self.missing[path][node]) for node in self.missing[path].keys() & nodes)

    def matches(self, query: BoundQuery, limit: int | None = None) -> Listing:
        """The nodes that a target's query selects."""
        if limit:
            query = replace(query, select=replace(query.select, limit=limit))
        answer = self._answer(query, {()})
        return Listing({solution[query.outputs[0]] for solution in answer.found[()]}, answer.failed.get(()))

    def _answer(self, query: BoundQuery, keys: Set[Key]) -> Solutions:
        answer = self.source.solutions(query, keys, self.leads)
        if answer.declined:
            from endpoint_shacl.fetch.local_queries import LocalQuery

            local = LocalQuery(self, query)
            answer.add(local.solutions(answer.declined))
            for step, nodes in local.read.items():
                self.read_by[query].setdefault(step, set()).update(nodes)
        self.caveats |= answer.caveats
        return answer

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
                if node not in known and (reason := self.budget.overdue):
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

    def literals(self, step: Step) -> set[Term]:
        """The typed literals among the step's values that were read or listed."""
        listed = (nodes for listed_step, nodes in self._listed if listed_step == step.reversed())
        values = set(chain.from_iterable(self.edges[step].values())).union(*listed)
        return {value for value in values if value[0] == '"' and value[-1] == ">"}

    @property
    def stored_literals(self) -> set[Term]:
        """All typed literals that came from the source."""
        if self._literals is None:
            steps = {path for path in self.edges if isinstance(path, Step)} | {s.reversed() for s, _ in self._listed}
            self._literals = set().union(*map(self.literals, steps))
        return self._literals

    def forget(self, nodes: set[Term]) -> None:
        """Drop what is known of these nodes, and of all others too if that is much."""
        self.read_by.clear()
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
