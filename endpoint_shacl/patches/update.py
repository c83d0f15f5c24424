"""Changes as SPARQL Update."""

from collections import defaultdict
from collections.abc import Sequence

from endpoint_shacl.errors import InputError
from endpoint_shacl.patches.rdf_patch import Operation, blank_nodes_of
from endpoint_shacl.rdf.terms import XSD_STRING, Term
from endpoint_shacl.sources.endpoint.failures import RejectedError
from endpoint_shacl.sources.endpoint.queries import constant


def to_update(operations: Sequence[Operation], both_string_forms: bool = False) -> str:
    """`both_string_forms` is for stores that keep "a" and "a"^^xsd:string apart."""
    if blanks := blank_nodes_of(operations):
        raise InputError(
            f"the changes involve blank nodes, such as {blanks[0]}, and SPARQL Update cannot name one."
            " Apply them to a file, or take those lines out of the patch"
        )
    blocks: dict[tuple[bool, Term | None], list[str]] = defaultdict(list)
    try:
        for triple, adds, graph in operations:
            statement = " ".join(map(constant, triple))
            typed = both_string_forms and not adds and statement.endswith('"')
            blocks[adds, graph and constant(graph)] += [statement, *[f"{statement}^^{XSD_STRING}"] * typed]
    except RejectedError as error:
        raise InputError(str(error)) from None
    updates = []
    for (adds, graph), statements in sorted(blocks.items(), key=lambda block: block[0][0]):
        body = "".join(f"  {statement} .\n" for statement in statements)
        opening, closing = (f"{{ GRAPH {graph} {{", "} }") if graph else ("{", "}")
        updates.append(f"{'INSERT' if adds else 'DELETE'} DATA {opening}\n{body}{closing}")
    return " ;\n".join(updates) + "\n"
