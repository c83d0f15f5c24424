"""Validates the data as a set of changes would leave it, with the ordinary validator."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence, Set

from endpoint_shacl.fetch.neighbourhood import Neighbourhood
from endpoint_shacl.logic.semantics import Status
from endpoint_shacl.rdf.grouping import as_values
from endpoint_shacl.rdf.terms import Term
from endpoint_shacl.repairs.policy import Change
from endpoint_shacl.repairs.scope import Pairs, Scope
from endpoint_shacl.shapes.paths import Step, slots_of
from endpoint_shacl.solve.solution import Solution
from endpoint_shacl.sources.base import Answer, Leads, Listing, Source, Wanted, no_leads
from endpoint_shacl.sparql.prebinding import BoundQuery, Key, Solutions


class PatchedSource(Source):
    """Reads through a neighbourhood, so nothing is fetched twice."""

    def __init__(self, data: Neighbourhood, changes: Sequence[Change]) -> None:
        super().__init__(data.dictionary)
        self._data, self._changes = data, changes
        self._edits: dict[Step, dict[Term, dict[Term, bool]]] = defaultdict(lambda: defaultdict(dict))
        for triple, adds in changes:
            for step, node, value in slots_of(triple):
                self._edits[step][node][value] = adds

    def values(self, wanted: Wanted, leads: Leads = no_leads, enough: int | None = None) -> dict[Step, Answer]:
        self._data.load(wanted)
        answers = {}
        for step, nodes in wanted.items():
            edges, missing, edits = self._data.edges[step], self._data.missing[step], self._edits[step]
            edited = {
                node: as_values([value for value in (*edges[node], *changes) if changes.get(value, True)])
                for node, changes in ((node, edits[node]) for node in self._data.nodes(nodes) & edits.keys())
            }
            gaps = {node: reason for node, reason in missing.items() if node in nodes}
            answers[step] = Answer(edited, gaps, rows=edges.at(self._data.nodes(nodes).ids))
        return answers

    def subjects(self, step: Step, among: Set[Term] | None = None, limit: int | None = None) -> Listing:
        edited = self._edits[step].keys()
        listing = self._data.source.subjects(step, among)
        values = self.table(step, edited)
        listing.nodes = self._data.nodes(listing.nodes) - edited | {
            n for n in edited if any(among is None or v in among for v in values[n])
        }
        return listing

    def solutions(self, query: BoundQuery, keys: Set[Key], leads: Leads = no_leads) -> Solutions:
        changed = {change.triple[1] for change in self._changes}
        if not changed or (query.predicates is not None and query.predicates.isdisjoint(changed)):
            return self._data.source.solutions(query, keys, self._data.leads)
        return Solutions(declined=set(keys))

    def written_tag(self, term: Term) -> str | None:
        return self._data.source.written_tag(term)

    def why_empty(self) -> str | None:
        return self._data.source.why_empty()


class Trial:
    """The data as some changes would leave it."""

    def __init__(self, scope: Scope, changes: Sequence[Change]) -> None:
        self._scope = scope
        self.data = Neighbourhood(PatchedSource(scope.data, changes), scope.data.budget)
        additions = (change.triple for change in changes if change.adds)
        self.newly_selected = scope.selected(scope.selectable(additions, self.data.load_and_follow), self.data)
        for shape, targets in scope.declared.items():
            for query in (target.query for target in targets if target.query):
                before, after = scope.data.queries.matches(query), self.data.queries.matches(query)
                self.newly_selected[shape] |= after.nodes - before.nodes
                scope.gaps += filter(None, {after.gap}.difference(scope.gaps))

    def validate(
        self, *targets: Mapping[Term, Iterable[Term]], leaving: Set[tuple[Term, Term]] = frozenset()
    ) -> "Outcome":
        """These targets and the newly selected ones, but for the (focus, shape) pairs in `leaving`."""
        seeds: Pairs = defaultdict(set)
        for part in (*targets, self.newly_selected):
            for shape, nodes in part.items():
                seeds[shape].update(node for node in nodes if (node, shape) not in leaving)
        return Outcome(self._scope.validate(seeds, self.data), seeds)


class Outcome:
    """The verdicts of a trial."""

    def __init__(self, solution: Solution, targets: Pairs) -> None:
        self.solution = solution
        self.failing: dict[tuple[Term, Term], Status] = {}
        """The (focus, shape) pairs that stand in the way of conforming."""
        verdicts, program = solution.verdicts, solution.plan.program
        conflicting = {atom for conflict in verdicts.conflicts for atom in conflict}
        for shape, nodes in targets.items():
            name = program.names[shape]
            for node in verdicts.not_valid(name, nodes):
                status = verdicts.status(name, node)
                if status is not Status.AMBIGUOUS or verdicts.program.atoms[name][node] in conflicting:
                    self.failing[node, shape] = status
