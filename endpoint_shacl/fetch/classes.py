"""Class membership, from single steps: stores get `rdfs:subClassOf*` wrong in too many ways."""

from collections import defaultdict
from collections.abc import Iterable, Set

from endpoint_shacl.fetch.neighbourhood import Neighbourhood
from endpoint_shacl.rdf.terms import Term
from endpoint_shacl.shapes.model import ClassProperties
from endpoint_shacl.shapes.paths import Step


class Hierarchy:
    """The superclass edges that have been read, turned round."""

    def __init__(self, data: Neighbourhood, classes: ClassProperties) -> None:
        self._types = data.edges[Step(classes.instance_of)]
        self._untyped = data.missing[Step(classes.instance_of)]
        self._subclasses: dict[Term, list[Term]] = defaultdict(list)
        for subclass, superclasses in data.edges[Step(classes.subclass_of)].items():
            for superclass in superclasses:
                self._subclasses[superclass].append(subclass)
        unknown = data.missing[Step(classes.subclass_of)]
        self._doubtful = dict.fromkeys(self.below(unknown), min(unknown.values(), default=""))

    def below(self, classes: Iterable[Term]) -> set[Term]:
        reached = frontier = set(classes)
        while frontier:
            frontier = {subclass for cls in frontier for subclass in self._subclasses.get(cls, ())} - reached
            reached |= frontier
        return reached

    def outsiders(self, cls: Term, nodes: Set[Term]) -> tuple[set[Term], dict[Term, str]]:
        """The nodes that are not instances, and those of which it is not known."""
        is_outside, types = self.below([cls]).isdisjoint, self._types
        outside = {node for node in nodes if is_outside(types[node])}
        unknown = {}
        if self._untyped or self._doubtful:
            for node in outside:
                reasons = [self._untyped.get(node), *map(self._doubtful.get, types[node])]
                if reason := next(filter(None, reasons), None):
                    unknown[node] = reason
        return outside.difference(unknown) if unknown else outside, unknown
