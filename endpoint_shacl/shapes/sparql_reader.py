"""Reads SPARQL-based constraints, constraint components and targets. Every query is parsed here, before any is run."""

import itertools
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress

from endpoint_shacl.rdf import xsd
from endpoint_shacl.rdf.molecules import digest
from endpoint_shacl.rdf.terms import Term, is_blank, is_iri, is_literal, literal, text_of, without_escape_traps
from endpoint_shacl.rdf.vocabulary import ES, OWL, OWN, RDF, SH, TRUE, integer
from endpoint_shacl.shapes.components.sparql import SparqlTest
from endpoint_shacl.shapes.components.unsupported import Unsupported
from endpoint_shacl.shapes.graph import IllFormedError, ShapesGraph, a_string, an_iri
from endpoint_shacl.shapes.model import Constraint, Shape, Target
from endpoint_shacl.shapes.paths import AlternativePath, InversePath, Path, RepeatedPath, SequencePath, Step, to_sparql
from endpoint_shacl.sparql import prebinding, tree
from endpoint_shacl.sparql.identity import constraint_text
from endpoint_shacl.sparql.parser import parse
from endpoint_shacl.sparql.prebinding import CURRENT_SHAPE, PATH, SHAPES, SHAPES_GRAPH, THIS, VALUE, Function, Library
from endpoint_shacl.sparql.tokens import QueryError, Tokens
from endpoint_shacl.sparql.writing import Writer

_SKOLEM = OWN["blank:"][:-1]
_VALIDATORS = ("nodeValidator", "propertyValidator", "validator")


def _skolemised(term: Term) -> Term:
    """Blank nodes of the shapes graph are in no data, and an IRI can stand for each."""
    return f"{_SKOLEM}{term[2:]}>" if is_blank(term) else term


def _written(term: Term) -> str:
    return without_escape_traps(_skolemised(term))


def _variable(parameter: Term) -> str:
    return "?" + re.split("[#/:]", text_of(parameter))[-1]


class SparqlReader:
    """Reads all that SHACL-SPARQL adds to one shapes graph."""

    def __init__(self, graph: ShapesGraph, prefixes: Mapping[str, str]) -> None:
        """`prefixes` are those of the files, for queries that do not declare all they use."""
        self._graph, self._fallback = graph, prefixes
        self._library = Library(graph.flavour)
        self._functions = graph.instances(SH["SPARQLFunction"])
        self._components = {
            component: parameters
            for component in sorted(graph.instances(SH["ConstraintComponent"]))
            # Core and our own components may be declared in the same way, and are built in.
            if not (SH.name_of(component) or ES.name_of(component)) and (parameters := self._parameters(component))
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
            variables = list(map(_variable, given))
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

    def _parse(self, tokens: Tokens, owner: Term, pre_bound: Iterable[str]) -> tree.Select:
        """Also reads the functions that the query calls, and notes its slips."""
        parsed = parse(tokens, tuple(pre_bound))
        if parsed.datasets:
            raise QueryError("uses FROM, but it must read the data that is validated")
        for slip in parsed.slips:
            self._graph.slips[f"A query {slip}"][self._graph.short(owner)] = None
        for call in tree.find(parsed.query, tree.Call):
            if call.name in self._functions and call.name not in self._library.functions:
                self._read_function(call.name)
            if call.name in ("REGEX", "REPLACE"):
                self._note_pattern(call.arguments[1], call.arguments[2 if call.name == "REGEX" else 3 :])
        return parsed.query

    def _note_pattern(self, pattern: tree.Expression, flags: Sequence[tree.Expression]) -> None:
        texts = [text_of(part) for part in (pattern, *flags) if isinstance(part, str) and is_literal(part)]
        if len(texts) > len(flags):
            with suppress(ValueError):  # it leaves unchecked whatever it is tried on
                self._graph.pattern(texts[0], "".join(texts[1:]))

    def _read_function(self, name: Term) -> None:
        """Adds a SHACL function to the library."""
        graph, functions = self._graph, self._library.functions
        declared = []
        for declaration in graph.objects(name, SH["parameter"]):
            order = xsd.value_of(graph.single(declaration, "order") or integer(0))
            for path in graph.objects(declaration, SH["path"]):
                is_optional = TRUE in graph.objects(declaration, SH["optional"])
                declared.append((float(order.key) if order else 0, _variable(path), is_optional))
        parameters = tuple(variable for _, variable, _ in sorted(declared))
        optional = frozenset(variable for _, variable, is_optional in declared if is_optional)
        functions[name] = Function(parameters, optional, tree.Select(tree.Group()))  # in case it calls itself
        try:
            tokens = self._tokens(name, "ask" if graph.objects(name, SH["ask"]) else "select")
            body = self._with_constants(self._parse(tokens, name, parameters), {SHAPES_GRAPH: SHAPES})
        except (QueryError, IllFormedError) as error:
            del functions[name]
            raise QueryError(f"calls {graph.short(name)}, whose query {error}") from None
        functions[name] = Function(parameters, optional, body)

    def _with_constants(self, query: tree.Select, constants: Mapping[str, Term]) -> tree.Select:
        written: tree.Select = prebinding.with_constants(query, {v: _written(t) for v, t in constants.items()})
        if not self._library.shapes_graph and any(graph.name == SHAPES for graph in tree.find(written, tree.Graph)):
            self._library.shapes_graph = [
                (_skolemised(subject), predicate, _skolemised(value))
                for subject, properties in self._graph.properties.items()
                for predicate, values in properties.items()
                for value in values
            ]
        return written

    def constraints(self, shape: Shape) -> Iterator[Constraint]:
        """Those of sh:sparql, and those of the constraint components whose parameters the shape has."""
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
        """The constraint for one query, with the shape's constants written in."""
        is_ask = bool(component and self._graph.objects(node, SH["ask"]))
        graph, constants = self._graph, {SHAPES_GRAPH: SHAPES, CURRENT_SHAPE: shape.id, **arguments}
        try:
            tokens = self._tokens(node, "ask" if is_ask else "select")
            if tokens[:1] != ["ASK" if is_ask else "SELECT"]:
                raise QueryError(f"must be {'an ASK' if is_ask else 'a SELECT'} query")
            if PATH in tokens and shape.path is None:
                raise QueryError("uses $PATH, but the shape has no sh:path")
            owner = component or next(filter(is_iri, (node, shape.id)), SH["sparql"])
            parsed = self._parse(tokens, owner, [THIS, *constants])
            prebinding.check_restrictions(parsed, arguments)
            if PATH in tokens and shape.path:
                parsed = _with_path(parsed, shape.path)
        except (QueryError, IllFormedError) as error:
            raise IllFormedError(f"the query of {graph.short(component or SH['sparql'])} {error}") from None
        query = prebinding.bind(
            self._with_constants(parsed, constants), (THIS, VALUE) if is_ask else (THIS,), self._library
        )
        path = f"( {to_sparql(shape.path)} )" if shape.path else PATH
        text = constraint_text([path if token == PATH else token for token in tokens])
        source, severity = (None, None) if component else (node, graph.single(node, "severity"))
        if severity and is_iri(severity):
            kind = "sh:severity on a SPARQL constraint is from SHACL 1.2, and replaces that of the shape"
            graph.slips[kind][graph.short(owner)] = None
        return SparqlTest(
            query,
            text,
            source,
            component,
            tuple(arguments.items()),
            tuple(messages),
            digest(text)[:6],
            severity and an_iri(severity),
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
                    parsed = self._parse(self._tokens(owner, "select"), shape, arguments)
                    query = prebinding.target_query(self._with_constants(parsed, arguments), self._library)
                    yield Target("sparql", literal(Writer().query(query.select)), query)
            except (QueryError, IllFormedError) as error:
                raise IllFormedError(f"the query of sh:target {error}") from None


def _with_path(query: tree.Select, path: Path) -> tree.Select:
    verbs = tuple(pattern.verb for pattern in tree.find(query, tree.TriplePattern))
    if list(tree.find(verbs, str)).count(PATH) < list(tree.find(query, str)).count(PATH) and not (
        isinstance(path, Step) and not path.inverse
    ):
        raise QueryError("uses $PATH elsewhere than as a predicate, but the path is more than a property")
    return tree.substituted(query, {PATH: _as_verb(path)})


def _as_verb(path: Path) -> tree.Verb:
    match path:
        case Step(predicate, inverse):
            return tree.PathOperation("^", (predicate,)) if inverse else predicate
        case SequencePath(members):
            return tree.PathOperation("/", tuple(map(_as_verb, members)))
        case AlternativePath(members):
            return tree.PathOperation("|", tuple(map(_as_verb, members)))
        case InversePath(inner):
            return tree.PathOperation("^", (_as_verb(inner),))
        case RepeatedPath(inner, modifier):
            return tree.PathOperation(modifier, (_as_verb(inner),))
