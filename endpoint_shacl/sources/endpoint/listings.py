"""The nodes that match a pattern. What has been listed is kept, even if the rest cannot be had."""

from collections.abc import Sequence
from itertools import islice

from endpoint_shacl.rdf.terms import Term, Triple, is_blank
from endpoint_shacl.shapes.paths import Step
from endpoint_shacl.sources.base import Listing
from endpoint_shacl.sources.endpoint import queries
from endpoint_shacl.sources.endpoint.connection import Connection
from endpoint_shacl.sources.endpoint.costs import BLANKS, MOLECULE, Need
from endpoint_shacl.sources.endpoint.failures import PartialError, UnansweredError
from endpoint_shacl.sources.endpoint.molecules import LOST, SEED, values_in
from endpoint_shacl.sources.endpoint.reading import Reader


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
    listing.nodes |= blanks
    return set()


async def blanks_by_molecule(
    store: Connection, step: Step, among: Sequence[Term] | None, limit: int | None, fewest: int
) -> set[Term]:
    """Lists the blank nodes of a store that cannot name them. An earlier answer has shown `fewest`."""

    def starts(triples: set[Triple]) -> set[Term]:
        edges = values_in(triples, step).items()
        return {node for node, ends in edges if is_blank(node) and any(among is None or end in among for end in ends)}

    seeds = store.molecules.seeds(queries.starts_of(step, among, store.client.dialect, SEED), limit)
    return starts(await store.molecules.read_surely(seeds, lambda found: len(starts(found)) >= fewest))


async def list_subjects(
    store: Connection, reader: Reader, step: Step, among: Sequence[Term] | None, limit: int | None, listing: Listing
) -> None:
    """Adds the nodes from which the step leads anywhere, or to one of `among`."""
    if not (unnamed := await _list_named(store, queries.starts_of(step, among, store.client.dialect), limit, listing)):
        return
    await reader.scanner.consider({BLANKS: Need(MOLECULE.times(len(unnamed)))})
    if not reader.lookups.has_all_blanks:
        listing.nodes |= await blanks_by_molecule(store, step, among, limit, len(unnamed))
        return
    found = reader.lookups.blank_starts(step, None if among is None else set(among))
    listing.nodes |= set(islice(found.in_order(), limit))
    if len(found) < len(unnamed):
        raise UnansweredError(LOST)
