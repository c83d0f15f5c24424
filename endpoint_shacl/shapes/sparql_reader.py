"""Reads SPARQL-based constraints, constraint components and targets. Every query is parsed here, before any is run."""

import itertools
import re
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property

import pyoxigraph as ox

from endpoint_shacl.rdf.molecules import digest
from endpoint_shacl.rdf.parsing import canonical
from endpoint_shacl.rdf.terms import (
    Term,
    is_blank,
    is_iri,
    language_of,
    literal,
    term_of,
    text_of,
    without_escape_traps,
)
from endpoint_shacl.rdf.vocabulary import OWL, OWN, RDF, SH, TRUE
from endpoint_shacl.shapes.graph import IllFormedError, ShapesGraph, a_string
from endpoint_shacl.shapes.model import Constraint, Shape, Target
from endpoint_shacl.shapes.node_tests import Unsupported
from endpoint_shacl.shapes.paths import to_sparql
from endpoint_shacl.shapes.sparql_tests import SparqlTest
from endpoint_shacl.sparql import prebinding
from endpoint_shacl.sparql.prebinding import CURRENT_SHAPE, SHAPES_GRAPH, TABLE
from endpoint_shacl.sparql.tokens import QueryError, Tokens, spelled

_SHAPES = OWN["shapes"]
_SKOLEM = OWN["blank:"][:-1]
_VALIDATORS = ("nodeValidator", "propertyValidator", "validator")


def _written(term: Term) -> str:
    """Blank nodes of the shapes graph are in no data, and an IRI can stand for each."""
    return f"{_SKOLEM}{term[2:]}>" if is_blank(term) else without_escape_traps(term)


class SparqlReader:
    def __init__(self, graph: ShapesGraph, prefixes: Mapping[str, str]) -> None:
        """`prefixes` are those of the files, for queries that do not declare all they use."""
        self._graph, self._fallback = graph, prefixes
        self._components = {
            component: parameters
            for component in sorted(graph.instances(SH["ConstraintComponent"]))
            # The SHACL vocabulary declares Core in the same way.
            if SH.name_of(component) is None and (parameters := self._parameters(component))
        }

    def _parameters(self, owner: Term) -> dict[Term, bool]:
        """Each with whether it is optional."""
        graph = self._graph
        declarations = graph.objects(owner, SH["parameter"])
        return {
            path: TRUE in graph.objects(d, SH["optional"])
            for d in declarations
            for path in graph.objects(d, SH["path"])
        }

    @property
    def parameters(self) -> set[Term]:
        """The predicates that make their subject a shape."""
        mandatory = (path for paths in self._components.values() for path, optional in paths.items() if not optional)
        return {SH["sparql"], *mandatory}

    def _instances(self, node: Term, parameters: Mapping[Term, bool]) -> Iterator[dict[str, Term]]:
        """The values of the parameters at a node, by variable, in each combination."""
        given = {path: values for path in parameters if (values := self._graph.objects(node, path))}
        if all(optional or path in given for path, optional in parameters.items()):
            variables = ["?" + re.split("[#/:]", text_of(path))[-1] for path in given]
            yield from (dict(zip(variables, values, strict=True)) for values in itertools.product(*given.values()))

    def _tokens(self, node: Term, form: str) -> Tokens:
        graph = self._graph
        declared: dict[str, str] = {}
        holders = list(graph.objects(node, SH["prefixes"]))
        for holder in holders:
            holders += [other for other in graph.objects(holder, OWL["imports"]) if other not in holders]
            for declaration in graph.objects(holder, SH["declare"]):
                prefix, namespace = (
                    text_of(graph.single(declaration, part) or '""') for part in ("prefix", "namespace")
                )
                if declared.setdefault(prefix, namespace) != namespace:
                    raise IllFormedError(f"has two namespaces for the prefix {prefix}:")
        if (text := graph.single(node, form)) is None:
            raise IllFormedError(f"needs an sh:{form}")
        return Tokens(a_string(text), {**self._fallback, **declared})

    def constraints(self, shape: Shape) -> Iterator[Constraint]:
        graph = self._graph
        for node in graph.objects(shape.id, SH["sparql"]):
            if TRUE not in graph.objects(node, SH["deactivated"]):
                yield self._test(shape, node, None, {}, graph.objects(node, SH["message"]) or shape.messages)
        for component, parameters in self._components.items():
            for arguments in filter(None, self._instances(shape.id, parameters)):
                kinds = ("propertyValidator" if shape.path else "nodeValidator", "validator")
                if validators := [node for kind in kinds for node in self._validators(component, kind)]:
                    messages = (
                        shape.messages
                        or graph.objects(validators[0], SH["message"])
                        or graph.objects(component, SH["message"])
                    )
                    yield self._test(shape, validators[0], component, arguments, messages)
                elif not any(self._validators(component, kind) for kind in _VALIDATORS):
                    yield Unsupported(
                        f"the constraint component {graph.short(component)} has no SPARQL validator, and is not supported"
                    )

    def _validators(self, component: Term, kind: str) -> list[Term]:
        graph = self._graph
        return [
            node
            for node in graph.objects(component, SH[kind])
            if graph.objects(node, SH["ask"]) or graph.objects(node, SH["select"])
        ]

    def _test(
        self, shape: Shape, node: Term, component: Term | None, arguments: Mapping[str, Term], messages: Sequence[Term]
    ) -> Constraint:
        is_ask = bool(component and self._graph.objects(node, SH["ask"]))
        try:
            parsed = self._tokens(node, "ask" if is_ask else "select")
            tokens = prebinding.parse_constraint(
                parsed, is_ask, arguments, to_sparql(shape.path) if shape.path else None
            )
        except (QueryError, IllFormedError) as error:
            raise IllFormedError(f"the query of {self._graph.short(component or SH['sparql'])} {error}") from None
        constants = {SHAPES_GRAPH: _SHAPES, CURRENT_SHAPE: _written(shape.id)} | {
            v: _written(t) for v, t in arguments.items()
        }
        text = spelled(term_of(token) if token[0] == '"' and language_of(token) else token for token in tokens)
        for place, block in prebinding.shapes_blocks(tokens):
            if (solutions := self._look_up(block, constants)) is None:
                return Unsupported("a query mixes the shapes graph with the data in a way that is not supported")
            tokens[place] = [solutions]
        query = prebinding.bind(tokens, is_ask, constants)
        source = None if component else node
        return SparqlTest(query, text, source, component, tuple(arguments.items()), tuple(messages), digest(text)[:6])

    @cached_property
    def _store(self) -> ox.Store:
        properties, store = self._graph.properties, ox.Store()
        triples = ((s, p, o) for s in properties for p, values in properties[s].items() for o in values)
        store.load(
            "".join(f"{' '.join(map(_written, triple))} .\n" for triple in triples),
            ox.RdfFormat.N_TRIPLES,
            lenient=True,
        )
        return store

    def _look_up(self, block: prebinding.ShapesBlock, constants: Mapping[str, Term]) -> str | None:
        """No endpoint has the shapes graph, so this part of a query is answered here, and sent as its solutions."""
        words = block.tokens
        if {prebinding.THIS, prebinding.VALUE} & words and {"FILTER", "BIND", "OPTIONAL"} & words:
            return None
        table = f"VALUES ( {' '.join(constants)} ) {{ ( {' '.join(constants.values())} ) }}"
        shared = [variable for variable in block.shared if variable not in constants] or ["?endpoint_shacl_none"]
        try:
            solutions = self._store.query(
                f"SELECT DISTINCT {' '.join(shared)} WHERE {block.pattern.replace(TABLE, table)}"
            )
            assert isinstance(solutions, ox.QuerySolutions)
            rows = sorted(
                " ".join("UNDEF" if term is None else _written(canonical(term)) for term in row) for row in solutions
            )
        except (SyntaxError, RuntimeError, OSError):
            return None
        return (
            f"VALUES ( {' '.join(shared)} ) {{ {' '.join(f'( {row} )' for row in rows)} }}"
            if rows
            else "FILTER ( false )"
        )

    def targets(self, shape: Term) -> Iterator[Target]:
        graph = self._graph
        for node in graph.objects(shape, SH["target"]):
            types = (cls for cls in graph.objects(node, RDF["type"]) if is_iri(cls))
            owner = next((owner for owner in (node, *types) if graph.objects(owner, SH["select"])), None)
            if owner is None:
                yield Target("unsupported", SH["target"])
                continue
            try:
                if not (instances := list(self._instances(node, self._parameters(owner)))):
                    raise IllFormedError("lacks the value of a parameter")
                for arguments in instances:
                    written = {variable: _written(term) for variable, term in arguments.items()}
                    yield Target("sparql", literal(prebinding.target_pattern(self._tokens(owner, "select"), written)))
            except (QueryError, IllFormedError) as error:
                raise IllFormedError(f"the query of sh:target {error}") from None
