"""Pre-binding (SHACL, appendix A), for many focus nodes in one query.

The Recommendation joins each pattern with a table of one row. With a row for each focus node, every
solution carries its own $this, so joins, unions, filters and grouping keep the nodes apart. Only LIMIT,
OFFSET and aggregates that are not grouped by $this mix them, and such a query is run node by node.
"""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from endpoint_shacl.rdf.terms import Term
from endpoint_shacl.rdf.vocabulary import OWN
from endpoint_shacl.sparql.patterns import beyond_oxigraph
from endpoint_shacl.sparql.tokens import QueryError, Tokens, closing, is_variable, projection, spelled

THIS, VALUE, SHAPES_GRAPH, CURRENT_SHAPE, PATH = "?this", "?value", "?shapesGraph", "?currentShape", "?PATH"
TABLE = "\0"
"""Stands where the table of pre-bound values goes. No token can hold this character."""
UNBOUND = OWN["unbound"]
ROW = "?endpoint_shacl_row"

_AGGREGATES = {"COUNT", "SUM", "MIN", "MAX", "AVG", "SAMPLE", "GROUP_CONCAT", "HAVING"}
_NOT_JUST_TRIPLES = {"{", "BIND", "FILTER"}


@dataclass(frozen=True)
class BoundQuery:
    """A pattern that gives the solutions for all rows of its table."""

    pattern: str
    keys: tuple[str, ...]
    """The variables that differ from row to row."""
    constants: tuple[tuple[str, Term], ...]
    outputs: tuple[str, ...]
    is_ask: bool
    """Then a solution marks, by its ROW, a row for which the answer is no."""
    batchable: bool
    iris: frozenset[Term]
    uses: frozenset[str]
    """Its keywords and operators."""
    matched: frozenset[str]
    """The keys that may stand in a triple pattern."""
    oxigraph_fault: str | None
    """Why Oxigraph would get it wrong."""


class ShapesBlock(NamedTuple):
    """The inside of `GRAPH $shapesGraph { ... }`, and those of its variables that occur outside."""

    pattern: str
    shared: list[str]
    tokens: set[str]


def parse_constraint(tokens: Tokens, is_ask: bool, parameters: Collection[str], path: str | None) -> list[str]:
    """Checks the rules of the appendix, and fills in $PATH."""
    if tokens[:1] != ["ASK" if is_ask else "SELECT"]:
        raise QueryError(f"must be {'an ASK' if is_ask else 'a SELECT'} query")
    required = {THIS, *parameters, *[VALUE] * is_ask}
    for position, token in enumerate(tokens):
        if token in ("MINUS", "VALUES", "FROM"):
            raise QueryError(f"uses {token} in line {tokens.lines[position]}, which pre-binding does not allow")
        if token == "AS" and (variable := "".join(tokens[position + 1 : position + 2])) in (
            *required,
            SHAPES_GRAPH,
            CURRENT_SHAPE,
        ):
            raise QueryError(f"assigns to the pre-bound variable {variable} in line {tokens.lines[position]}")
    if PATH in tokens and path is None:
        raise QueryError("uses $PATH, but the shape has no sh:path")
    tokens.check_syntax({PATH: "<a:p>"})
    for position in (n for n, token in enumerate(tokens) if token == "SELECT" and n):
        variables, start = projection(tokens, position)
        inner = tokens[start : closing(tokens, start)]
        if variables == ["*"]:  # a variable that only filters mention is not in scope
            variables = list(_in_patterns(inner))
        if lacking := {THIS, *required.intersection(inner)}.difference(variables):
            raise QueryError(f"has a subquery in line {tokens.lines[position]} that does not return {min(lacking)}")
    return [f"( {path} )" if token == PATH else token for token in tokens]


def _in_patterns(tokens: list[str]) -> Iterator[str]:
    position = 0
    while position < len(tokens):
        if tokens[position] in ("FILTER", "BIND"):
            is_bind = tokens[position] == "BIND"
            position = closing(tokens, next(n for n in range(position, len(tokens)) if tokens[n] in ("(", "{")))
            yield from [tokens[position - 1]] * is_bind
        yield from filter(is_variable, tokens[position : position + 1])
        position += 1


def shapes_blocks(tokens: list[str]) -> Iterator[tuple[slice, ShapesBlock]]:
    """From last to first, so that each can be replaced in turn."""
    for start in reversed(range(len(tokens) - 2)):
        if tokens[start : start + 2] == ["GRAPH", SHAPES_GRAPH]:
            end = closing(tokens, start + 2) + 1
            inside = tokens[start + 2 : end]
            shared = set(filter(is_variable, inside)) & {*tokens[:start], *tokens[end:], THIS, VALUE}
            yield slice(start, end), ShapesBlock(spelled([inside[0], TABLE, *inside[1:]]), sorted(shared), set(inside))


def bind(tokens: list[str], is_ask: bool, constants: Mapping[str, Term]) -> BoundQuery:
    keys = (THIS, VALUE) if is_ask else (THIS,)
    constants = {variable: term for variable, term in constants.items() if variable in tokens}
    tokens = _past_grouping(_portable(tokens), constants)
    variables, start = projection(tokens, 0)
    end = closing(tokens, start)
    body = spelled(_with_tables(tokens, start, {*keys, *constants}, "root"))
    head, tail = tokens[:start], tokens[end + 1 :]
    batchable = {"LIMIT", "OFFSET"}.isdisjoint(tokens)
    if is_ask:
        batchable = batchable and not tail
        # Those that pass are most, so ask for the others.
        test = (
            f"{{ SELECT {ROW} WHERE {body} }}"
            if not tail
            else f"{{ SELECT (0 AS {ROW}) WHERE {body} {spelled(tail)} }}"
        )
        pattern, outputs = f"{{ SELECT {ROW} WHERE {{ {TABLE} }} }} MINUS {test}", [ROW]
    else:
        if variables == ["*"]:
            variables = sorted({THIS, *(v for v in _in_patterns(tokens[start:end]) if "endpoint_shacl_" not in v)})
        elif THIS not in variables and _AGGREGATES.isdisjoint(head + tail) and "GROUP" not in tail:
            head.insert(2 if head[1] in ("DISTINCT", "REDUCED") else 1, THIS)
            variables.append(THIS)
        batchable = batchable and THIS in variables
        pattern, outputs = f"{{ {spelled(head)} {body} {spelled(tail)} }}", list(dict.fromkeys([THIS, *variables]))
    iris = frozenset(term for token in tokens for term in _iris_in(token))
    uses = frozenset(token for token in tokens if token.isupper() or token in ("*", "+", "=", "!="))
    return BoundQuery(
        pattern,
        keys,
        tuple(constants.items()),
        tuple(outputs),
        is_ask,
        batchable,
        iris,
        uses,
        frozenset(keys if "EXISTS" in tokens else set(keys).intersection(_in_patterns(tokens[start:end]))),
        beyond_oxigraph([constants.get(token, token) for token in tokens]),
    )


def _portable(tokens: list[str]) -> list[str]:
    """Blank nodes become variables: the count repeats the pattern, and a label may be in one pattern only."""
    return ["?endpoint_shacl_" + token[2:].encode().hex() if token.startswith("_:") else token for token in tokens]


def guard_equalities(pattern: str) -> str:
    """Jena 4.5 turns an equality of variables into a join, which loses a variable that is bound outside."""
    tokens = Tokens(pattern.replace(TABLE, ROW + "_table"), {})
    for position, token in enumerate(tokens):
        compares = token == "=" or (token == "," and tokens[position - 3] == "SAMETERM")
        if compares and is_variable(tokens[position + 1]):
            tokens[position + 1] = f"COALESCE({tokens[position + 1]})"
    return spelled(tokens).replace(ROW + "_table", TABLE)


def _past_grouping(tokens: list[str], constants: Mapping[str, Term]) -> list[str]:
    """Writes the constants into the expressions around each SELECT's pattern, where grouping would hide the table."""
    written = list(tokens)
    for select in (position for position, token in enumerate(tokens) if token == "SELECT"):
        start, depth = projection(tokens, select)[1], 0
        for position in (*range(select, start), *range(closing(tokens, start) + 1, len(tokens))):
            token = tokens[position]
            depth += (token in ("(", "{")) - (token in (")", "}"))
            if depth < 0:
                break
            if depth and token in constants:
                if tokens[position - 2] == "BOUND":
                    written[position - 2], written[position] = "COALESCE", "true"
                else:
                    written[position] = constants[token]
    return written


def _iris_in(token: str) -> list[Term]:
    return [f"<{part.partition('>')[0]}>" for part in token.split("<")[1:] if ">" in part] if token[0] in "<(" else []


def _with_tables(tokens: list[str], start: int, bound: set[str], role: str) -> Iterator[str]:
    """The group at `start`. A table goes only where the bindings of the enclosing group would not reach."""
    end = closing(tokens, start)
    inside, is_subquery = tokens[start + 1 : end], tokens[start + 1] == "SELECT"
    hiding = _NOT_JUST_TRIPLES - {"FILTER"} if role == "OPTIONAL" else _NOT_JUST_TRIPLES
    is_apart = role != "EXISTS" and not bound.isdisjoint(inside) and not hiding.isdisjoint(inside)
    if is_subquery and role == "root":
        yield from ["{", TABLE, *_with_tables(tokens, start, bound, "group"), "}"]
        return
    yield from ["{", TABLE] if not is_subquery and (role == "root" or is_apart) else ["{"]
    position = start + 1
    while position < end:
        if tokens[position] == "{":
            before = tokens[position - 1]
            inner = (
                "EXISTS" if before == "EXISTS" else "root" if is_subquery else "EXISTS" if role == "EXISTS" else before
            )
            yield from _with_tables(tokens, position, bound, inner)
            position = closing(tokens, position)
        else:
            yield tokens[position]
        position += 1
    yield "}"


def target_pattern(tokens: Tokens, parameters: Mapping[str, str]) -> str:
    """A pattern that binds ?this, from a SELECT for ?this or for one other variable. Parameters are constants."""
    if tokens[:1] != ["SELECT"] or "FROM" in tokens:
        raise QueryError("must be a SELECT query without FROM")
    tokens.check_syntax()
    variables, start = projection(tokens, 0)
    end = closing(tokens, start)
    variables = sorted(set(_in_patterns(tokens[start:end]))) if variables == ["*"] else variables
    if THIS not in variables and len(variables) != 1:
        raise QueryError("must select ?this, or a single variable")
    words = _past_grouping(_portable(tokens), parameters)
    body = spelled(_with_tables(words, start, set(parameters), "root"))
    table = f"VALUES ( {' '.join(parameters)} ) {{ ( {' '.join(parameters.values())} ) }}" if parameters else ""
    select = spelled(["{", *words[:start], body.replace(TABLE, table), *words[end + 1 :], "}"])
    return select if THIS in variables else f"{select} BIND({variables[0]} AS {THIS})"
