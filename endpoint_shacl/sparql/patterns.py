"""A regular expression that Oxigraph cannot compile is an error in each row, so its FILTER silently matches nothing."""

from collections.abc import Iterator

import pyoxigraph as ox

from endpoint_shacl.sparql.tokens import closing, is_variable, spelled


def beyond_oxigraph(tokens: list[str]) -> str | None:
    """Names the first such expression that the query holds as a constant."""
    for position, token in enumerate(tokens):
        if token in ("REGEX", "REPLACE"):
            _, pattern, *rest = _arguments(tokens, position + 1)
            flags = rest[token == "REPLACE" :]
            test = spelled(["REGEX", "(", '""', ",", *pattern, *(word for flag in flags for word in (",", *flag)), ")"])
            if not any(map(is_variable, (*pattern, *(word for flag in flags for word in flag)))) and not _compiles(
                test
            ):
                return f"Oxigraph cannot compile the regular expression {spelled(pattern)}"
    return None


def _arguments(tokens: list[str], start: int) -> Iterator[list[str]]:
    position = first = start + 1
    while tokens[position - 1] != ")" or position != first:
        if tokens[position] in (",", ")"):
            yield tokens[first:position]
            first = position + 1
        position = (closing(tokens, position) if tokens[position] == "(" else position) + 1


def _compiles(test: str) -> bool:
    try:
        return bool(ox.Store().query(f"ASK {{ BIND({test} AS ?match) FILTER(BOUND(?match)) }}"))
    except (SyntaxError, RuntimeError):
        return False
