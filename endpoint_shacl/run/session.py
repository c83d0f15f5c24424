"""A job joined with its source."""

from collections.abc import Callable, Collection, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from functools import cached_property
from typing import Any

from endpoint_shacl.budget import Budget
from endpoint_shacl.columns.dictionary import Dictionary
from endpoint_shacl.columns.document import Document, Filter
from endpoint_shacl.errors import UsageError
from endpoint_shacl.fetch.empty_targets import WIKIDATA_INSTANCE_OF, near_misses
from endpoint_shacl.fetch.entity_labels import EntityLabels
from endpoint_shacl.fetch.neighbourhood import Neighbourhood
from endpoint_shacl.fetch.surroundings import locate_blanks
from endpoint_shacl.options import Options
from endpoint_shacl.rdf.prefixes import Prefixes
from endpoint_shacl.rdf.terms import Term, is_blank
from endpoint_shacl.rdf.vocabulary import RDFS
from endpoint_shacl.report.identity import Identities
from endpoint_shacl.run.inputs import as_list, names_of, read_documents, resolve
from endpoint_shacl.run.job import Job, prepare
from endpoint_shacl.shapes.paths import OUTGOING
from endpoint_shacl.sources.base import Source
from endpoint_shacl.sources.endpoint.settings import Endpoint, public_url
from endpoint_shacl.sources.memory import MemorySource
from endpoint_shacl.sources.merged import MergedSource


def budget_for(options: Options) -> Budget:
    return Budget(options.timeout, options.max_requests, options.max_rows)


@dataclass
class Session:
    """What the stages of one run share: the job, what has been read, and the warnings so far."""

    job: Job
    endpoint: Endpoint | None
    extra: Document | None
    data: Neighbourhood
    budget: Budget
    warnings: list[str]
    source_name: str
    started: str = field(default_factory=lambda: datetime.now(UTC).strftime("%Y-%m-%d %H:%M UTC"))

    def close(self) -> None:
        self.data.source.close()

    @property
    def is_on_cluster(self) -> bool:
        return bool(self.endpoint and (self.job.options.workers or self.job.options.scheduler))

    @cached_property
    def identities(self) -> Identities:
        return Identities(self.job.schema)

    @cached_property
    def _labels(self) -> EntityLabels:
        job = self.job
        return EntityLabels(self.data, job.profile, job.options.language, job.prefixes.short)

    def describe(self, terms: Collection[Term]) -> dict[Term, str]:
        """Names for those of the terms that prefixes do not make readable."""
        return self._labels.of(terms) | locate_blanks(filter(is_blank, terms), self.data, self.job.prefixes.short)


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
        dictionary = Dictionary()
        keep = Filter(predicates, frozenset(job.graphs), job.reads_graphs, dictionary)
        document = read_documents(sources, job.reader, "b", keep)
        if extra:
            columns = {p: (s.copy(), o.copy()) for p, (s, o) in extra.columns.items()}
            document.merge(replace(extra, columns=columns, is_empty=True))
        session = _session(job, None, extra, MemorySource(document, dictionary, budget), budget, names_of(sources))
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
    source = MergedSource(main, MemorySource(extra, main.dictionary)) if extra and endpoint else main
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
