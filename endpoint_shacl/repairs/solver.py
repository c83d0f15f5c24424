"""clingo on repair problems: an optimum, the preferred repairs, and what holds in some of them."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple, TypeAlias

import clingo

from endpoint_shacl.repairs.circuit import Choice, Gate, Literal, Skip
from endpoint_shacl.repairs.parts import Problem
from endpoint_shacl.repairs.policy import Minimality
from endpoint_shacl.solve.models import Clock, Models, OutOfTimeError

Picks: TypeAlias = frozenset[Literal]
"""The choices and skips that are true in a model."""
_QUICK_CONFLICTS = 10_000


class Optimum(NamedTuple):
    """The best models of one problem."""

    picks: Picks | None
    """None if there is no model, or none was found in time."""
    proved: bool


def _weights(problem: Problem) -> dict[tuple[int, int], list[tuple[Literal, int]]]:
    """By level, the greater first: skips by priority, and then the fields of a Choice."""
    levels: dict[tuple[int, int], list[tuple[Literal, int]]] = {}
    for atom, node in enumerate(problem.nodes, 1):
        if isinstance(node, Skip):
            levels.setdefault((1, node.priority), []).append((atom, 1))
        elif isinstance(node, Choice):
            for position, weight in enumerate(node):
                levels.setdefault((0, -position), []).extend([(atom, weight)] if weight else [])
    return levels


class Solver:
    """Holds one problem or several side by side. The atoms of each follow those of the one before."""

    def __init__(self, problems: Sequence[Problem], clock: Clock, may_skip: bool = True) -> None:
        self._models = Models(clock, "--heuristic=Domain", "--opt-strategy=usc", "--opt-mode=ignore")
        self._control, self._problems = self._models.control, problems
        self.offsets: list[int] = []
        self._picks: list[Literal] = []
        self._changes: list[list[Literal]] = []
        """For each problem, the choices that count when repairs are compared as sets."""
        with self._control.backend() as backend:
            for problem in problems:
                atoms = [backend.add_atom() for _ in problem.nodes]
                self.offsets.append(atoms[0] - 1)
                self._changes.append([])
                self._load(backend, problem, atoms, may_skip)

    def _load(self, backend: clingo.Backend, problem: Problem, atoms: Sequence[Literal], may_skip: bool) -> None:
        """Hands the problem to clingo as ground rules."""

        def at(literal: Literal) -> Literal:
            return atoms[literal - 1] if literal > 0 else -atoms[-literal - 1]

        for atom, node in zip(atoms, problem.nodes, strict=True):
            if isinstance(node, Gate):
                body = backend.add_atom() if node.guessed else atom
                backend.add_weight_rule([body], node.needed, [(at(literal), 1) for literal in node.inputs])
                if node.guessed:
                    backend.add_rule([atom], choice=True)
                    backend.add_rule([], [atom, -body])
                    backend.add_rule([], [body, -atom])
            elif isinstance(node, Choice) or may_skip:
                backend.add_rule([atom], choice=True)
                self._picks.append(atom)
                # Deciding the changes first, and against, makes every model that is found subset-minimal.
                is_free = isinstance(node, Choice) and not node.cost
                sign = clingo.HeuristicType.True_ if is_free else clingo.HeuristicType.False_
                backend.add_heuristic(atom, sign, 2 if isinstance(node, Choice) and node.cost else 1, 1, [])
                self._changes[-1] += [atom] if isinstance(node, Choice) and not is_free else []
        for literal in problem.required:
            backend.add_rule([], [-at(literal)])

    def _run(
        self, assumptions: Sequence[Literal], read: Sequence[Literal], found: list[Picks], **settings: Any
    ) -> bool:
        """Appends each model's true literals to `found`. Returns whether the search came to its end."""
        for name, value in (
            {"enum_mode": "auto", "models": 1, "opt_mode": "ignore", "solve_limit": "umax"} | settings
        ).items():
            setattr(self._control.configuration.solve, name, value)

        def keep(model: clingo.Model) -> None:
            found.append(frozenset(filter(model.is_true, read)))

        if "solve_limit" in settings:
            return not self._control.solve(assumptions, on_model=keep).unknown
        self._models.wait(assumptions, keep)
        return True

    def find(self, assumptions: Sequence[Literal] = (), also: Sequence[Literal] = ()) -> Picks | None:
        found: list[Picks] = []
        self._run(assumptions, [*self._picks, *also], found)
        return found[0] if found else None

    def optimum(self) -> Optimum:
        """For one problem, on a solver that is used for nothing else.

        A first model is tried for even after the time is up, so that there is something to show.
        """
        (problem,), found = self._problems, list[Picks]()
        levels = sorted(_weights(problem).items())
        with self._control.backend() as backend:
            for level, (_, weights) in enumerate(levels):
                backend.add_minimize(level, weights)
            for atom, node in enumerate(problem.nodes, 1):
                if isinstance(node, Skip):  # so that the first model repairs what it can
                    backend.add_heuristic(atom, clingo.HeuristicType.False_, 3, 2, [])
        decided = self._run((), self._picks, found, solve_limit=_QUICK_CONFLICTS)
        if decided and not found:
            return Optimum(None, True)

        def cost(picks: Picks) -> list[int]:
            return [sum(weight for atom, weight in weights if atom in picks) for _, weights in reversed(levels)]

        try:
            proved = self._run((), self._picks, found, models=0, opt_mode="opt")
        except OutOfTimeError:
            proved = False
        return Optimum(min(reversed(found), key=cost, default=None), proved)

    def prefer(self, optima: Sequence[Picks], minimality: Minimality) -> None:
        """From here on, models are as good as the optimum of each problem: in skips, or in everything."""
        self._minimality = minimality
        with self._control.backend() as backend:
            for problem, offset, best in zip(self._problems, self.offsets, optima, strict=True):
                for (is_skip, _), weights in _weights(problem).items():
                    if is_skip or minimality == "cardinality":
                        # A negative weight on an atom is a positive one on its negation.
                        shifted = [((atom + offset) * (1 if w > 0 else -1), abs(w)) for atom, w in weights]
                        bound = sum(abs(w) for atom, w in weights if (atom in best) == (w > 0))
                        backend.add_weight_rule([], bound + 1, shifted)

    def others(self, first: Picks, quickly: bool) -> Iterator[Picks]:
        """For one problem, the preferred repairs after the first."""
        picks: Picks | None = first
        while picks is not None:
            made = [atom for atom in self._changes[0] if atom in picks]
            unmade = [-atom for atom in self._changes[0] if atom not in picks and self._minimality != "subset"]
            with self._control.backend() as backend:
                backend.add_rule([], made + unmade)
            found: list[Picks] = []
            self._run((), self._picks, found, **{"solve_limit": _QUICK_CONFLICTS // 10} if quickly else {})
            picks = found[0] if found else None
            yield from found

    def gate(self, needed: int, literals: Iterable[Literal]) -> Literal:
        with self._control.backend() as backend:
            backend.add_weight_rule([atom := backend.add_atom()], needed, [(literal, 1) for literal in literals])
        return int(atom)

    def attainable(self, goals: Sequence[Literal]) -> set[Literal]:
        """The goals that hold in some preferred repair."""
        if self._minimality != "subset":
            with self._control.backend() as backend:
                for goal in goals:
                    backend.add_rule([backend.add_atom(clingo.Function("goal", [clingo.Number(goal)]))], [goal])
            return {symbol.arguments[0].number for symbol in self._models.consequences("brave") or ()} & set(goals)
        left = set(goals)
        while left and (picks := self.witness(sorted(left))) is not None:
            left -= picks
        return set(goals) - left

    def witness(self, goals: Sequence[Literal]) -> Picks | None:
        """A preferred repair in which one of the goals holds, with those that do."""
        wanted = self.gate(1, goals)
        while (picks := self.find([wanted], goals)) is not None and self._minimality == "subset":
            # The goal may have forced changes that the shapes do not need. If so, no repair above the
            # smaller one is minimal.
            unmade = [-atom for changes in self._changes for atom in changes if atom not in picks]
            smaller = self.find(unmade, goals) or frozenset()
            if not smaller.isdisjoint(goals):
                return smaller
            with self._control.backend() as backend:
                for changes in self._changes:
                    made, more = [atom for atom in changes if atom in smaller], backend.add_atom()
                    backend.add_weight_rule([more], 1, [(atom, 1) for atom in changes if atom not in smaller])
                    backend.add_rule([], [*made, more])
                if smaller.issuperset(atom for changes in self._changes for atom in changes if atom in picks):
                    backend.add_rule([], [*(atom if atom in picks else -atom for atom in self._picks)])
        return picks
