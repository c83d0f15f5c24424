"""An endpoint as a source. Its requests run on an event loop in a thread of their own, so callers need
no loop, and may already have one."""

import asyncio
import concurrent.futures
import re
import threading
from collections.abc import Callable, Coroutine, Mapping, Sequence, Set
from contextlib import suppress
from functools import partial
from typing import Any, TypeVar

from endpoint_shacl.budget import INTERRUPTED, Budget
from endpoint_shacl.errors import EndpointError
from endpoint_shacl.rdf.terms import Term, is_blank, is_iri
from endpoint_shacl.shapes.paths import Step
from endpoint_shacl.sources.base import Answer, Listing, Population, Screen, Source, Wanted, best_texts
from endpoint_shacl.sources.dialects import OXIGRAPH
from endpoint_shacl.sources.endpoint import queries
from endpoint_shacl.sources.endpoint.batches import Batches, Pace
from endpoint_shacl.sources.endpoint.client import Client, Table
from endpoint_shacl.sources.endpoint.failures import StoppedError, UnansweredError
from endpoint_shacl.sources.endpoint.molecules import SEED
from endpoint_shacl.sources.endpoint.results import Row
from endpoint_shacl.sources.endpoint.rounds import Connection, Round
from endpoint_shacl.sources.endpoint.settings import Endpoint
from endpoint_shacl.sources.endpoint.user_queries import QueryRun
from endpoint_shacl.sources.prebound import Key, Solutions
from endpoint_shacl.sparql.patterns import beyond_oxigraph
from endpoint_shacl.sparql.prebinding import BoundQuery
from endpoint_shacl.sparql.tokens import Tokens

T = TypeVar("T")

_ANY_TRIPLE = "{ SELECT ?s WHERE { ?s ?p ?o } LIMIT 1 }"
_POLL_SECONDS = 0.05
_CLASSES_PER_QUERY = 500


class EndpointSource(Source):
    def __init__(self, endpoint: Endpoint, graphs: Sequence[Term], budget: Budget, strategy: str = "auto") -> None:
        super().__init__()
        self._budget = budget
        self._client = Client(endpoint, graphs, budget)
        self._store = Connection(self._client, strategy)
        self._ahead: concurrent.futures.Future[None] | None = None
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, name="endpoint-shacl", daemon=True)
        self._thread.start()
        try:
            self._is_empty = self._greet(graphs)
        except BaseException:
            self.close()
            raise
        self.dialect = self._client.dialect

    def _greet(self, graphs: Sequence[Term]) -> bool:
        """Shows that this is an endpoint, which store it is, and whether there is any data."""
        client, url = self._client, self._client.transport.access.url
        for dataset in [[graph] for graph in graphs] or [[]]:
            try:
                found = self._wait(client.insist(partial(client.count, _ANY_TRIPLE, dataset)))
            except UnansweredError as failure:
                raise EndpointError(f"{url} does not answer a simple SPARQL 1.1 query: {failure}") from None
            except StoppedError as stop:
                if not self._budget.halted and not client.transport.proven:
                    raise EndpointError(str(stop)) from None
                return False
            if dataset and not found:
                raise EndpointError(f"{url} has no triples in the graph {dataset[0]}")
        if not found and (named := dict(client.transport.access.params).get("default-graph-uri")):
            raise EndpointError(f"{url} has no triples in the graph <{named}> that default-graph-uri names")
        return not found

    async def _watched(self, work: Coroutine[Any, Any, T]) -> T:
        """Raises StoppedError, once the work is cancelled, when the run must stop fetching."""
        task = asyncio.ensure_future(work)
        while not self._budget.fetching_ended:
            if (await asyncio.wait([task], timeout=_POLL_SECONDS))[0]:
                return task.result()
        task.cancel()
        await asyncio.gather(task, return_exceptions=True)
        raise StoppedError(self._budget.fetching_ended)

    def _wait(self, work: Coroutine[Any, Any, T]) -> T:
        future = asyncio.run_coroutine_threadsafe(self._watched(work), self._loop)
        try:
            return future.result()
        except KeyboardInterrupt:
            self._budget.halt(INTERRUPTED)
            concurrent.futures.wait([future])
            raise

    def values(self, wanted: Wanted) -> dict[Step, Answer]:
        fetch, reason = Round(self._store, wanted), "no answer"
        try:
            if fetch.needs_requests:
                self._wait(fetch.run())
        except StoppedError as stop:
            reason = str(stop)
        return fetch.answers(reason)

    def subjects(self, step: Step, among: Set[Term] | None = None, limit: int | None = None) -> Listing:
        listing = Listing()
        ends = sorted(among or ())
        named = [
            end for end in ends if not is_blank(end) and queries.naming_of(end, self.dialect) is queries.Naming.VALUES
        ]
        parts = [named[start : start + _CLASSES_PER_QUERY] for start in range(0, len(named), _CLASSES_PER_QUERY)]
        try:
            for part in [None] if among is None else parts:
                if limit is None or len(listing.nodes) < limit:
                    self._wait(self._list(step, part, limit, listing.nodes))
        except (UnansweredError, StoppedError) as failure:
            listing.gap = str(failure)
        if others := set(ends).difference(named):
            answer = self.values({step.reversed(): others})[step.reversed()]
            listing.nodes.update(*answer.values.values())
            listing.gap = listing.gap or min(answer.missing.values(), default=None)
        return listing

    async def _list_named(self, variable: str, pattern: str, limit: int | None, nodes: set[Term]) -> set[Term]:
        """Adds the variable's values to `nodes`, apart from the blank ones, which it returns."""
        store = self._store
        select = queries.Select((variable,), queries.distinct(variable, pattern, limit))
        try:
            rows = (await self._client.select(select)).rows
        except UnansweredError as failure:
            rows = await store.pager.recover(select, failure)
        blanks = {node for (node,) in rows if is_blank(node)}
        nodes.update(node for (node,) in rows if node not in blanks)
        return blanks

    async def _list(self, step: Step, among: Sequence[Term] | None, limit: int | None, nodes: set[Term]) -> None:
        store = self._store
        blanks = await self._list_named("s", queries.starts_of(step, among), limit, nodes)
        if blanks and await store.blanks.is_nameable(min(blanks)):
            store.issued |= blanks
        elif blanks:
            await store.molecules.read_in_parts(store.molecules.seeds(queries.starts_of(step, among, SEED), limit))
            edges = store.molecules.edges[step].items()
            blanks = {node for node, ends in edges if is_blank(node) and any(among is None or e in among for e in ends)}
        nodes |= blanks

    def select(
        self, query: Callable[[Sequence[Term]], queries.Select], nodes: Sequence[Term]
    ) -> tuple[list[Row], dict[Term, str]]:
        """All rows of a query about batches of nodes, and the nodes for which that failed, with the reason."""
        client, rows, failures = self._client, list[Row](), dict.fromkeys(nodes, "")

        def keep(batch: Sequence[Term], found: list[Row]) -> None:
            rows.extend(found)
            for node in batch:
                del failures[node]

        async def ask(batch: Sequence[Term]) -> Table:
            table = await client.select(query(batch))
            keep(batch, table.rows)
            return table

        async def ask_alone(node: Term, failure: UnansweredError) -> None:
            keep([node], await self._store.pager.recover(query([node]), failure))

        batches = Batches(
            Pace(client), ask, ask_alone, lambda batch, reason: failures.update(dict.fromkeys(batch, reason))
        )
        try:
            self._wait(batches.run(nodes, client.limits.concurrency))
        except StoppedError as stop:
            failures = {node: reason or str(stop) for node, reason in failures.items()}
        return rows, failures

    def foresee(self, instance_of: Term, steps: Mapping[frozenset[Term], Set[Step]]) -> None:
        """Returns at once, so that the scans run while the targets are listed."""
        work = self._watched(self._store.scanner.foresee(instance_of, steps))
        self._ahead = asyncio.run_coroutine_threadsafe(work, self._loop)

    def anticipate(self, populations: Sequence[Population]) -> None:
        with suppress(StoppedError):
            if self._ahead:
                self._ahead.result()
            self._wait(self._store.scanner.anticipate(populations))

    def charges_for(self, step: Step) -> bool:
        return not self._store.scanner.covers(step)

    def suspects(self, screen: Screen, nodes: Set[Term]) -> Set[Term] | None:
        if self.dialect.loose_literals and screen.least > 1:  # it counts "a" and "a"^^xsd:string as two
            return None
        named = sorted(
            node for node in nodes if is_iri(node) and queries.naming_of(node, self.dialect) is queries.Naming.VALUES
        )
        rows, failures = self.select(lambda batch: queries.suspects_of(screen, batch, self.dialect), named)
        return (nodes - set(named)) | failures.keys() | {node for (node,) in rows}

    def solutions(self, query: BoundQuery, keys: Set[Key]) -> Solutions:
        notice = "Virtuoso is known to miss matches of paths with * or + in SPARQL constraints, above all under EXISTS."
        if self.dialect.loose_literals and re.search(r"[>)] ?[*+]", query.pattern) and notice not in self.warnings:
            self.warnings.append(notice)
        notice = (
            f"{self.dialect.name} rewrites numbers and times, so DATATYPE and STR may differ from the files it loaded."
        )
        if self.dialect.respelled and query.uses & {"DATATYPE", "STR"} and notice not in self.warnings:
            self.warnings.append(notice)
        run, reason = QueryRun(self._store, query, keys), "no answer"
        try:
            self._wait(run.run())
        except StoppedError as stop:
            reason = str(stop)
        return run.solutions(reason)

    def matches(self, pattern: str, limit: int | None = None) -> Listing:
        if self.dialect is OXIGRAPH and (fault := beyond_oxigraph(Tokens(pattern, {}))):
            return Listing(gap=f"the query failed: {fault}")
        listing, store = Listing(), self._store

        async def work() -> None:
            blanks = await self._list_named("this", f"{pattern} FILTER(BOUND(?this))", limit, listing.nodes)
            if blanks and not await store.blanks.is_nameable(min(blanks)):
                raise UnansweredError("it selects blank nodes, and the store cannot name those")
            store.issued |= blanks
            listing.nodes |= blanks

        try:
            self._wait(work())
        except (UnansweredError, StoppedError) as failure:
            listing.gap = f"the query failed: {failure}"
        return listing

    def count(self, where: str) -> int:
        try:
            return self._wait(self._client.insist(partial(self._client.count, where)))
        except (UnansweredError, StoppedError) as failure:
            raise EndpointError(str(failure)) from None

    def texts(self, predicate: Term, nodes: Sequence[Term], languages: Sequence[str]) -> dict[Term, Term]:
        """The store filters by language: an entity may have hundreds of labels."""

        def query(batch: Sequence[Term]) -> queries.Select:
            labels = queries.values_of([Step(predicate)], batch, queries.Naming.VALUES, self.dialect)
            return labels.filtered(f"LANG(?o) IN ({', '.join(map(queries.string, languages))})")

        return best_texts(self.select(query, nodes)[0], languages)

    def why_empty(self) -> str | None:
        return f"the endpoint's default graph is empty. {self.dialect.empty_advice}" if self._is_empty else None

    def close(self) -> None:
        if self._ahead and not self._ahead.done():
            self._budget.cut_off("the run has ended")
            concurrent.futures.wait([self._ahead])
        asyncio.run_coroutine_threadsafe(self._client.transport.close(), self._loop).result()
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()
        self._store.scanner.close()
