"""A job joined with its source."""

from collections.abc import Collection, Iterator, Mapping, Sequence, Set
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from typing import Any

from endpoint_shacl.budget import Budget
from endpoint_shacl.english import counted
from endpoint_shacl.errors import UsageError
from endpoint_shacl.fetch.empty_targets import WIKIDATA_INSTANCE_OF, explain_empty, near_misses
from endpoint_shacl.fetch.entity_labels import label_entities
from endpoint_shacl.fetch.frontier import Relevant, fetch_relevant
from endpoint_shacl.fetch.neighbourhood import Neighbourhood
from endpoint_shacl.fetch.surroundings import locate_blanks
from endpoint_shacl.fetch.targets import TargetFinder, Targets
from endpoint_shacl.logic.semantics import Engine, Mode
from endpoint_shacl.options import Options
from endpoint_shacl.rdf.files import Document, Filter
from endpoint_shacl.rdf.prefixes import Prefixes
from endpoint_shacl.rdf.terms import Term, is_blank
from endpoint_shacl.rdf.vocabulary import RDFS
from endpoint_shacl.report.assemble import assemble
from endpoint_shacl.report.model import Validation
from endpoint_shacl.run.inputs import as_list, read_documents, resolve
from endpoint_shacl.run.job import Job, prepare
from endpoint_shacl.shapes.paths import OUTGOING, Step
from endpoint_shacl.solve.models import Clock
from endpoint_shacl.solve.solution import Solution, solve
from endpoint_shacl.sources.base import Source
from endpoint_shacl.sources.dialects import literal_warnings
from endpoint_shacl.sources.endpoint.settings import Endpoint
from endpoint_shacl.sources.memory import MemorySource
from endpoint_shacl.sources.merged import MergedSource


def budget_for(options: Options) -> Budget:
    return Budget(options.timeout, options.max_requests, options.max_rows)


@dataclass
class Session:
    job: Job
    data: Neighbourhood
    budget: Budget
    warnings: list[str]
    extra: Document | None

    def find_targets(self) -> Targets:
        job = self.job
        self.budget.activity = "listing the targets"
        targets = TargetFinder(self.data, job.plan.classes).find(job.selection)
        self.warnings += explain_empty(job.selection, targets, self.data, job.plan.classes, job.name)
        if targets.sampled:
            self.warnings.append(
                f"This is a sample: at most {counted(job.options.limit or 0, 'focus node')} per shape."
            )
        return targets

    def fetch(self, seeds: Mapping[Term, Set[Term]]) -> Relevant:
        self.budget.activity = f"reading the neighbourhood of {counted(sum(map(len, seeds.values())), 'target')}"
        return fetch_relevant(self.job.plan, seeds, self.data)

    def solve(self, seeds: Mapping[Term, Set[Term]]) -> Solution:
        options, relevant = self.job.options, self.fetch(seeds)
        self.budget.activity = "solving"
        clock = Clock(self.budget, options.time_limit)
        return solve(self.job.plan, seeds, relevant, self.data, clock, Mode(options.mode), Engine(options.engine))

    def report(self, targets: Targets, solution: Solution) -> Validation:
        job, budget = self.job, self.budget
        budget.activity = "explaining the results"
        validation = assemble(job.schema, targets, solution, job.prefixes, self.describe)
        validation.gaps = [
            *validation.gaps,
            *(f"sh:entailment {job.name(r)} is not supported." for r in job.schema.entailment),
        ]
        rewritten = literal_warnings(self.data.source.dialect, job.shapes_in_module, self._datatypes_read, job.name)
        validation.warnings = [*self.warnings, *rewritten, *validation.gaps]
        validation.stats = budget.stats
        return validation

    def _datatypes_read(self, step: Step) -> set[Term]:
        suffixes = {
            value[value.rindex('"') :]
            for values in self.data.edges[step].values()
            for value in values
            if value[0] == '"'
        }
        return {suffix[3:] for suffix in suffixes if suffix.startswith('"^^')}

    def validate(self) -> Validation:
        targets = self.find_targets()
        return self.report(targets, self.solve(targets.nodes))

    def describe(self, terms: Collection[Term]) -> dict[Term, str]:
        job = self.job
        labels = label_entities(terms, self.data, job.profile, job.options.language, job.prefixes.short)
        return labels | locate_blanks(filter(is_blank, terms), self.data, job.prefixes.short)


@contextmanager
def open_session(
    source: Any, shapes: Any, options: Options, budget: Budget, everything: bool = False
) -> Iterator[Session]:
    """`everything` keeps the triples of a file that the shapes do not mention."""
    sources, shapes = as_list(source), as_list(shapes)
    if not sources or not shapes:
        raise UsageError("both a source and shapes are needed")
    if "-" in [item for item in sources if isinstance(item, str)] and "-" in [i for i in shapes if isinstance(i, str)]:
        raise UsageError("standard input can hold the data or the shapes, not both")
    endpoint, profile = resolve(sources, options)
    budget.activity = "reading the shapes"
    job = prepare(shapes, options, profile)
    predicates = None if everything else _predicates_needed(job)
    extra = read_documents(options.ont_graph, job.reader, "e", Filter(predicates)) if options.ont_graph else None
    budget.activity = "connecting" if endpoint else "reading the data"
    with closing(_open(job, endpoint, sources, predicates, budget)) as main:
        merged = MergedSource(main, MemorySource(extra)) if extra else main
        job = replace(job, prefixes=Prefixes(job.prefixes.bindings, merged.prefixes))
        yield Session(job, Neighbourhood(merged, budget), budget, [*job.warnings, *merged.warnings], extra)


def _open(
    job: Job, endpoint: Endpoint | None, files: Sequence[Any], predicates: Set[Term] | None, budget: Budget
) -> Source:
    graphs = list(dict.fromkeys(map(job.prefixes.expand, job.options.graph or job.profile.graph)))
    if endpoint is None:
        return MemorySource(read_documents(files, job.reader, "b", Filter(predicates, frozenset(graphs))))
    from endpoint_shacl.sources.endpoint.source import EndpointSource

    return EndpointSource(endpoint, graphs, budget)


def _predicates_needed(job: Job) -> set[Term] | None:
    """Those worth indexing when a file is read, or None for all."""
    steps = job.plan.steps
    if OUTGOING in steps:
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
