"""Runs queries over triples in memory. Oxigraph matches the patterns, and `evaluation` gives every value."""

import threading
from collections.abc import Callable, Collection, Iterable, Sequence
from functools import lru_cache, partial
from typing import Any, NamedTuple, Protocol, cast

import pyoxigraph as ox

from endpoint_shacl.budget import Budget
from endpoint_shacl.rdf.terms import Term, Triple, is_blank, is_triple_term, literal, text_of
from endpoint_shacl.rdf.vocabulary import OWN, integer
from endpoint_shacl.sparql import tree
from endpoint_shacl.sparql.aggregates import aggregate
from endpoint_shacl.sparql.encoding import encoded, from_node, to_node
from endpoint_shacl.sparql.evaluation import VOLATILE, Context, UndecidedError, value_or_none
from endpoint_shacl.sparql.numbers import ExpressionError
from endpoint_shacl.sparql.operators import boolean, effective_boolean, sort_key
from endpoint_shacl.sparql.prebinding import ROW, SHAPES, BoundQuery, Function, Key, Library, Solutions, bind
from endpoint_shacl.sparql.translation import ABSENT, ALIVE, Callback, Translation, name_of
from endpoint_shacl.sparql.writing import with_tables

_BATCH = 500
_DEEPEST_CALL = 20
_POLL_SECONDS = 0.05
_CELL = OWN["cell"]
_YES, _NO = to_node(boolean(True)), to_node(boolean(False))


class Watcher(Protocol):
    """Learns which triples a query needs, for an engine that does not hold them all."""

    def need(self, verb: tree.Verb, subject: Term | None, value: Term | None) -> None:
        """Raises UndecidedError if they cannot be had."""


class _Accumulator:
    """Collects the values of an aggregate for one group."""

    def __init__(self, call: tree.Aggregate) -> None:
        self._call, self._values = call, list[Term | None]()

    def accumulate(self, node: object) -> None:
        self._values.append(from_node(node))

    def finish(self) -> Any:
        try:
            return to_node(aggregate(self._call, self._values))
        except ExpressionError:
            return None


class _Program(NamedTuple):
    """A translated query, with its callbacks."""

    query: BoundQuery
    text: str
    functions: dict[Any, Any]
    aggregates: dict[Any, Any]


class Engine:
    """Holds some triples, and the queries that have been translated for them."""

    def __init__(
        self, budget: Budget, written_tag: Callable[[Term], str | None], watcher: Watcher | None = None
    ) -> None:
        self._budget, self._written_tag, self._watcher = budget, written_tag, watcher
        self._store = ox.Store()
        self._graphs: dict[Term, Any] = {}
        self._contexts: dict[Library, Context] = {}
        self._programs: dict[BoundQuery, _Program] = {}
        self._bodies: dict[tuple[Function, tuple[str, ...]], BoundQuery] = {}
        self._memos: list[Any] = []
        self._failure: str | None = None
        """Callbacks cannot raise, so they leave here why the running query must not be believed."""
        self._depth = 0

    def add(self, triples: Iterable[Triple], graph: Term | None = None) -> None:
        name = encoded(graph) if graph else ""
        lines = "".join(f"{encoded(s)} {p} {encoded(o)} {name} .\n" for s, p, o in triples)
        self._store.bulk_extend(ox.parse(lines, ox.RdfFormat.N_QUADS, lenient=True))
        if graph:
            self._graphs[graph] = to_node(graph)
        for memo in self._memos:  # a function may read the data
            memo.cache_clear()

    def solutions(self, query: BoundQuery, keys: Collection[Key]) -> Solutions:
        """In a thread, since Oxigraph cannot be interrupted. One that is left behind runs dry by its callbacks."""
        if unknown := query.unknown_functions:
            return Solutions(failed=dict.fromkeys(keys, f"a SPARQL query calls the unknown function {unknown[0]}"))
        if SHAPES in query.graphs and SHAPES not in self._graphs:
            self.add(query.library.shapes_graph, SHAPES)
        solutions, outcome = Solutions(), list[BaseException | None]()

        def work() -> None:
            try:
                self._settle_all(query, sorted(keys), solutions)
                outcome.append(None)
            except BaseException as error:
                outcome.append(error)

        worker = threading.Thread(target=work, name="endpoint-shacl-query", daemon=True)
        worker.start()
        while not outcome and not self._budget.halted:
            worker.join(_POLL_SECONDS)
        if self._budget.halted:
            worker.join(10 * _POLL_SECONDS)
            return Solutions(failed=dict.fromkeys(keys, self._budget.halted))
        if outcome[0]:
            raise outcome[0]
        solutions.caveats = set(self._context(query.library).caveats)
        return solutions

    def _settle_all(self, query: BoundQuery, keys: Sequence[Key], solutions: Solutions) -> None:
        size = _BATCH if query.batchable else 1
        pending = [keys[start : start + size] for start in range(0, len(keys), size)]
        while pending and not self._budget.halted:
            batch, self._failure = pending.pop(), None
            rows = self._rows(self._program(query), batch)
            if not self._failure:
                solutions.keep(query, batch, rows)
            elif len(batch) > 1:  # one node must not spoil the others
                pending += [batch[: len(batch) // 2], batch[len(batch) // 2 :]]
            else:
                solutions.failed[batch[0]] = f"a SPARQL query failed: {self._failure}"

    def _rows(self, program: _Program, batch: Sequence[Key]) -> list[list[Term | None]]:
        """Has Oxigraph run the query for a batch of keys."""
        query = program.query
        cells = [(*key, integer(number)) for number, key in enumerate(batch)]
        functions = program.functions | {
            to_node(_CELL): lambda row, column: to_node(cells[int(row.value)][int(column.value)])
        }
        graphs = [node for name, node in self._graphs.items() if name != SHAPES or SHAPES in query.graphs]
        # VALUES can hold neither a blank node nor a slightly illegal IRI, and a callback is slower.
        for by_callback in (
            (True,) if any(is_blank(term) or is_triple_term(term) for key in batch for term in key) else (False, True)
        ):
            try:
                run = partial(
                    self._store.query,
                    _with_tables(program.text, query.keys, cells, by_callback),
                    named_graphs=graphs,
                    custom_functions=functions,
                    custom_aggregate_functions=program.aggregates,
                )
                # Oxigraph's iterator must be dropped in this thread, so no frame that a traceback may keep holds it.
                return [[from_node(row[name[1:]]) for name in query.outputs] for row in list(cast(Any, run()))]
            except SyntaxError:
                failure = "it holds an illegal IRI or language tag, or a form that the embedded store refuses"
            except (RuntimeError, OSError, ValueError) as error:
                failure = str(error)
        self._failure = self._failure or failure
        return []

    def _context(self, library: Library) -> Context:
        if library not in self._contexts:
            functions = {name: self._function(name, function, library) for name, function in library.functions.items()}
            self._contexts[library] = Context(library.flavour, self._written_tag, functions)
        return self._contexts[library]

    def _program(self, query: BoundQuery) -> _Program:
        if query not in self._programs:
            translation = Translation(query.select, self._watcher is not None, self._budget.timeout is not None)
            functions: dict[str, Callable[..., Any]] = {ALIVE: self._is_alive, ABSENT: self._is_absent}
            for number, callback in enumerate(translation.callbacks):
                functions[name_of("callback", number)] = self._callback(callback, self._context(query.library))
            for number, verb in enumerate(translation.verbs):
                functions[name_of("need", number)] = partial(self._guarded, partial(self._need, verb))
            aggregates = {
                to_node(name_of("aggregate", number)): partial(_Accumulator, call)
                for number, call in enumerate(translation.aggregates)
            }
            by_node = {to_node(name): function for name, function in functions.items()}
            self._programs[query] = _Program(query, translation.text, by_node, aggregates)
        return self._programs[query]

    def _guarded(self, function: Callable[..., Any], *nodes: object) -> Any:
        """Oxigraph would take any exception for an error of the expression, and drop the row."""
        try:
            return None if self._failure else function(*nodes)
        except UndecidedError as error:
            self._failure = str(error)
        except Exception as error:
            self._failure = f"an expression could not be evaluated ({error!r})"
        return None

    def _callback(self, callback: Callback, context: Context) -> Callable[..., Any]:
        evaluate = context.compile(callback.expression)

        def call(*nodes: object) -> Any:
            term = value_or_none(evaluate, dict(zip(callback.variables, map(from_node, nodes), strict=True)))
            if callback.kind == "rank":
                return to_node(literal(sort_key(term)))
            if term is None or callback.kind == "value":
                return term and to_node(term)
            try:
                return _YES if effective_boolean(term) else _NO
            except ExpressionError:
                return None

        called = {inner.name for inner in tree.find(callback.expression, tree.Call)}
        is_constant = called.isdisjoint(VOLATILE) and called.isdisjoint(context.functions)
        return partial(self._guarded, lru_cache(maxsize=1 << 12)(call) if is_constant else call)

    def _need(self, verb: tree.Verb, subject: object, value: object, predicate: object = None) -> Any:
        assert self._watcher
        self._watcher.need(from_node(predicate) or verb, from_node(subject), from_node(value))
        return _YES

    def _is_alive(self, *_: object) -> Any:
        return _NO if self._budget.halted else _YES

    def _is_absent(self, node: Any) -> Any:
        is_subject = not isinstance(node, ox.Literal | ox.Triple) and any(self._quads(node, None))
        return _NO if is_subject or any(self._quads(None, node)) else _YES

    def _quads(self, subject: Any, value: Any) -> Iterable[ox.Quad]:
        return self._store.quads_for_pattern(subject, None, value, ox.DefaultGraph())

    def _function(self, iri: Term, function: Function, library: Library) -> Callable[[Sequence[Term | None]], Term]:
        """A SHACL function as a Python function. It remembers its values."""

        @lru_cache(maxsize=1 << 14)
        def value(*arguments: Term | None) -> Term | None:
            given = {name: term for name, term in zip(function.parameters, arguments, strict=False) if term}
            if len(arguments) > len(function.parameters):
                raise UndecidedError(
                    f"the function {iri} is given {len(arguments)} arguments, which is more than it takes"
                )
            if not function.optional.issuperset(set(function.parameters) - given.keys()):
                return None
            if not function.takes_blanks and any(map(is_blank, given.values())):
                return None
            if self._depth == _DEEPEST_CALL:
                raise UndecidedError(f"functions call each other more than {_DEEPEST_CALL} deep")
            names = tuple(given)
            if (function, names) not in self._bodies:
                self._bodies[function, names] = bind(function.body, names, library)
            self._depth += 1
            try:
                rows = self._rows(self._program(self._bodies[function, names]), [tuple(given.values())])
            finally:
                self._depth -= 1
            if self._failure:
                raise UndecidedError(self._failure)
            return boolean(not rows) if function.body.is_ask else rows[0][0] if rows else None

        def call(arguments: Sequence[Term | None]) -> Term:
            if (term := value(*arguments)) is None:
                raise ExpressionError
            return term

        self._memos.append(value)
        return call


def _with_tables(text: str, keys: Sequence[str], cells: Sequence[Sequence[Term]], by_callback: bool) -> str:
    def table(variables: Sequence[str]) -> str:
        if by_callback:
            numbers = " ".join(text_of(row[-1]) for row in cells)
            binds = (f"BIND({_CELL}({ROW}, {column}) AS {variable})" for column, variable in enumerate(keys))
            return f"{{ SELECT {' '.join(variables)} {{ VALUES {ROW} {{ {numbers} }} {' '.join(binds)} }} }}"
        rows = (f"( {' '.join(map(encoded, row[: len(variables)]))} )" for row in cells)
        return f"VALUES ( {' '.join(variables)} ) {{ {' '.join(rows)} }}"

    return with_tables(text, table)
