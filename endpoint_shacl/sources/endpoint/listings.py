"""The nodes that match a pattern. What has been listed is kept, even if the rest cannot be had."""

from collections.abc import Sequence

from endpoint_shacl.rdf.terms import Term, Triple, is_blank
from endpoint_shacl.shapes.paths import Step
from endpoint_shacl.sources.base import Listing
from endpoint_shacl.sources.endpoint import queries
from endpoint_shacl.sources.endpoint.connection import Connection
from endpoint_shacl.sources.endpoint.failures import PartialError, UnansweredError
from endpoint_shacl.sources.endpoint.molecules import SEED, values_in


async def _list_named(store: Connection, pattern: str, limit: int | None, listing: Listing) -> set[Term]:
    """Adds the values of ?s to the listing. Returns those that are blank nodes which the store cannot name."""
    if limit is None:
        await store.client.learn_tsv()
    select = queries.without_repeats(queries.Select(("s",), pattern), store.client.dialect, limit)
    try:
        rows = (await store.client.select(select)).rows
    except UnansweredError as failure:
        try:
            rows = await store.pager.recover(select, failure)
        except PartialError as drift:
            rows, listing.gap = drift.rows, str(drift)
    blanks = {node for (node,) in rows if is_blank(node)}
    listing.nodes |= {node for (node,) in rows if node not in blanks}
    if blanks and not await store.blanks.is_nameable(min(blanks)):
        return blanks
    store.issued.update(blanks)
    listing.nodes |= blanks
    return set()


async def list_subjects(
    store: Connection, step: Step, among: Sequence[Term] | None, limit: int | None, listing: Listing
) -> None:
    """Adds the nodes from which the step leads anywhere, or to one of `among`."""
    dialect = store.client.dialect

    def starts(triples: set[Triple]) -> set[Term]:
        edges = values_in(triples, step).items()
        return {node for node, ends in edges if is_blank(node) and any(among is None or end in among for end in ends)}

    if unnamed := await _list_named(store, queries.starts_of(step, among, dialect), limit, listing):
        seeds = store.molecules.seeds(queries.starts_of(step, among, dialect, SEED), limit)
        listing.nodes |= starts(
            await store.molecules.read_surely(seeds, lambda found: len(starts(found)) >= len(unnamed))
        )
