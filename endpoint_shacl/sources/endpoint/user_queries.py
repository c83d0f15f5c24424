"""The queries of SHACL-SPARQL at an endpoint, batched and checked for completeness like our own."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from endpoint_shacl.rdf import iris
from endpoint_shacl.rdf.terms import Term, iri, is_blank, is_iri, language_of
from endpoint_shacl.sources.base import Leads
from endpoint_shacl.sources.dialects import Dialect
from endpoint_shacl.sources.endpoint import queries
from endpoint_shacl.sources.endpoint.batches import Batches, Pace, together
from endpoint_shacl.sources.endpoint.client import Table
from endpoint_shacl.sources.endpoint.connection import Connection
from endpoint_shacl.sources.endpoint.failures import RejectedError, UnansweredError
from endpoint_shacl.sources.endpoint.naming import NOT_FOUND, needs_proof
from endpoint_shacl.sources.endpoint.queries import Naming, Select
from endpoint_shacl.sources.endpoint.results import Row, store_label
from endpoint_shacl.sources.prebound import Key, Solutions, by_kind, pattern_for
from endpoint_shacl.sparql.patterns import beyond_oxigraph
from endpoint_shacl.sparql.prebinding import TABLE, BoundQuery, guard_equalities
from endpoint_shacl.sparql.tokens import Tokens

_SEE_SPELLING = {"LANG", "SAMETERM", "=", "!=", "IN"}


def notices(query: BoundQuery, dialect: Dialect) -> Iterator[str]:
    """What the store may get wrong without our noticing."""
    if dialect.misses_closures and re.search(r"[>)] ?[*+]", query.pattern):
        yield f"{dialect.name} is known to miss matches of paths with * or + in SPARQL constraints, above all under EXISTS."
    if dialect.rewrites.respelling and query.uses & {"DATATYPE", "STR"}:
        yield f"{dialect.name} may rewrite numbers and times, so DATATYPE and STR may differ from the files it loaded."


def fault_of_pattern(pattern: str, dialect: Dialect) -> str | None:
    """Why the store would leave out matches of a target's pattern."""
    tokens = Tokens(pattern, {})
    return _misread_iri(tokens, dialect) or (beyond_oxigraph(tokens) if dialect.rust_patterns else None)


def _misread_iri(terms: Iterable[Term], dialect: Dialect) -> str | None:
    odd = [term for term in terms if dialect.resolves_iris and iris.changes_when_resolved(term)]
    return f"the store would read {min(odd)} as another IRI" if odd else None


def _fault(query: BoundQuery, dialect: Dialect) -> str | None:
    """Why the store would leave solutions out, which would pass for conforming."""
    if dialect.loses_ungrouped_having and "HAVING" in query.uses and "GROUP" not in query.uses:
        return f"{dialect.name} gives wrong answers for HAVING without GROUP BY"
    starts_with_bind = "UNION" in query.uses and re.search(rf"(UNION|\{{) \{{ {TABLE} (BIND|FILTER)", query.pattern)
    if dialect.loses_bind_branches and starts_with_bind:
        return f"{dialect.name} gives wrong answers for a UNION branch that starts with BIND or FILTER"
    constants = [*query.iris, *(term for _, term in query.constants)]
    return _misread_iri(constants, dialect) or (query.oxigraph_fault if dialect.rust_patterns else None)


class QueryRun:
    def __init__(self, store: Connection, query: BoundQuery, keys: Iterable[Key], leads: Leads) -> None:
        if store.client.dialect.joins_equalities:
            query = replace(query, pattern=guard_equalities(query.pattern))
        self._store, self._query, self._leads = store, query, leads
        self._solutions, self._open = Solutions(), set(keys)
        if fault := _fault(query, store.client.dialect):
            self._give_up(list(self._open), fault)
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
        await self._prove()
        pace = self._store.paces[self._query] if self._query.batchable else Pace(client, most=1)
        groups = by_kind(self._open - self._solutions.failed.keys())
        await together(
            Batches(pace, self._ask, self._ask_alone, self._give_up).run(keys, client.limits.concurrency)
            for keys in groups
        )

    async def _prove(self) -> None:
        """Finds the store's spelling of the keys, and gives up on those that a table cannot hold."""
        dialect, terms, query = self._store.client.dialect, self._store.terms, self._query
        keys = self._open - self._solutions.failed.keys()
        cells = {(variable, term) for key in keys for variable, term in zip(query.keys, key, strict=True)}
        sought = {t for variable, t in cells if needs_proof(t) and (is_iri(t) or variable in query.matched)}
        varied = {term for _, term in cells if queries.has_spellings(term, dialect) and query.uses & _SEE_SPELLING}
        lost = await terms.prove(sought | varied, self._leads)
        lost |= {term: NOT_FOUND for term in sought - lost.keys() if terms.naming(term) is not Naming.VALUES}
        for term in sought & terms.spellings.keys():  # a long tag goes by FILTER only because it has many spellings
            if language_of(term) and queries.arrives_intact(term, dialect):
                lost.pop(term, None)
        for key in keys:
            if reasons := [lost[term] for term in key if term in lost]:
                self._give_up([key], reasons[0])

    def _spell(self, term: Term) -> str:
        if not is_blank(term):
            return queries.constant(self._store.terms.spellings.get(term, term))
        label = store_label(term)
        if self._store.blanks.naming is Naming.BNODE_FUNCTION:
            return queries.string(label)
        return iri(label if "://" in label else "_:" + label)

    def _select(self, batch: Sequence[Key]) -> Select:
        by_function = self._store.blanks.naming is Naming.BNODE_FUNCTION
        # Only where it is needed, since a repeated row would double the query's own counts.
        padded = (
            self._store.client.dialect.misses_lone_values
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
