"""`apply`: the one command that changes data."""

from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path

from endpoint_shacl.budget import Budget
from endpoint_shacl.english import counted, listed
from endpoint_shacl.errors import InputError, UsageError
from endpoint_shacl.patches.rdf_patch import Patch, read_patch
from endpoint_shacl.rdf.prefixes import Prefixes
from endpoint_shacl.rdf.terms import Term
from endpoint_shacl.reading.contexts import Loader
from endpoint_shacl.reading.files import FileReader
from endpoint_shacl.sources.endpoint.settings import Endpoint


@dataclass(frozen=True)
class Application:
    """A patch, ready to be applied to a file or a store."""

    path: str
    patch: Patch
    graphs: list[Term]
    skip_applied: bool

    @classmethod
    def load(
        cls, path: str, graphs: list[str], insert_graph: str | None, keep_placeholders: bool, skip_applied: bool
    ) -> "Application":
        patch, expand = read_patch(path), Prefixes().expand
        if patch.placeholders and not keep_placeholders:
            raise InputError(
                f"nothing was changed: the patch adds {counted(len(patch.placeholders), 'placeholder')}"
                f" ({listed(patch.placeholders, 2)}). Replace them with real values, or add --keep-placeholders"
            )
        if insert_graph:
            operations = [
                op._replace(graph=op.graph or expand(insert_graph)) if op.adds else op for op in patch.operations
            ]
            patch = replace(patch, operations=operations)
        return cls(path, patch, list(map(expand, graphs)), skip_applied)

    def to_file(self, source: str, syntax: str | None, contexts: Loader) -> str:
        from endpoint_shacl.patches.to_file import patch_file

        dataset = FileReader(contexts).read_dataset(source)
        return patch_file(self.patch, dataset, source, syntax, set(self.graphs), self.skip_applied)

    def to_endpoint(
        self, endpoint: Endpoint, update_url: str | None, undo: str | None, budget: Budget
    ) -> tuple[int, str]:
        from endpoint_shacl.patches.to_endpoint import StorePatcher
        from endpoint_shacl.sources.endpoint.holdings import Holdings
        from endpoint_shacl.sources.endpoint.source import EndpointSource
        from endpoint_shacl.sources.endpoint.updates import Updater

        if not update_url:
            raise UsageError("changing an endpoint needs --update-url")
        if undo and Path(undo).exists():
            raise UsageError(f"{undo} exists, and an undo patch is never overwritten")
        updater = Updater(endpoint, update_url)
        with closing(EndpointSource(endpoint, [], budget)) as source:
            patcher = StorePatcher(Holdings(source, self.graphs), updater)
            return patcher.apply(self.patch.operations, undo or self._free_undo_name(), self.skip_applied)

    def _free_undo_name(self) -> str:
        path, number = Path(self.path), 1
        while (undo := path.with_name(f"{path.stem}.undo{number if number > 1 else ''}.rdfp")).exists():
            number += 1
        return str(undo)
