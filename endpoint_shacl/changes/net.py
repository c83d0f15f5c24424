"""What a sequence of operations does to the data in the end."""

from collections.abc import Collection, Iterable

from endpoint_shacl.fetch.neighbourhood import Neighbourhood
from endpoint_shacl.patches.statements import Operation
from endpoint_shacl.rdf.terms import Term, Triple, is_typed
from endpoint_shacl.shapes.paths import Step


def net_changes(operations: Iterable[Operation], graphs: Collection[Term], data: Neighbourhood) -> dict[Triple, bool]:
    """Whether each triple is there afterwards. A value that the data has is spelled as it is there."""
    last = {(op.triple, op.graph): op.adds for op in operations if not (graphs and op.graph and op.graph not in graphs)}
    data.load_subjects(triple for triple, _ in last)
    net: dict[Triple, bool] = {}
    for (triple, _), adds in last.items():
        stored = _as_stored(triple, data)
        net[stored] = adds or net.get(stored, False)
    return net


def is_present(triple: Triple, data: Neighbourhood) -> bool:
    return triple[2] in data.edges[Step(triple[1])][triple[0]]


def _as_stored(triple: Triple, data: Neighbourhood) -> Triple:
    subject, predicate, value = triple
    if not is_typed(value) or is_present(triple, data):
        return triple
    rewrites, values = data.source.dialect.rewrites, data.edges[Step(predicate)][subject]
    return subject, predicate, next((v for v in values if is_typed(v) and rewrites.may_stand_for(v, value)), value)
