"""The targets that the flags choose."""

import re
from pathlib import Path

from endpoint_shacl.errors import InputError, UsageError
from endpoint_shacl.options import Options
from endpoint_shacl.rdf.prefixes import Prefixes
from endpoint_shacl.rdf.terms import literal
from endpoint_shacl.settings_files import read_text
from endpoint_shacl.shapes.model import Target
from endpoint_shacl.sparql.prebinding import target_pattern
from endpoint_shacl.sparql.tokens import QueryError, Tokens


def chosen_targets(options: Options, prefixes: Prefixes) -> list[Target]:
    for name in (*options.focus, *options.target_class):
        if (
            (second := re.search(r", ?<?(\w*):", name))
            and second[1] in ("http", "https", *prefixes.bindings)
            and name[0] != "<"
        ):
            raise UsageError(f"{name!r} looks like a list. Repeat the flag, or write one IRI in <angle brackets>")
    chosen = [Target("targetNode", prefixes.expand(node)) for node in options.focus]
    chosen += [Target("targetClass", prefixes.expand(cls)) for cls in options.target_class]
    chosen += [target for path in options.focus_file for target in _listed_in(path, prefixes)]
    for path in options.focus_query:
        try:
            tokens = Tokens(read_text(path), prefixes.bindings, Path(path).resolve().as_uri())
            chosen.append(Target("sparql", literal(target_pattern(tokens, {}))))
        except QueryError as error:
            raise InputError(f"{path}: the query {error}") from None
    return chosen


def _listed_in(path: str, prefixes: Prefixes) -> list[Target]:
    targets = []
    for number, line in enumerate(read_text(path).split("\n"), 1):
        name = line.strip().strip('"')
        try:
            if len(name.split()) > 1 and not name.startswith("#"):
                raise UsageError(f"{name[:80]!r} is not one node")
            targets += [Target("targetNode", prefixes.expand(name))] if name and not name.startswith("#") else []
        except UsageError as error:
            raise InputError(f"{path}, line {number}: {error}") from None
    if not targets:  # or all targets would be validated
        raise InputError(f"{path}: it lists no node")
    return targets
