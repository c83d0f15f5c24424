"""Which partition is validated when, and where."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

from endpoint_shacl.columns.nodes import union_of
from endpoint_shacl.english import counted
from endpoint_shacl.fetch.targets import Targets
from endpoint_shacl.rdf.terms import Term
from endpoint_shacl.report.findings import Section
from endpoint_shacl.run.partitions import Partition, partitions_of
from endpoint_shacl.run.session import Session
from endpoint_shacl.run.targeting import announce
from endpoint_shacl.run.validator import Validator

Done = tuple[Partition, Iterable[Section]]
"""The sections must be taken before the next partition is asked for."""

LOCAL_SIZE, _CLUSTER_SIZE = 100_000, 10_000


def validated(
    session: Session, targets: Targets, cap: int | None, size: int | None = None, as_json: bool = False
) -> Iterator[Done]:
    """Every target, a partition at a time. `size` is the default size of one; without it, files are taken whole.

    `as_json` is as in `Validator`.
    """
    if session.endpoint:
        size = _CLUSTER_SIZE if session.is_on_cluster else LOCAL_SIZE
    if not session.is_on_cluster:
        session.budget.activity = "reading the targets' properties"
        announce(session, targets)
    job, validator = session.job, Validator(session, targets, cap, as_json)
    partitions = partitions_of(job.plan, session.data, targets.nodes, job.options.partition_size or size)
    deferred: dict[Term, set[Term]] = defaultdict(set)

    def noting(sections: Iterable[Section]) -> Iterator[Section]:
        for section in sections:
            for focus, shape in section.deferred:
                deferred[shape].add(focus)
            yield section

    if session.is_on_cluster:
        from endpoint_shacl.run.cluster import on_cluster

        session.budget.activity = f"validating {counted(len(partitions), 'partition')} on Dask"
        done = on_cluster(session, partitions, validator)
    else:
        done = _here(session, partitions, validator, counted(sum(map(len, targets.nodes.values())), "target"))
    for partition, sections in done:
        yield partition, noting(sections)
    if deferred:
        yield Partition(deferred), validator.validate(Partition(deferred))


def _here(session: Session, partitions: list[Partition], validator: Validator, what: str) -> Iterator[Done]:
    for number, partition in enumerate(partitions, 1):
        share = f", partition {number:,} of {len(partitions):,}" if len(partitions) > 1 else ""
        session.budget.activity = f"validating {what}{share}"
        yield partition, validator.validate(partition)
        if number < len(partitions):
            session.data.forget(union_of(session.data.dictionary, partition.seeds.values()))
