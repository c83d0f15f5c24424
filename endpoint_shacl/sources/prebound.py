"""Running a pre-bound query for many rows, the same way on an endpoint and on the embedded store."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

from endpoint_shacl.rdf.terms import Term, is_blank, text_of
from endpoint_shacl.sparql.prebinding import ROW, TABLE, THIS, UNBOUND, BoundQuery

Key: TypeAlias = tuple[Term, ...]
"""The values of a query's keys: one row of its table."""
Speller: TypeAlias = Callable[[Term], str]
"""Writes a term for a VALUES list."""


@dataclass
class Solutions:
    found: dict[Key, list[dict[str, Term]]] = field(default_factory=lambda: defaultdict(list))
    failed: dict[Key, str] = field(default_factory=dict)

    def keep(self, query: BoundQuery, batch: Sequence[Key], rows: Iterable[Sequence[Term]]) -> bool:
        """False, with nothing kept, if a solution cannot be traced to its row, as when the store respelled a literal."""
        found, asked = defaultdict(list), set(batch)
        for row in sorted(set(map(tuple, rows))):
            solution = {variable: term for variable, term in zip(query.outputs, row, strict=True) if term != UNBOUND}
            if query.is_ask:
                key = batch[int(text_of(solution.pop(ROW)))]
            elif (key := batch[0] if len(batch) == 1 else (solution.get(THIS, ""),)) not in asked:
                return False
            found[key].append(solution | dict(zip(query.keys, key, strict=True)))
        self.found.update(found)
        return True


def by_kind(keys: Iterable[Key]) -> list[list[Key]]:
    """Keys can share a table if they have blank nodes in the same columns."""
    groups = defaultdict(list)
    for key in sorted(keys):
        groups[tuple(map(is_blank, key))].append(key)
    return list(groups.values())


def pattern_for(
    query: BoundQuery, batch: Sequence[Key], spell: Speller, labels_need_bnode: bool, padded: bool = False
) -> tuple[tuple[str, ...], str]:
    """Variables that are always bound, one for each output, and the pattern that binds them.

    `padded` is for stores that go wrong on a table of one row.
    """
    made = [
        variable for variable, term in zip(query.keys, batch[0], strict=True) if labels_need_bnode and is_blank(term)
    ]
    columns = [f"{variable}_endpoint_shacl" if variable in made else variable for variable in query.keys]
    columns += [variable for variable, _ in query.constants] + [ROW] * query.is_ask
    constants = [term for _, term in query.constants]
    rows = [" ".join([*map(spell, key), *constants, *[str(number)] * query.is_ask]) for number, key in enumerate(batch)]
    rows *= 2 if padded and len(rows) == 1 and query.batchable else 1
    listed = " ".join(rows if len(columns) == 1 else (f"( {row} )" for row in rows))
    table = f"VALUES {columns[0] if len(columns) == 1 else '( ' + ' '.join(columns) + ' )'} {{ {listed} }}"
    table += "".join(f" BIND(BNODE({variable}_endpoint_shacl) AS {variable})" for variable in made)
    names = tuple(f"endpoint_shacl_{number}" for number in range(len(query.outputs)))
    outputs = " ".join(
        f"(COALESCE({variable}, {UNBOUND}) AS ?{name})" for variable, name in zip(query.outputs, names, strict=True)
    )
    return names, f"{{ SELECT {outputs} WHERE {{ {query.pattern.replace(TABLE, table)} }} }}"
