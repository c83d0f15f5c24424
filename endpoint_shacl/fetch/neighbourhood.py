"""The part of the data that has been read, and paths evaluated over it."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Set

from endpoint_shacl.budget import Budget
from endpoint_shacl.rdf.terms import Term, Triple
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
from endpoint_shacl.sources.base import Source, Values, Wanted, as_values


class Neighbourhood:
    def __init__(self, source: Source, budget: Budget | None = None) -> None:
        self.source, self._budget = source, budget or Budget()
        self.edges: dict[Path, dict[Term, Values]] = defaultdict(dict)
        """An entry for every node that was asked about, even if it has no values."""
        self.missing: dict[Path, dict[Term, str]] = defaultdict(dict)
        """The nodes among them whose values are not known in full, and why."""
        self.asides: set[Triple] = set()
        """Triples that were read for the report alone."""

    def load(self, wanted: Wanted) -> None:
        """Read what has not been read before."""
        edges = self.edges
        asked = {step: fresh for step, nodes in wanted.items() if (fresh := {n for n in nodes if n not in edges[step]})}
        derived: dict[Step, set[Term]] = {}
        if OUTGOING in asked or OUTGOING in edges:
            describing = asked.get(OUTGOING, set())
            for step in [step for step in asked if not step.inverse and step != OUTGOING]:
                derived[step] = {node for node in asked[step] if node in describing or node in edges[OUTGOING]}
                asked[step] -= derived[step]
        if asked := {step: nodes for step, nodes in asked.items() if nodes}:
            for step, answer in self.source.values(asked).items():
                edges[step].update(dict.fromkeys(asked[step], ()))
                edges[step].update(answer.values)
                self.missing[step].update(answer.missing)
        for step, nodes in derived.items():
            self._derive(step, nodes)

    def _derive(self, step: Step, nodes: Set[Term]) -> None:
        """Take a property's values from the whole description, rather than read them twice."""
        start = step.predicate + " "
        for node in nodes:
            pairs = self.edges[OUTGOING][node]
            self.edges[step][node] = tuple(pair[len(start) :] for pair in pairs if pair.startswith(start))
            if reason := self.missing[OUTGOING].get(node):
                self.missing[step][node] = reason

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

    def follow(self, path: Path, nodes: set[Term], gaps: list[str] | None = None) -> set[Term]:
        """Where the path leads from any of the nodes. Reasons to doubt the result go to `gaps`."""
        match path:
            case Step():
                if gaps is not None and (missing := self.missing[path]):
                    gaps += [missing[node] for node in nodes if node in missing]
                edges = self.edges[path]
                return {value for node in nodes for value in edges[node]}
            case SequencePath(members):
                for member in members:
                    nodes = self.follow(member, nodes, gaps)
                return nodes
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

    def triples(self) -> Iterator[Triple]:
        """Everything read so far, some of it more than once."""
        yield from self.asides
        for step, edges in self.edges.items():
            if isinstance(step, Step):
                yield from (step.triple(node, value) for node, values in edges.items() for value in values)
