"""Changes as SPARQL Update."""

from collections import defaultdict
from collections.abc import Sequence

from endpoint_shacl.errors import InputError
from endpoint_shacl.patches.rdf_patch import Operation, blank_nodes_of
from endpoint_shacl.rdf.terms import Term
from endpoint_shacl.sources.dialects import EXACT, Dialect
from endpoint_shacl.sources.endpoint.failures import RejectedError
from endpoint_shacl.sources.endpoint.queries import arrives_intact, constant


def to_update(operations: Sequence[Operation], dialect: Dialect = EXACT) -> str:
    """Raises InputError for what the store would not read as it is meant."""
    if blanks := blank_nodes_of(operations):
        raise InputError(
            f"the changes involve blank nodes, such as {blanks[0]}, and SPARQL Update cannot name one."
            " Apply them to a file, or take those lines out of the patch"
        )
    blocks: dict[tuple[bool, Term | None], list[str]] = defaultdict(list)
    try:
        for operation in operations:
            statement = " ".join(map(constant, operation.written))
            if odd := [t for t in (*operation.triple, operation.graph) if t and not arrives_intact(t, dialect)]:
                raise RejectedError(f"nothing was changed: the store would read {odd[0]} as another IRI")
            blocks[operation.adds, operation.graph and constant(operation.graph)].append(statement)
    except RejectedError as error:
        raise InputError(str(error)) from None
    updates = []
    for (adds, graph), statements in sorted(blocks.items(), key=lambda block: block[0][0]):
        body = "".join(f"  {statement} .\n" for statement in statements)
        opening, closing = (f"{{ GRAPH {graph} {{", "} }") if graph else ("{", "}")
        updates.append(f"{'INSERT' if adds else 'DELETE'} DATA {opening}\n{body}{closing}")
    return " ;\n".join(updates) + "\n"
