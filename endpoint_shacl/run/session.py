"""A job joined with its source."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import cached_property
from typing import Any

from endpoint_shacl.budget import Budget
from endpoint_shacl.english import counted
from endpoint_shacl.errors import UsageError
from endpoint_shacl.fetch.empty_targets import WIKIDATA_INSTANCE_OF, explain_empty, near_misses, unstated_subclasses
from endpoint_shacl.fetch.entity_labels import EntityLabels
from endpoint_shacl.fetch.frontier import Automaton, fetch_relevant
from endpoint_shacl.fetch.neighbourhood import Neighbourhood
from endpoint_shacl.fetch.rewritten import literal_warnings, rewritten_literals
from endpoint_shacl.fetch.screening import Cleared
from endpoint_shacl.fetch.surroundings import locate_blanks, place_blanks
from endpoint_shacl.fetch.targets import TargetFinder, Targets
from endpoint_shacl.logic.rules import Test
from endpoint_shacl.logic.semantics import Engine, Mode, Status
from endpoint_shacl.options import Options
from endpoint_shacl.rdf.files import Document, Filter
from endpoint_shacl.rdf.prefixes import Prefixes
from endpoint_shacl.rdf.terms import Term, is_blank
from endpoint_shacl.rdf.vocabulary import RDFS
from endpoint_shacl.report.assemble import assemble, combine, section_of
from endpoint_shacl.report.baseline import read_baseline
from endpoint_shacl.report.comparison import MAX_FALL, compare, shorten
from endpoint_shacl.report.identity import Identities, blanks_in
from endpoint_shacl.report.model import Section, TargetStatus, Validation
from endpoint_shacl.run.confirmation import Confirmed, Confirmer
from endpoint_shacl.run.inputs import as_list, names_of, read_documents, resolve
from endpoint_shacl.run.job import Job, prepare
from endpoint_shacl.run.partitions import Partitions, Seeds
from endpoint_shacl.shapes.defects import left_aside, skipped
from endpoint_shacl.shapes.model import TermTest
from endpoint_shacl.shapes.paths import OUTGOING, Step
from endpoint_shacl.solve.models import Clock
from endpoint_shacl.solve.solution import Solution, solve
from endpoint_shacl.sources.base import Population, Source
from endpoint_shacl.sources.endpoint.settings import Endpoint, public_url
from endpoint_shacl.sources.memory import MemorySource
from endpoint_shacl.sources.merged import MergedSource


def budget_for(options: Options) -> Budget:
    return Budget(options.timeout, options.max_requests, options.max_rows)


@dataclass
class Session:
    job: Job
    endpoint: Endpoint | None
    extra: Document | None
    data: Neighbourhood
    budget: Budget
    warnings: list[str]
    source_name: str

    def __post_init__(self) -> None:
        job = self.job
        self._labels = EntityLabels(self.data, job.profile, job.options.language, job.prefixes.short)
        self._clock = Clock(self.budget, job.options.time_limit)
        self.cap = job.options.max_results
        """The most results to keep for one constraint."""
        self.identities = Identities(job.schema)
        self._targets: Targets | None = None
        self._started = datetime.now(UTC).strftime("%Y-%m-%d %H:%M UTC")

    def close(self) -> None:
        self.data.source.close()

    def find_targets(self, eager: bool = False) -> Targets:
        """`eager` says that all will be validated, so that their properties may be read meanwhile."""
        job = self.job
        self.budget.activity = "listing the targets"
        finder = TargetFinder(self.data, job.plan.classes)
        if eager and not self._on_cluster:
            steps: dict[frozenset[Term], set[Step]] = defaultdict(set)
            for shape, classes in finder.classes(job.selection).items():
                steps[frozenset(classes)] |= self._first_steps[shape]
            self.data.source.foresee(job.plan.classes.instance_of, steps)
        targets = finder.find(job.selection)
        self.warnings += explain_empty(job.selection, targets, self.data, job.plan.classes, job.name)
        if targets.sampled:
            self.warnings.append(
                f"This is a sample: at most {counted(job.options.limit or 0, 'focus node')} per shape."
            )
        self._targets = targets
        return targets

    def solve(self, seeds: Seeds, cleared: Cleared | None = None) -> Solution:
        """Without `cleared`, the whole relevant neighbourhood is read."""
        options, plan = self.job.options, self.job.plan
        known = cleared.before(seeds, self.data, options.strategy) if cleared else {}
        relevant = fetch_relevant(plan, seeds, self.data, known)
        solution = solve(plan, seeds, relevant, self.data, self._clock, Mode(options.mode), Engine(options.engine))
        if cleared:
            cleared.remember(
                relevant, {name: solution.verdicts.not_valid(name, relevant[name]) for name in cleared.shared_names}
            )
        return solution

    def section(self, seeds: Seeds, solution: Solution) -> Section:
        job = self.job
        defects = job.defects_reached(solution.relevant)
        outcome = (
            self._confirmer.confirm(seeds, solution, self._targets) if self._confirmer else Confirmed(seeds, solution)
        )
        section = section_of(job.schema, outcome.seeds, outcome.solution, job.prefixes, self.describe, self.cap)
        section.targets += [TargetStatus(*pair, Status.UNCHECKED, reason) for pair, reason in outcome.unsure.items()]
        section.gone, section.defects, section.caveats = outcome.gone, defects, self.caveats(solution)
        self.identities.stamp(section, place_blanks(blanks_in(section), self.data))
        section.rewritten = rewritten_literals(self.data, job.shapes_in_module, job.name)
        return section

    @cached_property
    def _confirmer(self) -> Confirmer | None:
        fresh = self.data.source.afresh()
        return Confirmer(self.job, self.data, fresh, self.solve) if fresh else None

    def caveats(self, solution: Solution) -> set[str]:
        """Where another validator, or the author of the shapes, may expect other verdicts."""
        found = set(self.data.caveats)
        for name, nodes in solution.relevant.items():
            if isinstance(body := solution.plan.program.bodies[name], Test) and isinstance(body.test, TermTest):
                with suppress(TimeoutError):
                    found.update(filter(None, [body.test.caveat(nodes)]))
        return found

    def warnings_on(self, solution: Solution) -> list[str]:
        """For a run that has no sections, the warnings that their report would give."""
        job = self.job
        rewritten = rewritten_literals(self.data, job.shapes_in_module, job.name)
        idle = left_aside(job.schema, job.defects_reached(solution.relevant))
        return [*self.warnings, *idle, *sorted(self.caveats(solution)), *literal_warnings(rewritten)]

    @cached_property
    def _cleared(self) -> Cleared | None:
        job = self.job
        return (
            Cleared(job.schema, job.plan, self._targets.instances if self._targets else {})
            if job.options.engine == "auto"
            else None
        )

    def validate_part(self, seeds: Seeds) -> Section:
        return self.section(seeds, self.solve(seeds, self._cleared))

    def sections(self, targets: Targets, partitions: Partitions) -> Iterator[tuple[int, Section]]:
        if self._on_cluster:
            from endpoint_shacl.run.cluster import on_cluster

            self.budget.activity = f"validating {counted(len(partitions), 'partition')} on Dask"
            yield from on_cluster(self, partitions)
            return
        self.budget.activity = "reading the targets' properties"
        self._announce(targets)
        for number in range(len(partitions)):
            seeds = partitions[number]
            share = f", partition {number + 1:,} of {len(partitions):,}" * (len(partitions) > 1)
            self.budget.activity = f"validating {counted(sum(map(len, targets.nodes.values())), 'target')}{share}"
            yield number, self.validate_part(seeds)
            if number + 1 < len(partitions):
                self.data.forget(set().union(*seeds.values()))

    @property
    def _on_cluster(self) -> bool:
        return bool(self.endpoint and (self.job.options.workers or self.job.options.scheduler))

    @cached_property
    def _first_steps(self) -> dict[Term, set[Step]]:
        automaton, plan = Automaton(self.job.plan), self.job.plan
        return {shape: automaton.first_steps(plan.program.names[shape]) for shape in plan.targeted}

    def _announce(self, targets: Targets) -> None:
        instance_of = self.job.plan.classes.instance_of
        self.data.source.anticipate(
            [
                Population(nodes, self._first_steps[s], instance_of, targets.classes.get(s, ()))
                for s, nodes in targets.nodes.items()
                if nodes
            ]
        )

    def report(self, targets: Targets, sections: Iterable[Section]) -> Validation:
        job, options = self.job, self.job.options
        whole = combine(sections, self.cap)
        for shape in {shape for _, shape in whole.gone}:
            targets.nodes[shape] = targets.nodes[shape] - {focus for focus, of in whole.gone if of == shape}
        validation = assemble(job.schema, targets, whole, job.prefixes, job.plan, Mode(options.mode))
        validation.source, validation.started = self.source_name, self._started
        validation.fail_on, validation.selection = options.fail_on, job.selection_id
        declared = job.selection.declared
        selecting = [shape for shape in declared if any(target.kind != "targetNode" for target in declared[shape])]
        none_selected = bool(selecting) and not any(targets.nodes[shape] for shape in selecting)
        validation.looks_empty = none_selected or bool(self.data.source.why_empty())
        for shape, nodes in targets.nodes.items():
            shape_id = self.identities.of_shape(shape)
            validation.coverage[shape_id] = validation.coverage.get(shape_id, 0) + len(nodes)
        validation.gaps = [*validation.gaps, *job.gaps, *skipped(job.schema, whole.defects)]
        if options.fail_on_empty and not validation.summary["targets"]:
            validation.gaps = [*validation.gaps, "No target was checked (--fail-on-empty)."]
        validation.warnings = [
            *self.warnings,
            *left_aside(job.schema, whole.defects),
            *sorted(whole.caveats),
            *unstated_subclasses(job.schema.subclasses, self.data, job.plan.classes, job.name),
            *literal_warnings(whole.rewritten),
            *validation.gaps,
        ]
        if options.max_results:
            validation.warn_of_cut()
        validation.stats = self.budget.stats
        return validation

    def partitions(self, targets: Targets) -> Partitions:
        size = self.job.options.partition_size or (10_000 if self._on_cluster else 100_000)
        return Partitions(self.job.plan, targets.nodes, size)

    def validate(self, dump: Callable[[str], None] | None = None) -> Validation:
        """`dump` takes the logic program, for which all targets are solved at once."""
        job, baseline = self.job, self.job.options.baseline
        past = read_baseline(baseline, job.prefixes, self.warnings) if baseline else None
        self.cap = None if past else self.cap
        targets = self.find_targets(eager=not dump)
        if dump:
            solution = self.solve(targets.nodes)
            validation = self.report(targets, [self.section(targets.nodes, solution)])
            dump(solution.as_program(targets.nodes, job.schema.labels))
        else:
            validation = self.report(targets, _in_order(self.sections(targets, self.partitions(targets))))
        if past:
            compare(validation, past, self.identities, targets, None, MAX_FALL)
            shorten(validation, job.options.max_results)
        return validation

    def describe(self, terms: Collection[Term]) -> dict[Term, str]:
        return self._labels.of(terms) | locate_blanks(filter(is_blank, terms), self.data, self.job.prefixes.short)


def _in_order(sections: Iterable[tuple[int, Section]]) -> Iterator[Section]:
    early: dict[int, Section] = {}
    turn = 0
    for number, section in sections:
        early[number] = section
        while turn in early:
            yield early.pop(turn)
            turn += 1


@contextmanager
def open_session(
    source: Any,
    shapes: Any,
    options: Options,
    budget: Budget,
    everything: bool = False,
    first: Callable[[Job], object] | None = None,
) -> Iterator[Session]:
    """`everything` keeps the triples of a file that the shapes do not mention. `first` runs before any data is read."""
    sources, shapes = as_list(source), as_list(shapes)
    if not sources or not shapes:
        raise UsageError("both a source and shapes are needed")
    if all("-" in [item for item in items if isinstance(item, str)] for items in (sources, shapes)):
        raise UsageError("standard input can hold the data or the shapes, not both")
    endpoint, profile = resolve(sources, options)
    budget.activity = "reading the shapes"
    job = prepare(shapes, options, profile)
    if first:
        first(job)
    predicates = None if everything else _predicates_needed(job)
    extra = read_documents(options.ont_graph, job.reader, "e", Filter(predicates)) if options.ont_graph else None
    budget.activity = "connecting" if endpoint else "reading the data"
    if endpoint:
        session = connect(job, endpoint, extra, budget)
    else:
        document = read_documents(sources, job.reader, "b", Filter(predicates, frozenset(job.graphs), job.reads_graphs))
        if extra:
            columns = {p: (s.copy(), o.copy()) for p, (s, o) in extra.columns.items()}
            document.merge(replace(extra, columns=columns, is_empty=True))
        session = _session(job, None, extra, MemorySource(document, budget), budget, names_of(sources))
        if options.workers or options.scheduler:
            session.warnings.append("Files are validated in this process: Dask is for endpoints.")
    with closing(session):
        yield session


def connect(job: Job, endpoint: Endpoint, extra: Document | None, budget: Budget) -> Session:
    from endpoint_shacl.sources.endpoint.source import EndpointSource

    return _session(
        job,
        endpoint,
        extra,
        EndpointSource(endpoint, job.graphs, budget, job.options.strategy),
        budget,
        public_url(endpoint.url),
    )


def _session(
    job: Job, endpoint: Endpoint | None, extra: Document | None, main: Source, budget: Budget, name: str
) -> Session:
    source = MergedSource(main, MemorySource(extra)) if extra and endpoint else main
    job = replace(job, prefixes=Prefixes(job.prefixes.bindings, source.prefixes))
    return Session(
        job, endpoint, extra, Neighbourhood(source, budget), budget, [*job.warnings, *job.reader.warnings], name
    )


def _predicates_needed(job: Job) -> set[Term] | None:
    """Those worth indexing when a file is read, or None for all."""
    steps = job.plan.steps
    if OUTGOING in steps or job.has_queries:
        return None
    in_targets = {
        predicate
        for targets in job.selection.declared.values()
        for target in targets
        if target.kind in ("targetSubjectsOf", "targetObjectsOf")
        for predicate in (target.term, *near_misses(target.term))
    }
    labels = {RDFS["label"]} if job.profile.labelled else set()
    return {step.predicate for step in steps} | {*job.plan.classes, WIKIDATA_INSTANCE_OF} | in_targets | labels
