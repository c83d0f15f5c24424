"""Shapes without recursion at or below them, evaluated a set of nodes at a time.

Where data is missing the logic is Kleene's, so a verdict is given only if it holds whatever that data is.
"""

from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass, field
from itertools import compress
from operator import not_

from endpoint_shacl.fetch.classes import Hierarchy
from endpoint_shacl.fetch.frontier import Relevant
from endpoint_shacl.fetch.neighbourhood import Neighbourhood
from endpoint_shacl.logic.magic import Plan
from endpoint_shacl.logic.rules import Name, Negation, Quantifier, Test, Threshold
from endpoint_shacl.rdf.patterns import PATTERN_SECONDS
from endpoint_shacl.rdf.terms import Term
from endpoint_shacl.shapes.model import SetTest, TermTest
from endpoint_shacl.shapes.node_tests import Class, Closed, Unsupported
from endpoint_shacl.shapes.paths import OUTGOING, Path, Step
from endpoint_shacl.shapes.sparql_tests import SparqlTest
from endpoint_shacl.solve.doubts import Doubts


@dataclass
class Outcome:
    """The relevant nodes in neither collection conform."""

    false: set[Term] = field(default_factory=set)
    unknown: dict[Term, str] = field(default_factory=dict)

    def record(self, node: Term, needed: int, true: int, doubts: Sequence[str]) -> None:
        if true + len(doubts) < needed:
            self.false.add(node)
        elif true < needed:
            self.unknown[node] = min(doubts)

    def doubt(self, nodes: Set[Term], reasons: Mapping[Term, str]) -> None:
        for node in reasons.keys() & nodes if reasons else ():
            self.false.discard(node)
            self.unknown[node] = reasons[node]


def evaluate_settled(plan: Plan, relevant: Relevant, data: Neighbourhood, doubts: Doubts) -> dict[Name, Outcome]:
    evaluator = _Evaluator(plan, data, doubts)
    for name in plan.module:
        if name not in plan.dependencies.unsettled:
            evaluator.evaluate(name, relevant[name])
    return evaluator.outcomes


class _Evaluator:
    def __init__(self, plan: Plan, data: Neighbourhood, doubts: Doubts) -> None:
        self._bodies, self._data, self._doubts = plan.program.bodies, data, doubts
        self._hierarchy = Hierarchy(data, plan.classes)
        self.outcomes: dict[Name, Outcome] = {}

    def evaluate(self, name: Name, nodes: Set[Term]) -> None:
        match self._bodies[name]:
            case _ if not nodes:
                outcome = Outcome()
            case Test(test, path) if isinstance(test, SetTest):
                outcome = self._set_test(test, path, nodes)
            case Test(test) if isinstance(test, TermTest):
                outcome = _term_test(test, nodes)
            case Test(Class(cls)):
                outcome = Outcome(*self._hierarchy.outsiders(cls, nodes))
            case Test(Closed() as closed):
                outgoing = self._data.edges[OUTGOING]
                outcome = Outcome({node for node in nodes if closed.intruders(outgoing[node])})
                outcome.doubt(nodes, self._data.missing[OUTGOING])
            case Test(SparqlTest() as test):
                outcome = Outcome({node for node in nodes if self._data.solutions[test][node]})
                outcome.doubt(nodes, self._data.unanswered[test])
            case Test(Unsupported(reason)):
                outcome = Outcome(unknown=dict.fromkeys(nodes, reason))
            case Negation(member):
                outcome = Outcome(set(nodes - self.outcomes[member].false))
                outcome.doubt(nodes, self.outcomes[member].unknown)
            case Threshold() as body:
                outcome = self._threshold(body, nodes)
            case Quantifier() as body:
                outcome = self._quantifier(body, nodes)
            case body:
                raise NotImplementedError(body)
        if nodes and isinstance(body := self._bodies[name], Test) and self._doubts.apply_to(name):
            outcome.doubt(nodes, self._rewritten(name, body, nodes - outcome.unknown.keys(), outcome))
        self.outcomes[name] = outcome

    def _rewritten(self, name: Name, body: Test, nodes: Set[Term], outcome: Outcome) -> dict[Term, str]:
        """The nodes whose verdict may be due to the store's rewriting of a literal."""
        test, data = body.test, self._data
        if isinstance(test, TermTest):
            nodes = nodes & self._doubts.data.stored_literals
        elif not isinstance(test, SetTest):
            return {}
        values = data.values(body.path, nodes) if body.path else {node: (node,) for node in nodes}
        others = data.edges[Step(test.other)] if isinstance(test, SetTest) and test.other else {}
        return {
            node: reason
            for node in nodes
            if (reason := self._doubts.about(name, test, node not in outcome.false, values[node], others.get(node, ())))
        }

    def _set_test(self, test: SetTest, path: Path | None, nodes: Set[Term]) -> Outcome:
        data = self._data
        keys, values = data.column(path, nodes) if path else (nodes, zip(nodes))
        column = list(values)
        doubted = set(filter(test.doubts_size, set(map(len, column))))
        suspects = (
            compress(zip(keys, column, strict=True), map(doubted.__contains__, map(len, column))) if doubted else ()
        )
        if test.other:
            others = data.edges[Step(test.other)]
            outcome = Outcome({node for node, found in suspects if not test.passes(found, others[node])})
            outcome.doubt(nodes, data.missing[Step(test.other)])
        else:
            outcome = Outcome({node for node, found in suspects if not test.passes(found, ())})
        if path:
            outcome.doubt(nodes, data.missing[path])
        return outcome

    def _threshold(self, body: Threshold, nodes: Set[Term]) -> Outcome:
        members = [self.outcomes[member] for member in body.members]
        if body.count > len(members):
            return Outcome(set(nodes))
        if not any(member.unknown for member in members):
            if body.count == len(members):
                return Outcome({node for member in members for node in member.false & nodes})
            if body.count == 1:
                return Outcome(members[0].false.intersection(nodes, *(member.false for member in members[1:])))
        outcome = Outcome()
        for node in nodes:
            doubts = [member.unknown[node] for member in members if node in member.unknown]
            false = sum(node in member.false for member in members)
            outcome.record(node, body.count, len(members) - false - len(doubts), doubts)
        return outcome

    def _quantifier(self, body: Quantifier, nodes: Set[Term]) -> Outcome:
        (keys, values), member = self._data.column(body.path, nodes), self.outcomes[body.member]
        outcome, count, false = Outcome(), body.count, member.false
        if member.unknown:
            for node, found in zip(keys, values, strict=True):
                doubts = [member.unknown[value] for value in found if value in member.unknown]
                true = len(found) - len(false.intersection(found)) - len(doubts)
                outcome.record(node, len(found) if count is None else count, true, doubts)
        elif count is not None:
            pairs = zip(keys, values, strict=True)
            outcome.false = {
                n for n, found in pairs if len(found) < count or len(found) - len(false.intersection(found)) < count
            }
        elif false:
            outcome.false = set(compress(keys, map(not_, map(false.isdisjoint, values))))
        outcome.doubt(nodes, self._data.missing[body.path])
        return outcome


def _term_test(test: TermTest, nodes: Set[Term]) -> Outcome:
    try:
        return Outcome(test.rejects(nodes))
    except TimeoutError:
        # All nodes, not only the slow one: trying each in turn could take hours.
        reason = f"an sh:pattern took more than {PATTERN_SECONDS} seconds on one value"
        return Outcome(unknown=dict.fromkeys(nodes, reason))
