"""Letting the store find the suspects among the instances of a large class, so that only those are read.

A suspect is validated like any other target. That the others conform is the store's word, so it is taken only from
stores that are known to be exact, and only if a sample that is validated here has no failure that the store missed.
"""

from collections.abc import Iterable, Mapping, Sequence, Set

from endpoint_shacl.columns.nodes import Nodes, union_of
from endpoint_shacl.fetch.cleared import clearable
from endpoint_shacl.fetch.frontier import fetch_relevant
from endpoint_shacl.fetch.targets import TargetFinder
from endpoint_shacl.logic.rules import Name, Threshold
from endpoint_shacl.logic.searches import Inquirer, Inquiry
from endpoint_shacl.rdf.terms import Term
from endpoint_shacl.run.caveats import term_caveats
from endpoint_shacl.run.session import Session
from endpoint_shacl.shapes.paths import Step
from endpoint_shacl.shapes.searches import UnsearchableError
from endpoint_shacl.solve.doubts import Doubts
from endpoint_shacl.solve.settled import Evaluator, Outcome, evaluate_settled
from endpoint_shacl.sources.base import EMPTY_SAMPLE, Hits, Screener

SMALLEST_CLASS = 5000
SAMPLE = 100
_MOST_FAILING = 0.25
"""With a larger share of the sample failing, the suspects cost as much as everything."""
_WORTHWHILE_FAN_OUT = 4


class Screening:
    """Finds the suspects of the shapes of one run."""

    def __init__(self, session: Session, screener: Screener) -> None:
        self._job, self._data, self._screener = session.job, session.data, screener
        self._plan, dialect = session.job.plan, session.data.source.dialect
        self._is_forced = session.job.options.strategy == "filter"
        self._inquirer = Inquirer(self._plan, self._below, not (dialect.strings_apart or dialect.keeps_tag_case))

    @classmethod
    def of(cls, session: Session) -> "Screening | None":
        """None where the source, the store or the options rule it out."""
        options, source = session.job.options, session.data.source
        is_wanted = options.strategy == "filter" or (options.strategy == "auto" and source.dialect.finds_suspects)
        if is_wanted and not source.dialect.is_tested:
            session.warnings.append(
                "--strategy filter is only for the kinds of store that our tests cover, so every target is read."
            )
            return None
        screener = source.screener() if is_wanted and options.engine == "auto" else None
        return cls(session, screener) if screener else None

    def _below(self, cls: Term) -> Set[Term]:
        """Any subclasses that are missed only make for more suspects."""
        down = Step(self._plan.classes.subclass_of, True)
        found = self._data.load_and_follow(down, {cls})
        if len(found) > SAMPLE:
            raise UnsearchableError
        return self._data.explore(down, {cls})

    def _is_large(self, classes: Set[Term]) -> int | None:
        size = self._screener.count(self._plan.classes.instance_of, classes)
        return size if size and (self._is_forced or size >= SMALLEST_CLASS) else None

    def whole_shapes(self, classes: Mapping[Term, Set[Term]]) -> dict[Term, tuple[Nodes, int]]:
        """For shapes whose targets are the direct instances of their classes: the suspects, and how many others there are.

        A shape that cannot be screened is left out. The shapes share each round, so that the store is kept busy.
        """
        if not classes or not (self._is_forced or self._screener.is_download_dear):
            return {}
        names, instance_of = self._plan.program.names, Step(self._plan.classes.instance_of)
        sizes = {shape: size for shape in classes if (size := self._is_large(classes[shape]))}
        inquiries, samples = {}, {}
        for shape in sizes:
            if (own := self._inquirer.inquiries(names[shape])) is not None:
                sample = self._data.subjects(instance_of, classes[shape], SAMPLE) if SAMPLE else None
                if sample and not (sample.nodes or sample.gap):
                    self._screener.distrust(EMPTY_SAMPLE)
                elif not (sample and sample.gap):
                    inquiries[shape], samples[shape] = own, self._data.nodes(sample.nodes if sample else ())
        outcomes = self._evaluated(samples)
        failing = {shape: outcomes[names[shape]].false & sample for shape, sample in samples.items()}
        worthwhile = [s for s in samples if self._is_forced or len(failing[s]) <= _MOST_FAILING * len(samples[s])]
        worthwhile.sort(key=sizes.__getitem__, reverse=True)  # or the slowest search would run alone at the end
        answers = self._search([(classes[shape], inquiries[shape]) for shape in worthwhile])
        screened = {}
        for shape, answer in zip(worthwhile, answers, strict=True):
            suspects = self._suspects(shape, inquiries[shape], answer)
            if suspects is not None and not failing[shape] - suspects and len(suspects) <= sizes[shape]:
                screened[shape] = suspects, sizes[shape] - len(suspects)
        return screened

    def parts(self, shape: Term, classes: Set[Term], targets: Nodes) -> dict[Name, Nodes]:
        """For a shape that cannot be screened whole, the targets at which each of its costly parts holds."""
        body = self._plan.program.bodies[self._plan.program.names[shape]]
        if not (self._is_forced or len(targets) >= SMALLEST_CLASS):
            return {}
        is_conjunction = isinstance(body, Threshold) and body.count == len(body.members)
        names = body.members if isinstance(body, Threshold) and is_conjunction else ()
        sample = targets.with_ids(targets.ids[:: len(targets) // SAMPLE + 1]) if SAMPLE else self._data.nodes(())
        cleared = {}
        for name in sorted(clearable(self._plan).intersection(names)):
            path = self._job.schema.shapes[self._plan.program.owners[name]].path
            if (
                isinstance(path, Step)
                and self._is_costly(path, sample)
                and (inquiries := self._inquirer.inquiries(name))
                and self._is_large(classes)
            ):
                suspects = self._suspects(shape, inquiries, self._search([(classes, inquiries)])[0])
                if suspects is not None and not (self._evaluated({shape: sample})[name].false & sample) - suspects:
                    cleared[name] = targets - suspects
        return cleared

    def _is_costly(self, step: Step, sample: Nodes) -> bool:
        if self._is_forced or self._screener.holds_copy(step):
            return self._is_forced
        self._data.load({step: sample})
        return self._screener.is_download_dear or len(
            self._data.edges[step].at(sample.ids).values
        ) >= _WORTHWHILE_FAN_OUT * len(sample)

    def _evaluated(self, samples: Mapping[Term, Nodes]) -> Mapping[Name, Outcome]:
        if not samples:
            return {}
        relevant = fetch_relevant(self._plan, samples, self._data)
        return evaluate_settled(self._plan, relevant, self._data, Doubts(self._data))

    def _search(self, groups: Sequence[tuple[Set[Term], list[Inquiry]]]) -> list[Hits | None]:
        searches = [(classes, [inquiry.search for inquiry in inquiries]) for classes, inquiries in groups]
        return self._screener.select(self._plan.classes.instance_of, searches)

    def _suspects(self, shape: Term, inquiries: list[Inquiry], answers: Hits | None) -> Nodes | None:
        """The targets that the searches found, and those that lead to a rejected value. None if that failed."""
        data = self._data
        if answers is None:
            return None
        found: list[Iterable[Term]] = []
        holders = data.nodes(())
        for inquiry, terms in zip(inquiries, answers, strict=True):
            if inquiry.name is None:
                found.append(terms)
                continue
            nodes = self._rejected(inquiry.name, data.note_listed(inquiry.steps[-1].reversed(), terms))
            for step in map(Step.reversed, reversed(inquiry.steps)):
                data.load({step: nodes})
                if data.gap_at(step, nodes):
                    return None
                nodes = data.follow(step, nodes)
            holders |= nodes
        suspects = union_of(data.dictionary, found)
        declared = self._job.selection.declared
        selected = TargetFinder(data, self._plan.classes).select(declared, {shape: holders - suspects})[shape]
        return None if selected.gap else suspects | selected.nodes

    def _rejected(self, name: Name, values: Nodes) -> Nodes:
        """The values at which a name that only tests terms does not surely hold."""
        evaluator, names = Evaluator(self._plan, self._data, Doubts(self._data)), self._plan.dependencies.below([name])
        for below in filter(names.__contains__, self._plan.module):
            evaluator.evaluate(below, values)
        self._data.caveats |= term_caveats(self._plan, dict.fromkeys(names, values))
        return evaluator.outcomes[name].not_valid
