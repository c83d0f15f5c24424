"""Matching compares terms, so a query's literals must be spelled as the store will return them."""

from collections.abc import Iterator, Sequence

import pyoxigraph as ox

from endpoint_shacl.answers.grammar import Query
from endpoint_shacl.english import listed
from endpoint_shacl.rdf.oxigraph_terms import canonical
from endpoint_shacl.rdf.rewriting import BY_VALUE
from endpoint_shacl.rdf.terms import Term, datatype_of
from endpoint_shacl.rdf.vocabulary import XSD
from endpoint_shacl.sources.dialects import OXIGRAPH, Dialect


def respell(query: Query, dialect: Dialect) -> Iterator[str]:
    """Changes the query. Gives a warning where the store's spelling is not known for sure."""
    nodes = [branch.root for branch in query.branches]
    for node in nodes:
        nodes += (child for options in node.children for child in options)
    tables = [*(branch.values or [] for branch in query.branches), *(table for node in nodes for table in node.tables)]
    rows = [row for table in tables for row in table]
    terms = {pattern[2] for node in nodes for pattern in node.patterns}.union(*(row.values() for row in rows))
    literals = sorted(term for term in terms if dialect.rewrites.respelling and datatype_of(term) in BY_VALUE)
    stored = _as_oxigraph_stores(literals)
    for node in nodes:
        node.patterns = [(subject, predicate, stored.get(value, value)) for subject, predicate, value in node.patterns]
    for row in rows:
        row.update({variable: stored.get(term, term) for variable, term in row.items()})
    unsure = [term for term in literals if datatype_of(term) not in (XSD["integer"], XSD["boolean"], XSD["date"])]
    if unsure and dialect.name != OXIGRAPH.name:
        yield f"{dialect.name} may return {listed(unsure, 3)} in another form, which would not match. A FILTER with = compares values."


def _as_oxigraph_stores(literals: Sequence[Term]) -> dict[Term, Term]:
    """Its spelling is the canonical one of XSD, which other stores mostly share."""
    store = ox.Store()
    store.load(
        "".join(f"<n:{n}> <a:p> {term} .\n" for n, term in enumerate(literals)), ox.RdfFormat.N_TRIPLES, lenient=True
    )
    return {literals[int(str(quad.subject)[3:-1])]: canonical(quad.object) for quad in store}
