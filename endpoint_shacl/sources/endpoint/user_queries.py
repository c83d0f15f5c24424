"""The queries of SHACL-SPARQL at an endpoint, batched and checked for completeness like our own."""

import re
from collections.abc import Iterable, Sequence

from endpoint_shacl.rdf.terms import Term, iri, is_blank, is_iri
from endpoint_shacl.sources.dialects import OXIGRAPH
from endpoint_shacl.sources.endpoint import queries
from endpoint_shacl.sources.endpoint.batches import Batches, Pace, together
from endpoint_shacl.sources.endpoint.client import Table
from endpoint_shacl.sources.endpoint.failures import RejectedError, UnansweredError
from endpoint_shacl.sources.endpoint.queries import Naming, Select
from endpoint_shacl.sources.endpoint.results import Row, store_label
from endpoint_shacl.sources.endpoint.rounds import Connection
from endpoint_shacl.sources.prebound import Key, Solutions, by_kind, pattern_for
from endpoint_shacl.sparql.prebinding import TABLE, BoundQuery


def _lost_on_virtuoso(query: BoundQuery) -> str | None:
    """A construct for which it leaves solutions out, which would pass for conforming."""
    if "HAVING" in query.uses and "GROUP" not in query.uses:
        return "HAVING without GROUP BY"
    if "UNION" in query.uses and re.search(rf"(UNION|\{{) \{{ {TABLE} (BIND|FILTER)", query.pattern):
        return "a UNION branch that starts with BIND or FILTER"
    return None


class QueryRun:
    def __init__(self, store: Connection, query: BoundQuery, keys: Iterable[Key]) -> None:
        self._store, self._query = store, query
        self._solutions, self._open = Solutions(), set(keys)
        if store.client.dialect.loose_literals and (construct := _lost_on_virtuoso(query)):
            self._give_up(list(self._open), f"Virtuoso gives wrong answers for {construct}")
        if store.client.dialect is OXIGRAPH and query.oxigraph_fault:
            self._give_up(list(self._open), query.oxigraph_fault)
        for key in self._open:
            if any(is_blank(term) and term not in store.issued for term in key):
                self._solutions.failed[key] = (
                    "the store cannot name blank nodes, so a SPARQL query cannot be run for one"
                )

    def solutions(self, reason: str) -> Solutions:
        """`reason` is for the keys that were not reached."""
        self._solutions.failed = dict.fromkeys(self._open, reason) | self._solutions.failed
        return self._solutions

    async def run(self) -> None:
        client = self._store.client
        pace = self._store.paces[self._query] if self._query.batchable else Pace(client, most=1)
        groups = by_kind(self._open - self._solutions.failed.keys())
        await together(
            Batches(pace, self._ask, self._ask_alone, self._give_up).run(keys, client.limits.concurrency)
            for keys in groups
        )

    def _spell(self, term: Term) -> str:
        if not is_blank(term):
            return queries.constant(term)
        label = store_label(term)
        if self._store.blanks.naming is Naming.BNODE_FUNCTION:
            return queries.string(label)
        return iri(label if "://" in label else "_:" + label)

    def _select(self, batch: Sequence[Key]) -> Select:
        by_function = self._store.blanks.naming is Naming.BNODE_FUNCTION
        # Only where it is needed, since a repeated row would double the query's own counts.
        padded = (
            self._store.client.dialect.loose_literals
            and not all(map(is_iri, batch[0]))
            and "GROUP" not in self._query.uses
        )
        return Select(*pattern_for(self._query, batch, self._spell, by_function, padded))

    async def _keep(self, batch: Sequence[Key], rows: list[Row]) -> None:
        if (
            blanks := {term for row in rows for term in row if is_blank(term)}
        ) and await self._store.blanks.is_nameable(min(blanks)):
            self._store.issued |= blanks
        if not self._solutions.keep(self._query, batch, rows):
            raise RejectedError("the store answered about nodes that it was not asked about")
        self._open.difference_update(batch)

    async def _ask(self, batch: Sequence[Key]) -> Table:
        table = await self._store.client.select(self._select(batch))
        await self._keep(batch, table.rows)
        return table

    async def _ask_alone(self, key: Key, failure: UnansweredError) -> None:
        await self._keep([key], await self._store.pager.recover_named(self._select([key]), failure))

    def _give_up(self, batch: Sequence[Key], reason: str) -> None:
        self._solutions.failed.update(dict.fromkeys(batch, f"a SPARQL query failed: {reason}"))
