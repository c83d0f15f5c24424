"""Classes and datatypes as shapes for one node."""

from endpoint_shacl.derive.building import Shape, all_of, along, any_of, reaches, shape, unchecked
from endpoint_shacl.derive.ontology.axioms import EQUIVALENT, TYPE, Axioms
from endpoint_shacl.rdf.prefixes import Prefixes
from endpoint_shacl.rdf.terms import Term, is_iri
from endpoint_shacl.rdf.vocabulary import ES, OWL, RDF, RDFS, SH, XSD, integer
from endpoint_shacl.rdf.xsd import INTEGER_TYPES
from endpoint_shacl.shapes.model import ClassProperties
from endpoint_shacl.shapes.paths import AlternativePath, RepeatedPath, Step

EVERYTHING = {OWL["Thing"], RDFS["Resource"]}
ANY_INTEGER = ES["Integer"]
SHARED_SHAPES = {ANY_INTEGER: shape(or_=[shape(datatype=datatype) for datatype in sorted(INTEGER_TYPES)])}
_OTHER_DATATYPES = {
    RDFS["Literal"],
    *(RDF[name] for name in ("langString", "PlainLiteral", "HTML", "XMLLiteral", "JSON")),
}
_BITS = {"byte": 8, "short": 16, "int": 32, "long": 64}
_INTEGER_BOUNDS: dict[str, tuple[int | None, int | None]] = {
    "integer": (None, None),
    "nonNegativeInteger": (0, None),
    "positiveInteger": (1, None),
    "nonPositiveInteger": (None, 0),
    "negativeInteger": (None, -1),
    **{name: (-(2 ** (bits - 1)), 2 ** (bits - 1) - 1) for name, bits in _BITS.items()},
    **{f"unsigned{name.capitalize()}": (0, 2**bits - 1) for name, bits in _BITS.items()},
}
_JUNCTIONS = {OWL["unionOf"]: (any_of, " or "), OWL["intersectionOf"]: (all_of, " and ")}
_DEEPEST = 20


def _of_datatype(datatype: Term) -> Shape:
    """As in OWL, 5 is an xsd:byte and an xsd:decimal too."""
    if bounds := _INTEGER_BOUNDS.get(XSD.name_of(datatype) or ""):
        least, most = (None if bound is None else integer(bound) for bound in bounds)
        return shape(node=ANY_INTEGER, minInclusive=least, maxInclusive=most)
    if datatype == XSD["decimal"]:
        return any_of(shape(datatype=datatype), ANY_INTEGER)
    if datatype == RDF["PlainLiteral"]:
        return any_of(shape(datatype=XSD["string"]), shape(datatype=RDF["langString"]))
    return shape(nodeKind=SH["Literal"]) if datatype == RDFS["Literal"] else shape(datatype=datatype)


class Expressions:
    """Translates named classes and datatypes, and their unions and intersections."""

    def __init__(self, axioms: Axioms, classes: ClassProperties, prefixes: Prefixes) -> None:
        self._axioms, self._short = axioms, prefixes.short
        upwards = AlternativePath((Step(classes.subclass_of), EQUIVALENT, EQUIVALENT.reversed()))
        self._to_classes = along(classes.instance_of, RepeatedPath(upwards, "*")) if axioms.has_equivalences() else None

    def is_datatype(self, node: Term, depth: int = 0) -> bool:
        if is_iri(node):
            is_declared = RDFS["Datatype"] in self._axioms.values(TYPE, node)
            return is_declared or node in _OTHER_DATATYPES or XSD.name_of(node) is not None
        about = self._axioms.about(node)
        members = [
            member
            for junction in _JUNCTIONS
            for head in about.get(junction, ())
            for member in self._axioms.members(head)
        ]
        is_declared = RDFS["Datatype"] in about.get(RDF["type"], ())
        return is_declared or (depth < _DEEPEST and any(self.is_datatype(member, depth + 1) for member in members))

    def translate(self, node: Term, as_datatype: bool, depth: int = 0) -> tuple[Shape, str]:
        """Also gives its name."""
        if is_iri(node):
            return _of_datatype(node) if as_datatype else self._of_class(node), self._short(node)
        about = self._axioms.about(node)
        for junction, (join, word) in _JUNCTIONS.items():
            if junction in about and depth < _DEEPEST and (members := self._axioms.members(about[junction][0])):
                shapes, names = zip(
                    *(self.translate(member, as_datatype, depth + 1) for member in members), strict=True
                )
                return join(*shapes), f"({word.join(names)})" if depth else word.join(names)
        reason = "of class expressions and data ranges, only unions and intersections are checked"
        return unchecked(reason), "an expression"

    def _of_class(self, cls: Term) -> Shape:
        if cls in EVERYTHING:
            return {}
        if self._to_classes:  # sh:class does not follow owl:equivalentClass, but it names the types that a node has
            return any_of(shape(class_=cls), reaches(self._to_classes, [cls]))
        return shape(class_=cls)
