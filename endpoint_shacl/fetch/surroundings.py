"""Where blank nodes are. Their labels mean nothing to people, so reports give a path from an IRI."""

from collections.abc import Iterable

from endpoint_shacl.fetch.neighbourhood import Neighbourhood
from endpoint_shacl.rdf.terms import Term, is_blank, is_iri, is_literal
from endpoint_shacl.rdf.vocabulary import RDF
from endpoint_shacl.shapes.model import Namer
from endpoint_shacl.shapes.paths import INCOMING, OUTGOING

_LONGEST_WAY = 8
_NAMING_ENDINGS = ("name>", "title>", "label>", "Label>", "identifier>")


def locate_blanks(blanks: Iterable[Term], data: Neighbourhood, short: Namer) -> dict[Term, str]:
    """For example `[ex:book ex:author/ex:address]`, or `[a ex:Book; ex:title "Emma"]` without a parent."""
    ways = {node: (node, []) for node in blanks}  # type: dict[Term, tuple[Term, list[Term]]]
    for _ in range(_LONGEST_WAY):
        data.load({INCOMING: {start for start, _ in ways.values() if is_blank(start)}})
        for node, (start, predicates) in ways.items():
            parents = [pair.partition(" ") for pair in data.edges[INCOMING].get(start, ())]
            if parents:
                predicate, _, parent = min(parents, key=lambda parent: not is_iri(parent[2]))
                ways[node] = (parent, [predicate, *predicates])
    roots = {start for start, _ in ways.values() if is_blank(start)}
    data.load({OUTGOING: roots})
    origins = {root: _by_properties(root, data, short) for root in roots}
    return {
        node: f"[{origins.get(start) or short(start)} {'/'.join(map(short, predicates))}]"
        if predicates
        else origins[node]
        for node, (start, predicates) in ways.items()
    }


def _by_properties(node: Term, data: Neighbourhood, short: Namer) -> str:
    pairs = [pair.partition(" ")[::2] for pair in data.edges[OUTGOING][node]]
    types = [f"a {short(value)}" for predicate, value in pairs if predicate == RDF["type"] and is_iri(value)]
    literals = sorted((pair for pair in pairs if is_literal(pair[1])), key=lambda p: not p[0].endswith(_NAMING_ENDINGS))
    parts = types[:1] + [f"{short(predicate)} {short(value)}" for predicate, value in literals[:1]]
    return f"[{'; '.join(parts)}]" if parts else node
