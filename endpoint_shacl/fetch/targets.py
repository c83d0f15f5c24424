"""From target declarations and the selection flags to focus nodes."""

import heapq
from collections.abc import Collection, Iterable, Mapping, Sequence, Set
from dataclasses import dataclass, field, replace

from endpoint_shacl.fetch.classes import Hierarchy
from endpoint_shacl.fetch.neighbourhood import Neighbourhood
from endpoint_shacl.rdf.terms import Term
from endpoint_shacl.rdf.vocabulary import SH
from endpoint_shacl.shapes.model import ClassProperties, Target
from endpoint_shacl.shapes.paths import RepeatedPath, Step
from endpoint_shacl.sources.base import Listing, Wanted


@dataclass(frozen=True)
class Selection:
    declared: Mapping[Term, Collection[Target]]
    """The targets of each shape that is to be validated."""
    narrowed_to: Sequence[Target] = ()
    limit: int | None = None


@dataclass
class Targets:
    nodes: dict[Term, set[Term]] = field(default_factory=dict)
    gaps: dict[Term, str] = field(default_factory=dict)
    """The shapes that may have more focus nodes, and why."""
    sampled: bool = False
    instances: dict[Term, Set[Term]] = field(default_factory=dict)
    """Some or all instances of each class that was listed."""
    classes: dict[Term, Set[Term]] = field(default_factory=dict)
    """As `TargetFinder.classes` gives them."""


def target_step(target: Target, classes: ClassProperties) -> Step:
    """The step from a focus node whose values decide whether the target selects it."""
    if target.kind == "targetClass":
        return Step(classes.instance_of)
    return Step(target.term, inverse=target.kind == "targetObjectsOf")


class TargetFinder:
    def __init__(self, data: Neighbourhood, classes: ClassProperties) -> None:
        self._data, self._classes = data, classes
        self._listings: dict[tuple[Target, int | None], Listing] = {}

    def classes(self, selection: Selection) -> dict[Term, Set[Term]]:
        """For the shapes whose focus nodes are just the direct instances of some classes, those."""
        roots = {
            shape: {target.term for target in declared}
            for shape, declared in selection.declared.items()
            if not (selection.limit or selection.narrowed_to) and all(kind == "targetClass" for kind, _, _ in declared)
        }
        down = Step(self._classes.subclass_of, True)
        self._data.explore(down, set().union(*roots.values()))
        return {shape: self._data.follow(RepeatedPath(down, "*"), classes) for shape, classes in roots.items()}

    def find(self, selection: Selection) -> Targets:
        limit = selection.limit and selection.limit + 1  # one more shows whether anything is left out
        selection = replace(
            selection, declared={shape: dict.fromkeys(targets).keys() for shape, targets in selection.declared.items()}
        )
        wanted = {
            shape: [(target, limit if target in declared else None) for target in selection.narrowed_to or declared]
            for shape, declared in selection.declared.items()
        }
        self._list({request for requests in wanted.values() for request in requests})
        to_test = {
            shape: {
                node for request in requests if request[0] not in declared for node in self._listings[request].nodes
            }
            for (shape, requests), declared in zip(wanted.items(), selection.declared.values(), strict=True)
        }
        selected = self.select(selection.declared, to_test)
        targets = Targets()
        for shape, declared in selection.declared.items():
            parts = [self._listings[request] for request in wanted[shape] if request[0] in declared]
            only = len(parts) == 1 and not selected[shape].nodes
            nodes = parts[0].nodes if only else selected[shape].nodes.union(*(part.nodes for part in parts))
            gaps = [selected[shape].gap, *(self._listings[request].gap for request in wanted[shape])]
            if gap := next(filter(None, gaps), None):
                targets.gaps[shape] = gap
            if selection.limit is not None and len(nodes) > selection.limit:
                nodes, targets.sampled = set(heapq.nsmallest(selection.limit, nodes)), True
            targets.nodes[shape] = nodes
        targets.classes = {
            shape: found for shape, found in self.classes(selection).items() if shape not in targets.gaps
        }
        targets.instances = {t.term: found.nodes for (t, _), found in self._listings.items() if t.kind == "targetClass"}
        return targets

    def _list(self, requests: Set[tuple[Target, int | None]]) -> None:
        data = self._data
        down, instances = Step(self._classes.subclass_of, True), Step(self._classes.instance_of, True)
        data.explore(down, {target.term for target, _ in requests if target.kind == "targetClass"})
        unlimited = {target.term for target, limit in requests if target.kind == "targetClass" and not limit}
        data.load({instances: data.follow(RepeatedPath(down, "*"), unlimited)})
        for target, limit in requests:
            gaps: list[str] = []
            match target.kind:
                case "targetNode":
                    listing = Listing({target.term})
                case "targetClass":
                    classes = data.follow(RepeatedPath(down, "*"), {target.term}, gaps)
                    if limit:
                        listing = data.subjects(instances.reversed(), classes, limit)
                    else:
                        listing = Listing(data.follow(instances, classes, gaps))
                case "sparql":
                    assert target.query
                    listing = data.matches(target.query, limit)
                case "unsupported":
                    listing = Listing(gap=_unsupported(target))
                case _:
                    listing = data.subjects(target_step(target, self._classes), limit=limit)
            listing.gap = listing.gap or min(gaps, default=None)
            self._listings[target, limit] = listing

    def deciding(self, declared: Mapping[Term, Collection[Target]], nodes: Mapping[Term, Set[Term]]) -> Wanted:
        """The values that decide whether each shape's targets select these nodes, apart from the class hierarchy."""
        wanted: dict[Step, set[Term]] = {}
        for shape, candidates in nodes.items():
            for target in declared[shape]:
                if target.kind not in ("targetNode", "sparql", "unsupported"):
                    wanted.setdefault(target_step(target, self._classes), set()).update(candidates)
        return wanted

    def select(
        self, declared: Mapping[Term, Collection[Target]], candidates: Mapping[Term, Set[Term]]
    ) -> dict[Term, Listing]:
        """Which candidates each shape's targets select, asked of the nodes without listing the targets."""
        data, types = self._data, Step(self._classes.instance_of)
        data.load(self.deciding(declared, candidates))
        sure = {shape: self._known_instances(declared[shape], nodes) for shape, nodes in candidates.items()}
        left = {shape: nodes - sure[shape] for shape, nodes in candidates.items()}
        data.explore(
            Step(self._classes.subclass_of), data.follow(types, self.deciding(declared, left).get(types, set()))
        )
        hierarchy = Hierarchy(data, self._classes)
        listings = {shape: self._selected(declared[shape], nodes, hierarchy) for shape, nodes in left.items()}
        return {shape: Listing(listing.nodes | sure[shape], listing.gap) for shape, listing in listings.items()}

    def _known_instances(self, targets: Iterable[Target], nodes: Set[Term]) -> set[Term]:
        """Those with a type that is known to lie below a target class, which spares climbing from it."""
        subclasses = self._data.edges[Step(self._classes.subclass_of, True)]
        below = frontier = {target.term for target in targets if target.kind == "targetClass"}
        while frontier:
            frontier = {subclass for cls in frontier for subclass in subclasses.get(cls, ())} - below
            below |= frontier
        types = self._data.edges[Step(self._classes.instance_of)]
        return {node for node in nodes if not below.isdisjoint(types[node])} if below else set()

    def _selected(self, targets: Iterable[Target], nodes: Set[Term], hierarchy: Hierarchy) -> Listing:
        selected: set[Term] = set()
        doubts: dict[Term, str] = {}
        for target in targets if nodes else ():
            match target.kind:
                case "targetNode":
                    selected |= nodes & {target.term}
                case "targetClass":
                    outside, unknown = hierarchy.outsiders(target.term, nodes)
                    selected |= nodes - outside - unknown.keys()
                    doubts |= unknown
                case "sparql":
                    self._list({(target, None)} - self._listings.keys())
                    listing = self._listings[target, None]
                    selected |= nodes & listing.nodes
                    doubts |= dict.fromkeys(nodes, listing.gap) if listing.gap else {}
                case "unsupported":
                    doubts |= dict.fromkeys(nodes, _unsupported(target))
                case _:
                    step = target_step(target, self._classes)
                    selected |= {node for node in nodes if self._data.edges[step][node]}
                    doubts |= {node: reason for node, reason in self._data.missing[step].items() if node in nodes}
        return Listing(selected, min((doubts[node] for node in doubts.keys() - selected), default=None))


def _unsupported(target: Target) -> str:
    name = f"{'sh' if SH.name_of(target.term) else 'rsx'}:{target.term.rpartition('#')[2][:-1]}"
    return f"a target declared with {name} is ill-formed or not supported"
