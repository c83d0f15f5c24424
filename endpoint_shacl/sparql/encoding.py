"""Terms as the embedded Oxigraph holds them. A literal that it would rewrite goes in under a datatype of ours."""

import re
from functools import lru_cache
from typing import Any

import pyoxigraph as ox

from endpoint_shacl.rdf.oxigraph_terms import canonical
from endpoint_shacl.rdf.terms import Term, blank, is_blank, is_triple_term, is_typed, with_leaves
from endpoint_shacl.rdf.vocabulary import OWN, XSD

UNBOUND = OWN["unbound"]
"""Stands for no value where one is needed."""

_WRAPPED = "^^<" + OWN.base + "as-written:"
# These stay as they are, so that they equal what Oxigraph's own COUNT and EXISTS give.
_is_kept = re.compile(
    f'"(0|-?[1-9][0-9]{{0,17}})"\\^\\^{XSD["integer"]}|"(true|false)"\\^\\^{XSD["boolean"]}'
).fullmatch


def encoded(term: Term) -> str:
    """In N-Triples."""
    if is_triple_term(term):
        return with_leaves(term, encoded)
    if is_blank(term):
        return "_:x" + term[2:].encode().hex()  # an rdflib label may be any text
    if not is_typed(term) or _is_kept(term):
        return term
    end = term.rindex('"') + 1
    return term[:end] + _WRAPPED + term[end + 3 :]


@lru_cache(maxsize=1 << 16)
def to_node(term: Term) -> Any:
    (quad,) = ox.parse(f"<a:s> <a:p> {encoded(term)} .", ox.RdfFormat.N_TRIPLES, lenient=True)
    return quad.object


@lru_cache(maxsize=1 << 16)
def from_node(node: Any) -> Term | None:
    if node is None or (term := canonical(node)) == UNBOUND:
        return None
    return with_leaves(term, _decoded) if is_triple_term(term) else _decoded(term)


def _decoded(term: Term) -> Term:
    if is_blank(term):
        return blank(bytes.fromhex(term[3:]).decode())
    quoted, mark, rest = term.rpartition('"' + _WRAPPED)
    return f'{quoted}"^^<{rest}' if mark and is_typed(term) and '"' not in rest else term
