"""Applies a patch to a store: check, write the undo patch, send once, and read back."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from endpoint_shacl.english import counted
from endpoint_shacl.errors import EndpointError
from endpoint_shacl.output import write_atomically
from endpoint_shacl.patches.placement import Graph, Holders, in_effect, outstanding, place
from endpoint_shacl.patches.rdf_patch import Operation, Patch, write_patch
from endpoint_shacl.patches.update import to_update
from endpoint_shacl.rdf import xsd
from endpoint_shacl.rdf.terms import Term, Triple, datatype_of
from endpoint_shacl.sources.endpoint.holdings import Holdings
from endpoint_shacl.sources.endpoint.updates import Updater


@dataclass
class StorePatcher:
    holdings: Holdings
    updater: Updater

    def apply(self, operations: Sequence[Operation], undo: str, skip_applied: bool) -> tuple[int, str]:
        """The exit code, and what to tell the user."""
        to_update(operations)  # refuses what cannot be sent, before anything else is done
        holders, stored = self._holders(operations)
        operations = [
            op._replace(triple=stored.get(op.triple, op.triple))
            for op in outstanding(operations, holders, skip_applied)
        ]
        holders = {stored.get(triple, triple): graphs for triple, graphs in holders.items()}
        ends = {node for op in operations if op.adds and not op.graph for node in op.triple[::2]}
        operations = place(operations, holders, self.holdings.homes(ends), self.holdings.scope)
        if not operations:
            return 0, "There was nothing to change."
        write_atomically(undo, write_patch(Patch([op._replace(adds=not op.adds) for op in operations])))
        failure = self._send(sorted(operations, key=lambda operation: operation.adds))
        try:
            holders, _ = self._holders(operations)
        except EndpointError as error:
            return 3, f"The update was sent, but its effect could not be read back: {error}. The undo patch is {undo}."
        missing = [operation for operation in operations if not in_effect(operation, holders)]
        if not missing:
            return 0, f"Applied and confirmed {counted(len(operations), 'change')}. To undo them, apply {undo}."
        if failure and failure.is_final and len(missing) == len(operations):
            raise EndpointError(f"nothing was changed: {failure.message}")
        cause = failure.message if failure else "the store accepted the update"
        return 3, (
            f"{len(missing):,} of {counted(len(operations), 'change')} did not take effect, such as {missing[0]} ({cause})."
            f" Nothing was sent again. To go on or back, apply the patch or {undo} with --skip-applied."
        )

    def _send(self, operations: Sequence[Operation]) -> "Updater.Failure | None":
        """One request, and so one transaction, unless the store cannot compile that much."""
        dialect = self.holdings.dialect
        size = dialect.most_values if dialect.loose_literals else len(operations)
        for start in range(0, len(operations), size):
            if failure := self.updater.send(to_update(operations[start : start + size], dialect.loose_literals)):
                return failure
        return None

    def _holders(self, operations: Sequence[Operation]) -> tuple[Holders, dict[Triple, Triple]]:
        """The graphs that hold each triple, and the spelling that the store has for it, where that differs."""
        named = {operation.graph for operation in operations if operation.graph}
        values = self.holdings.values({operation.triple[:2] for operation in operations}, named)
        holders: dict[Triple, set[Graph]] = defaultdict(set)
        stored = {}
        for triple, _, graph in operations:
            found = [
                pair for pair in values[triple[:2]] if pair[1] == graph or (not graph and self.holdings.sees(pair[1]))
            ]
            matches = [pair for pair in found if pair[0] == triple[2]] or [
                p for p in found if self._is_respelled(triple[2], p[0])
            ]
            for value, holder in matches:
                holders[triple].add(holder)
                stored[triple] = (*triple[:2], value)
        return holders, stored

    def _is_respelled(self, ours: Term, theirs: Term) -> bool:
        types = {datatype_of(ours), datatype_of(theirs)}
        alike = len(types) == 1 or (types <= xsd.INTEGER_TYPES and types <= self.holdings.dialect.retyped.keys())
        return (
            alike
            and types <= self.holdings.dialect.respelled
            and xsd.compare(xsd.value_of(ours), xsd.value_of(theirs)) == 0
        )
