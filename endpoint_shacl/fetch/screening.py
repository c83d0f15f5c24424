"""Atoms that are known to hold without reading their data."""

from collections import Counter
from collections.abc import Iterator, Mapping, Set

from endpoint_shacl.fetch.frontier import Relevant
from endpoint_shacl.fetch.neighbourhood import Neighbourhood
from endpoint_shacl.logic.magic import Plan
from endpoint_shacl.logic.rules import Name, Quantifier, Test
from endpoint_shacl.rdf.terms import Term
from endpoint_shacl.shapes.model import Schema, Shape, TermTest
from endpoint_shacl.shapes.node_tests import Class
from endpoint_shacl.shapes.paths import Step, steps_of
from endpoint_shacl.shapes.references import Property
from endpoint_shacl.shapes.set_tests import MaxCount, MinCount
from endpoint_shacl.shapes.term_tests import NODE_KINDS, NodeKind
from endpoint_shacl.sources.base import Screen

SMALLEST_SCREENING = 1000
_SAMPLE = 100
_WORTHWHILE_FAN_OUT = 4
_MOST_REMEMBERED = 300_000


class Cleared:
    def __init__(self, schema: Schema, plan: Plan, instances: Mapping[Term, Set[Term]]) -> None:
        """`instances` has those of the classes that were listed as targets."""
        self._schema, self._plan = schema, plan
        bodies, dependencies = plan.program.bodies, plan.dependencies
        # Under a negation, the report shows the data by which an atom holds.
        self._eligible = set(plan.module) - dependencies.unsettled - dependencies.below(dependencies.negations)
        self._known: dict[Name, Set[Term]] = {
            name: instances[body.test.cls]
            for name in plan.module
            if isinstance(body := bodies[name], Test) and isinstance(body.test, Class) and body.test.cls in instances
        }
        members = {body.member for name in plan.module if isinstance(body := bodies[name], Quantifier)}
        cheap = {name for name in members if isinstance(body := bodies[name], Test) and isinstance(body.test, TermTest)}
        self._shared: dict[Name, set[Term]] = {
            name: set() for name in (members & self._eligible) - cheap - self._known.keys()
        }
        paths = [rule.path for rule in plan.magic] + [read.path for read in plan.reads]
        self._readers = Counter(step for path in paths if path for step in steps_of(path))

    def remember(self, relevant: Relevant, not_valid: Mapping[Name, Set[Term]]) -> None:
        """Keeps the verdicts of nodes that later partitions may share."""
        for name, nodes in self._shared.items():
            if len(nodes) < _MOST_REMEMBERED:
                nodes |= relevant[name] - not_valid[name]

    @property
    def shared_names(self) -> Set[Name]:
        return self._shared.keys()

    def before(self, seeds: Mapping[Term, Set[Term]], data: Neighbourhood, strategy: str) -> dict[Name, Set[Term]]:
        cleared = {**self._known, **{name: nodes for name, nodes in self._shared.items() if nodes}}
        for target, nodes in seeds.items() if strategy in ("auto", "filter") else ():
            for name, screen in self._screens(self._schema.shapes[target]):
                wanted = strategy == "filter" or self._is_worthwhile(name, screen.step, nodes, data)
                if wanted and (suspects := data.source.suspects(screen, nodes)) is not None:
                    cleared[name] = cleared.get(name, frozenset()) | (nodes - suspects)
        return cleared

    def _is_worthwhile(self, name: Name, step: Step, nodes: Set[Term], data: Neighbourhood) -> bool:
        """A sample shows whether there are many values that nothing else needs."""
        own = len(self._plan.program.checks[self._plan.program.owners[name]])
        if len(nodes) < SMALLEST_SCREENING or self._readers[step] > own or not data.source.charges_for(step):
            return False
        sample = sorted(nodes)[:: len(nodes) // _SAMPLE]
        data.load({step: set(sample)})
        return sum(len(data.edges[step][node]) for node in sample) >= _WORTHWHILE_FAN_OUT * len(sample)

    def _screens(self, target: Shape) -> Iterator[tuple[Name, Screen]]:
        """Counts and node kinds are all that every store evaluates exactly."""
        children = [self._schema.shapes[c.shapes[0]] for c in target.constraints if isinstance(c, Property)]
        for shape in [target] if target.path else children:
            name, tests = self._plan.program.names[shape.id], {type(test): test for test in shape.constraints}
            if (
                isinstance(shape.path, Step)
                and name in self._eligible
                and tests
                and tests.keys() <= {MinCount, MaxCount, NodeKind}
            ):
                least, most, kind = tests.get(MinCount), tests.get(MaxCount), tests.get(NodeKind)
                yield (
                    name,
                    Screen(
                        shape.path,
                        least.count if isinstance(least, MinCount) else 0,
                        most.count if isinstance(most, MaxCount) else None,
                        NODE_KINDS[kind.kind][0] if isinstance(kind, NodeKind) else None,
                    ),
                )
