"""From the objects of pyoxigraph to terms."""

from typing import Any

import pyoxigraph as ox

from endpoint_shacl.rdf.terms import Term, iri, literal, triple_term


def canonical(node: Any) -> Term:
    """Slower than `str`, but right for terms that a lenient parser let through."""
    if isinstance(node, ox.NamedNode):
        return iri(node.value)
    if isinstance(node, ox.Literal) and not node.direction:
        return literal(node.value, iri(node.datatype.value), node.language)
    if isinstance(node, ox.Triple):
        return triple_term(*map(canonical, node))
    return str(node)
