"""What a shapes graph may hold beyond SHACL Core. None of it is passed over in silence."""

import difflib
from collections.abc import Iterator

from endpoint_shacl.english import counted, listed
from endpoint_shacl.rdf.terms import Term
from endpoint_shacl.rdf.vocabulary import OWL, RDF, SH, TRUE, XSD
from endpoint_shacl.shapes.graph import ShapesGraph
from endpoint_shacl.shapes.node_tests import Unsupported
from endpoint_shacl.shapes.parameters import PARAMETERS
from endpoint_shacl.shapes.paths import REPETITIONS

TARGET_KINDS = ("targetNode", "targetClass", "targetSubjectsOf", "targetObjectsOf")
UNSUPPORTED_TARGETS = ("target", "targetWhere")

# SHACL-SPARQL, Advanced Features, JavaScript and SHACL 1.2.
_UNSUPPORTED_CONSTRAINTS = frozenset(
    """sparql js expression values memberShape minListLength maxListLength uniqueMembers singleLine
    reifierShape reificationRequired someValue subsetOf rootClass nodeByExpression uniqueValuesFor""".split()
)
_OTHER_PROPERTIES = """path inversePath alternativePath flags ignoredProperties qualifiedValueShape severity message
    qualifiedValueShapesDisjoint deactivated name description order group defaultValue entailment
    shapesGraph suggestedShapesGraph shapesGraphWellFormed select ask construct update prefixes declare
    prefix namespace parameter optional labelTemplate validator nodeValidator propertyValidator rule
    condition subject predicate object returnType filterShape nodes union intersection
    resultAnnotation annotationProperty annotationValue annotationVarName jsFunctionName jsLibrary
    jsLibraryURL conforms result focusNode resultPath value sourceShape sourceConstraint detail
    sourceConstraintComponent resultMessage resultSeverity""".split()
_KNOWN = _UNSUPPORTED_CONSTRAINTS.union(
    PARAMETERS, TARGET_KINDS, UNSUPPORTED_TARGETS, REPETITIONS.values(), _OTHER_PROPERTIES
)


class Extensions:
    def __init__(self, graph: ShapesGraph) -> None:
        self._graph = graph
        self._components: dict[Term, set[Term]] = {}
        for component in sorted(graph.instances(SH["ConstraintComponent"])):
            mandatory = {
                path
                for parameter in graph.objects(component, SH["parameter"])
                if TRUE not in graph.objects(parameter, SH["optional"])
                for path in graph.objects(parameter, SH["path"])
            }
            if mandatory and SH.name_of(component) is None:  # the SHACL vocabulary declares Core too
                self._components[component] = mandatory

    @property
    def parameters(self) -> set[Term]:
        """The predicates that make their subject a shape."""
        return {SH[name] for name in _UNSUPPORTED_CONSTRAINTS}.union(*self._components.values())

    def constraints(self, shape: Term) -> Iterator[Unsupported]:
        properties = self._graph.properties.get(shape, {})
        for predicate, values in properties.items():
            if SH.name_of(predicate) in _UNSUPPORTED_CONSTRAINTS and any(map(self._is_active, values)):
                yield Unsupported(predicate)
        for component, mandatory in self._components.items():
            if mandatory <= properties.keys():
                yield Unsupported(component)

    def _is_active(self, node: Term) -> bool:
        return TRUE not in self._graph.objects(node, SH["deactivated"])

    def _without_effect(self) -> Iterator[tuple[str, str]]:
        graph = self._graph
        for switch in ("closed", "uniqueLang", "qualifiedValueShapesDisjoint"):
            if f'"1"^^{XSD["boolean"]}' in graph.values(SH[switch]):
                yield switch, 'with the value "1": SHACL asks for true'
        with_count = {*graph.subjects(SH["qualifiedMinCount"]), *graph.subjects(SH["qualifiedMaxCount"])}
        qualified = set(graph.subjects(SH["qualifiedValueShape"]))
        if with_count - qualified:
            yield "qualifiedMinCount or sh:qualifiedMaxCount", "without sh:qualifiedValueShape"
        if qualified - with_count:
            yield "qualifiedValueShape", "without sh:qualifiedMinCount or sh:qualifiedMaxCount"

    def warnings(self) -> Iterator[str]:
        graph = self._graph
        names = {SH.name_of(predicate) for properties in graph.properties.values() for predicate in properties}
        by_lower_case = {name.lower(): name for name in _KNOWN}
        for name in sorted(name for name in names - _KNOWN if name is not None):
            close = difflib.get_close_matches(name.lower(), by_lower_case, n=1, cutoff=0.75)
            advice = f" Did you mean sh:{by_lower_case[close[0]]}?" if close else ""
            yield f"sh:{name} is not a SHACL property, so it checks nothing.{advice}"
        for parameter, how in self._without_effect():
            yield f"sh:{parameter} has no effect {how}."
        if rules := graph.values(SH["rule"]):
            yield f"Rules are not run: the data is validated without the {counted(len(rules), 'sh:rule')}."
        given = {*graph.subjects(RDF["type"], OWL["Ontology"]), *graph.values(OWL["versionIRI"])}
        if imports := sorted(graph.values(OWL["imports"]) - given):
            yield f"owl:imports is not followed: {listed(imports)}. Pass the files with -s if they hold shapes."
