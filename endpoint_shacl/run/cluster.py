"""Partitions on Dask. A task opens its own connection, with its share of the run's limits."""

import logging
import pickle
import time
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing
from dataclasses import replace
from typing import Any

from endpoint_shacl.budget import Budget
from endpoint_shacl.errors import EndpointError, UsageError
from endpoint_shacl.rdf.terms import is_literal
from endpoint_shacl.report.findings import Section
from endpoint_shacl.run.partitions import Partition, Seeds, has_blanks
from endpoint_shacl.run.session import Session, connect
from endpoint_shacl.run.validator import Validator
from endpoint_shacl.sources.endpoint.settings import Limits

_POLL_SECONDS = 0.05


def _work(
    packed: bytes, partition: Partition, bounds: tuple[Any, ...], pause: float
) -> tuple[list[Section] | None, Budget]:
    budget = Budget(*bounds)
    time.sleep(pause)  # the task before may have only just sent its last request
    job, endpoint, extra, cap, witnesses = pickle.loads(packed)
    try:
        with closing(connect(job, endpoint, extra, budget, witnesses)) as session:
            sections = list(Validator(session, None, cap).validate(partition))
            return None if session.closing_gaps() and not budget.bound_reached else sections, budget
    except EndpointError as error:
        budget.cut_off(str(error))
        return None, budget


def _connect(workers: int | None, scheduler: str | None, stack: ExitStack) -> Any:
    try:
        import distributed
    except ImportError:
        raise UsageError("--workers and --scheduler need Dask: install the extra endpoint-shacl[dask]") from None
    dask: Any = distributed
    local = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None, "silence_logs": logging.CRITICAL}
    try:
        cluster = scheduler or stack.enter_context(dask.LocalCluster(n_workers=workers, **local))
        client = stack.enter_context(dask.Client(cluster, set_as_default=False, timeout=15))
        client.wait_for_workers(1, timeout=60)
    except (OSError, ValueError, TimeoutError) as error:
        raise UsageError(f"cannot use the Dask cluster{f' at {scheduler}' if scheduler else ''}: {error}") from None
    return client


def on_cluster(
    session: Session, partitions: list[Partition], here: Validator
) -> Iterator[tuple[Partition, Iterable[Section]]]:
    """In their order. What the cluster does not finish is done here, afterwards."""
    assert session.endpoint and session.store
    options, budget, limits = session.job.options, session.budget, Limits.of(session.endpoint)
    numbers = range(len(partitions))
    waiting = [
        number
        for number in numbers
        if not (has_blanks(partitions[number].seeds) or _has_literals(partitions[number].seeds))
    ]
    done: set[int] = set()
    early: dict[int, list[Section]] = {}
    with ExitStack() as stack:
        client = _connect(options.workers, options.scheduler, stack)
        slots = max(1, min(limits.concurrency, sum(client.nthreads().values()), len(waiting)))
        rate = limits.rate and limits.rate / slots
        job = replace(session.job, options=replace(options, ont_graph=(), strategy="values"))
        packed = pickle.dumps(
            (
                job,
                replace(session.endpoint, concurrency=limits.concurrency // slots, rate=rate),
                session.extra,
                here.cap,
                session.store.witnesses.for_other_connection(),
            )
        )
        running: dict[Any, tuple[int, int, int]] = {}
        while (waiting and not budget.fetching_ended) or (running and not budget.halted):
            while waiting and len(running) < slots and not budget.fetching_ended:
                requests = _share(
                    budget.max_requests, budget.requests + sum(r[1] for r in running.values()), slots - len(running)
                )
                rows = _share(budget.max_rows, budget.rows + sum(r[2] for r in running.values()), slots - len(running))
                seconds = budget.timeout and budget.timeout - budget.seconds
                number = waiting.pop(0)
                task = client.submit(
                    _work, packed, partitions[number], (seconds, requests, rows), 1 / rate if rate else 0, pure=False
                )
                running[task] = number, requests or 0, rows or 0
            for task in [task for task in running if task.done()]:
                number = running.pop(task)[0]
                if task.status == "finished":
                    sections, spent = task.result()
                    budget.absorb(spent)
                    if sections is not None:
                        early[number] = sections
            unfinished = min([*waiting, *(number for number, _, _ in running.values())], default=len(partitions))
            for number in sorted(number for number in early if number < unfinished):
                done.add(number)
                yield partitions[number], early.pop(number)
            time.sleep(_POLL_SECONDS)
    for number in sorted(set(numbers) - done):
        yield partitions[number], early[number] if number in early else here.validate(partitions[number])


def _has_literals(seeds: Seeds) -> bool:
    """Only the connection that listed a literal can prove that the store finds it again."""
    return any(is_literal(min(nodes, default="<")) for nodes in seeds.values())


def _share(limit: int | None, committed: int, takers: int) -> int | None:
    return None if limit is None else max(0, limit - committed) // takers
