"""FILTER and ORDER BY, evaluated by Oxigraph on a table of solutions."""

from collections.abc import Sequence

import pyoxigraph as ox

from endpoint_shacl.answers.grammar import Binding
from endpoint_shacl.rdf.terms import Term, is_blank
from endpoint_shacl.sparql.tokens import QueryError, is_variable, spelled

_ROW = "?endpoint_shacl_row"


def _cells(bindings: Sequence[Binding], tokens: Sequence[str]) -> tuple[list[str], list[tuple[Term | None, ...]]]:
    variables = sorted(set(filter(is_variable, tokens)))
    return variables, [tuple(map(binding.get, variables)) for binding in bindings]


def _select(variables: Sequence[str], rows: Sequence[Sequence[Term | None]], inside: str, after: str) -> list[int]:
    """The table goes in as triples, since VALUES can hold neither blank nodes nor slightly illegal IRIs."""
    lines = [f'<r:{number}> <r:number> "{number:012}" .\n' for number in range(len(rows))]
    lines += [
        f"<r:{number}> <c:{column}> {'_:x' + term.encode().hex() if is_blank(term) else term} .\n"
        for number, row in enumerate(rows)
        for column, term in enumerate(row)
        if term
    ]
    store = ox.Store()
    store.bulk_extend(ox.parse("".join(lines), ox.RdfFormat.N_TRIPLES, lenient=True))
    columns = "".join(f" OPTIONAL {{ {_ROW}_ <c:{column}> {name} }}" for column, name in enumerate(variables))
    try:
        solutions = store.query(f"SELECT {_ROW} {{ {_ROW}_ <r:number> {_ROW} {columns} {inside} }} {after}")
        assert isinstance(solutions, ox.QuerySolutions)
        return [int(solution[0].value) for solution in solutions]
    except (SyntaxError, RuntimeError, ValueError) as error:
        raise QueryError(f"has an expression that cannot be evaluated: {error}") from None


def passing(bindings: Sequence[Binding], filters: Sequence[str]) -> list[bool]:
    if not filters:
        return [True] * len(bindings)
    variables, rows = _cells(bindings, filters)
    distinct = list(dict.fromkeys(rows))
    passed = {distinct[number] for number in _select(variables, distinct, spelled(filters), "")}
    return [row in passed for row in rows]


def ordered(bindings: Sequence[Binding], clause: Sequence[str]) -> list[int]:
    """Positions. Ties keep the order given."""
    if not clause:
        return list(range(len(bindings)))
    return _select(*_cells(bindings, clause), "", f"{spelled(clause)} {_ROW}")
