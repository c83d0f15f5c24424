"""Applies a patch to a store: check, write the undo patch, send once, and read back."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

from endpoint_shacl.english import counted, listed
from endpoint_shacl.errors import EndpointError
from endpoint_shacl.output import write_atomically
from endpoint_shacl.patches.placement import Graph, in_effect, outstanding, place
from endpoint_shacl.patches.rdf_patch import Operation, Patch, write_patch
from endpoint_shacl.patches.update import to_update
from endpoint_shacl.rdf import xsd
from endpoint_shacl.rdf.terms import Term, Triple, datatype_of, term_of
from endpoint_shacl.sources.endpoint.holdings import Holdings
from endpoint_shacl.sources.endpoint.updates import Updater

Stored: TypeAlias = dict[Triple, dict[Graph, set[str]]]
"""For each triple, the graphs that hold it, and how each spells its value."""


@dataclass
class StorePatcher:
    """Changes one store."""

    holdings: Holdings
    updater: Updater

    def apply(self, operations: Sequence[Operation], undo: str, skip_applied: bool) -> tuple[int, str]:
        """The exit code, and what to tell the user."""
        to_update(operations, self.holdings.dialect)  # refuses what cannot be sent, before anything else is done
        stored = self._stored(operations)
        operations = outstanding(operations, stored, skip_applied)
        ends = {node for op in operations if op.adds and not op.graph for node in op.triple[::2]}
        placed = place(operations, stored, self.holdings.homes(ends), self.holdings.scope)
        operations = list(dict.fromkeys(exact for op in placed for exact in _as_stored(op, stored)))
        if not operations:
            return 0, "There was nothing to change."
        self._check_deletions(operations)
        write_atomically(undo, write_patch(Patch([op._replace(adds=not op.adds) for op in operations])))
        failure = self._send(sorted(operations, key=lambda operation: operation.adds))
        try:
            holders = self._stored(operations)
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

    def _check_deletions(self, operations: Sequence[Operation]) -> None:
        """A store that keeps values may show one that it cannot be told to delete, and that no undo could restore."""
        dialect = self.holdings.dialect
        if not dialect.matches_by_value:
            return
        doubtful = {op.written for op in operations if not op.adds and dialect.rewrites.of_spelling(op.triple[2])}
        if lost := self.holdings.unnameable(doubtful):
            raise EndpointError(
                f"nothing was changed: {dialect.name} shows {counted(len(lost), 'value')} otherwise than it holds"
                f" them, and cannot be told to delete those: {listed([' '.join(triple) for triple in lost], 3)}."
                " Take those rows out of the patch"
            )

    def _send(self, operations: Sequence[Operation]) -> "Updater.Failure | None":
        """One request, and so one transaction, unless the store cannot compile that much."""
        dialect = self.holdings.dialect
        size = dialect.most_changes or len(operations)
        for start in range(0, len(operations), size):
            if failure := self.updater.send(to_update(operations[start : start + size], dialect)):
                return failure
        return None

    def _stored(self, operations: Sequence[Operation]) -> Stored:
        named = {operation.graph for operation in operations if operation.graph}
        values = self.holdings.values({operation.triple[:2] for operation in operations}, named)
        stored: Stored = defaultdict(lambda: defaultdict(set))
        for triple, _, graph, _ in operations:
            found = [
                (spelling, holder)
                for spelling, holder in values[triple[:2]]
                if holder == graph or (not graph and self.holdings.sees(holder))
            ]
            matches = [pair for pair in found if term_of(pair[0]) == triple[2]]
            for spelling, holder in matches or [pair for pair in found if self._is_respelled(triple[2], pair[0])]:
                stored[triple][holder].add(spelling)
        return stored

    def _is_respelled(self, ours: Term, theirs: Term) -> bool:
        rewrites, datatype = self.holdings.dialect.rewrites, datatype_of(ours) or ""
        alike = datatype == datatype_of(theirs) or rewrites.may_have_been(theirs, datatype)
        is_equal = xsd.compare(xsd.value_of(ours), xsd.value_of(theirs)) == 0
        return alike and is_equal and bool(rewrites.of_spelling(theirs))


def _as_stored(operation: Operation, stored: Stored) -> list[Operation]:
    """A deletion names each spelling that the store has, so that it takes effect and can be undone."""
    if operation.adds:
        return [operation]
    return [
        operation._replace(triple=(*operation.triple[:2], term_of(spelling)), spelling=spelling)
        for spelling in sorted(stored[operation.triple][operation.graph])
    ]
