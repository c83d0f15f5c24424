"""Finds the shapes of a shapes graph (section 2.1) and reads each into a `Shape`."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from endpoint_shacl.columns.document import Document
from endpoint_shacl.english import listed
from endpoint_shacl.rdf.patterns import Flavour
from endpoint_shacl.rdf.prefixes import Prefixes
from endpoint_shacl.rdf.terms import Term, is_blank, is_iri, text_of
from endpoint_shacl.rdf.vocabulary import ES, OWL, RDF, RDFS, SH
from endpoint_shacl.shapes.components.kinds import GraphTest, Reference
from endpoint_shacl.shapes.components.table import PARAMETERS
from endpoint_shacl.shapes.components.unsupported import Unsupported
from endpoint_shacl.shapes.extensions import (
    DASH,
    DASH_ADVICE,
    DASH_PARAMETERS,
    RSX,
    TARGET_PROPERTIES,
    UNSUPPORTED_CONSTRAINTS,
    oddities,
    unsupported_constraints,
)
from endpoint_shacl.shapes.graph import IllFormedError, ShapesGraph, a_literal, a_switch, an_iri
from endpoint_shacl.shapes.labels import label_shapes
from endpoint_shacl.shapes.model import Constraint, Schema, Shape, Target
from endpoint_shacl.shapes.sparql_reader import SparqlReader


def read_schema(document: Document, prefixes: Prefixes, flavour: Flavour = "xpath") -> Schema:
    return _Reader(ShapesGraph(document, prefixes, flavour), prefixes).schema()


class _Reader:
    """Reads the shapes of one graph."""

    def __init__(self, graph: ShapesGraph, prefixes: Prefixes) -> None:
        self._graph, self._prefixes = graph, prefixes
        self._sparql = SparqlReader(graph, prefixes.bindings)
        # OWL defines owl:Class as a subclass of rdfs:Class, and published shapes rely on it.
        self._classes = graph.instances(RDFS["Class"], OWL["Class"], SH["ShapeClass"])

    def schema(self) -> Schema:
        """Finds every shape, from those that are declared or have parameters."""
        graph = self._graph
        declared = graph.instances(SH["NodeShape"], SH["PropertyShape"], SH["ShapeClass"])
        telling = {SH[name] for name in (*TARGET_PROPERTIES, *UNSUPPORTED_CONSTRAINTS)}
        telling |= {*PARAMETERS, RSX["targetShape"], *DASH_PARAMETERS}
        pending = list(declared.union(*map(graph.subjects, telling | self._sparql.parameters)))
        shapes: dict[Term, Shape] = {}
        while pending:
            if (node := pending.pop()) not in shapes:
                shapes[node] = self._shape(node)
                for constraint in shapes[node].constraints:
                    pending += constraint.shapes if isinstance(constraint, Reference) else ()
        shapes = dict(sorted(shapes.items()))
        warnings = [
            *oddities(graph),
            *(f"{kind}: {listed(sorted(places), 2)}." for kind, places in sorted(graph.slips.items())),
        ]
        if undefined := [
            graph.short(node)
            for node in shapes
            if is_iri(node) and node not in graph.properties and not shapes[node].constraints
        ]:
            warnings.append(
                f"These shapes are referred to but defined nowhere, so every node conforms: {listed(undefined)}."
            )
        above = RDFS["subClassOf"]
        subclasses = tuple(
            (cls, other)
            for cls in sorted(graph.subjects(above))
            for other in graph.objects(cls, above)
            if is_iri(other)
        )
        entailment = tuple(sorted(graph.values(SH["entailment"])))
        return Schema(shapes, label_shapes(shapes, graph.short), tuple(warnings), entailment, subclasses)

    @contextmanager
    def _reading(self, parameter: str, value: Term, prefix: str = "sh") -> Iterator[None]:
        try:
            yield
        except IllFormedError as error:
            shown = "" if is_blank(value) else f" {self._graph.short(value)}"
            advice = f". {DASH_ADVICE}" if DASH.name_of(value) and value not in self._graph.properties else ""
            raise IllFormedError(f"{prefix}:{parameter}{shown} {error}{advice}") from None

    def _values(self, shape: Term, parameter: str, repeatable: bool = False) -> list[Term]:
        values = self._graph.objects(shape, SH[parameter])
        if len(values) > 1 and not repeatable and not self._graph.are_copies(shape, parameter):
            raise IllFormedError(f"it has {len(values)} values for sh:{parameter}, and may have one")
        return values

    def _shape(self, node: Term) -> Shape:
        """One shape. An ill-formed one keeps its targets, and says what is wrong."""
        shape = Shape(node, targets=tuple(self._targets(node)))
        try:
            for value in self._values(node, "deactivated"):
                with self._reading("deactivated", value):
                    if a_switch(value):
                        return replace(shape, deactivated=True)
            shape = replace(shape, targets=(*shape.targets, *self._sparql.targets(node)))
            for value in self._values(node, "path"):
                with self._reading("path", value):
                    shape = replace(shape, path=self._graph.path(value))
            for value in self._values(node, "severity"):
                with self._reading("severity", value):
                    shape = replace(shape, severity=an_iri(value))
            for value in (messages := self._values(node, "message", repeatable=True)):
                with self._reading("message", value):
                    a_literal(value)
            for kind, value, _ in shape.targets:
                if kind == "targetNode" and self._is_expression(value):
                    raise IllFormedError("sh:targetNode must be an IRI or a literal. An expression needs SHACL 1.2")
                if kind not in ("targetNode", "sparql", "unsupported") and value != node:
                    with self._reading(kind, value):
                        an_iri(value)
            shape = replace(shape, messages=tuple(messages))
            if messages and (rules := self._graph.objects(node, ES["states"])):
                shape = replace(shape, states=rules[0], wording=self._wording(text_of(messages[0])))
            return replace(shape, constraints=tuple(self._constraints(shape)))
        except IllFormedError as error:
            usable = [
                target
                for target in shape.targets
                if (
                    not self._is_expression(target.term)
                    if target.kind == "targetNode"
                    else target.query or is_iri(target.term)
                )
            ]
            lacks_queries = self._graph.objects(node, SH["target"]) and not any(target.query for target in usable)
            if len(usable) < len(shape.targets) or lacks_queries:
                usable.append(Target("unsupported", SH["target"]))
            reason = f"a shape is ill-formed: {error}"
            return replace(shape, targets=tuple(usable), constraints=(Unsupported(reason),), defect=str(error))

    def _wording(self, message: str) -> tuple[str, ...]:
        """Finds the prefixed names of numbered entities, which a report shows with their labels."""
        pieces = [""]
        for position, piece in enumerate(re.split(r"\b(\w+:[QP][0-9]+)\b", message)):
            if position % 2 and piece.partition(":")[0] in self._prefixes.bindings:
                pieces += [self._prefixes.expand(piece), ""]
            else:
                pieces[-1] += piece
        return tuple(pieces)

    def _is_expression(self, node: Term) -> bool:
        described = self._graph.properties.get(node, {})
        return is_blank(node) and any(
            p == RDF["first"] or p.startswith("<http://www.w3.org/ns/shacl") for p in described
        )

    def _targets(self, node: Term) -> Iterator[Target]:
        for kind in ("targetNode", "targetClass", "targetSubjectsOf", "targetObjectsOf"):
            yield from (Target(kind, value) for value in self._graph.objects(node, SH[kind]))
        if node in self._classes:
            yield Target("targetClass", node)
        for predicate in (SH["targetWhere"], RSX["targetShape"]):
            if self._graph.objects(node, predicate):
                yield Target("unsupported", predicate)

    def _constraints(self, shape: Shape) -> Iterator[Constraint]:
        described = self._graph.properties.get(shape.id, {})
        for predicate, component in PARAMETERS.items():
            if predicate not in described:
                continue
            name, is_own = component.parameter, component.namespace is ES
            for value in described[predicate] if is_own else self._values(shape.id, name, component.repeatable):
                with self._reading(name, value, "es" if is_own else "sh"):
                    if component.needs_path and shape.path is None:
                        raise IllFormedError("needs an sh:path")
                    if issubclass(component, GraphTest) and shape.path:
                        raise IllFormedError("is for node shapes only")
                    if constraint := component.read(self._graph, shape.id, value):
                        yield constraint
        yield from self._sparql.constraints(shape)
        yield from unsupported_constraints(self._graph, shape.id, self._sparql.parameters)
