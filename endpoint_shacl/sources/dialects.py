"""What sets one store apart from another, as data."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence, Set
from dataclasses import dataclass, field
from functools import cache, partial

from endpoint_shacl.english import listed
from endpoint_shacl.rdf.terms import Term, datatype_of
from endpoint_shacl.rdf.vocabulary import XSD
from endpoint_shacl.rdf.xsd import INTEGER_TYPES
from endpoint_shacl.shapes.model import Constraint, Namer, Shape
from endpoint_shacl.shapes.paths import Path, Step, last_steps
from endpoint_shacl.shapes.set_tests import Disjoint, Equals, HasValue, MaxCount, Ordering
from endpoint_shacl.shapes.term_tests import Datatype, In, Length, Pattern, Range

_RESPELLS = "respells numbers, booleans and times"
_FRACTIONS = {XSD["decimal"], XSD["double"], XSD["float"]}
_NUMBERS = INTEGER_TYPES | _FRACTIONS
_DURATIONS = {XSD["duration"], XSD["yearMonthDuration"], XSD["dayTimeDuration"]}
_BY_VALUE = frozenset(_NUMBERS | _DURATIONS | {XSD["boolean"], XSD["dateTime"], XSD["time"]})


@dataclass(frozen=True)
class Dialect:
    name: str = "The store"
    most_values: int = 50_000
    """The most nodes to put in one VALUES list."""
    retyped: Mapping[Term, str] = field(default_factory=dict)
    """Datatypes whose literals may come back with another type or value, and how."""
    respelled: frozenset[Term] = frozenset()
    """Datatypes whose literals come back in the store's own spelling."""
    loose_literals: bool = False
    """It rounds numbers on the way out, and matches literals by value on the way in."""
    sound_tsv: bool = False
    """Its TSV keeps terms intact, and is far cheaper to parse than JSON."""
    empty_advice: str = "If its data is in named graphs, name them with --graph"


GENERIC = Dialect()
OXIGRAPH = Dialect(
    "Oxigraph",
    retyped={
        **dict.fromkeys(INTEGER_TYPES, "returns every integer type as xsd:integer"),
        **dict.fromkeys([XSD["dateTimeStamp"]], "returns xsd:dateTimeStamp as xsd:dateTime"),
    },
    respelled=_BY_VALUE,
    sound_tsv=True,
    empty_advice="Oxigraph leaves named graphs out of it: name them with --graph, or add --param union-default-graph=",
)
VIRTUOSO = Dialect(
    "Virtuoso",
    most_values=500,  # it takes 4,094, but compiles long lists in more than linear time
    retyped={
        **dict.fromkeys([XSD["integer"]], "turns malformed integers into valid ones, and huge ones into decimals"),
        **dict.fromkeys(
            [XSD["date"], XSD["gYear"], XSD["dateTime"]], "mends some malformed dates, and breaks those BCE"
        ),
        **dict.fromkeys(_DURATIONS, "turns durations into numbers"),
        "<http://www.opengis.net/ont/geosparql#wktLiteral>": "returns geometries as virtrdf:Geometry",
    },
    respelled=_BY_VALUE,
    loose_literals=True,
)
QLEVER = Dialect(
    "QLever",
    retyped={
        **dict.fromkeys(INTEGER_TYPES, "returns every integer type as xsd:int"),
        **dict.fromkeys(_FRACTIONS, "returns doubles and floats as xsd:decimal, to 13 digits"),
    },
    respelled=_BY_VALUE,
)
FUSEKI = Dialect("Fuseki", respelled=_BY_VALUE)


def recognise(headers: Mapping[str, str], body: bytes) -> Dialect:
    """By its headers or, since proxies replace those, by the habits of its JSON."""
    server = headers.get("Server", "").lower()
    if "virtuoso" in server or (b'"typed-literal"' in body and b'"distinct"' in body and b'"link"' in body):
        return VIRTUOSO
    if "oxigraph" in server:
        return OXIGRAPH
    if "qlever" in server or b'"result-size-total"' in body:
        return QLEVER
    return FUSEKI if "fuseki" in server or "Fuseki-Request-Id" in headers else GENERIC


def rewritten_literals(
    dialect: Dialect, shapes: Sequence[Shape], datatypes_read: Callable[[Step], Set[Term]], name: Namer
) -> set[tuple[str, str]]:
    """Each way of rewriting literals that could change a verdict of these shapes, with the constraint."""
    affected = set()
    read = cache(datatypes_read)

    @cache
    def seen(path: Path | None) -> Set[Term]:
        # Which values reach a node shape is not known here, so all that were read count.
        paths = [path] if path else [shape.path for shape in shapes if shape.path]
        return {datatype for each in paths for step in last_steps(each) for datatype in read(step)}

    for shape in shapes if dialect.respelled else ():
        targeted = [target.term for target in shape.targets if target.kind == "targetNode"]
        if how := _of_constants(dialect, targeted):
            affected.add((f"{dialect.name} {how}", f"sh:targetNode of {name(shape.id)}"))
        for constraint in shape.constraints:
            if how := _rewriting(dialect, constraint, partial(seen, shape.path)):
                affected.add((f"{dialect.name} {how}", f"sh:{constraint.parameter} of {name(shape.id)}"))
    return affected


def literal_warnings(rewritten: Set[tuple[str, str]]) -> Iterator[str]:
    for how in sorted({how for how, _ in rewritten}):
        where = listed(sorted(constraint for way, constraint in rewritten if way == how), 3)
        yield f"{how}, so verdicts may differ from those on the files it loaded: {where}."


def _of_constants(dialect: Dialect, terms: Iterable[Term]) -> str | None:
    types = {datatype_of(term) or "" for term in terms}
    retyped = (dialect.retyped[datatype] for datatype in sorted(types & dialect.retyped.keys()))
    return next(retyped, _RESPELLS if types & dialect.respelled else None)


def _rewriting(dialect: Dialect, constraint: Constraint, seen: Callable[[], Set[Term]]) -> str | None:
    match constraint:
        case Datatype(datatype):
            return dialect.retyped.get(datatype)
        case In(terms) | HasValue(terms):
            return _of_constants(dialect, [terms] if isinstance(terms, str) else terms)
        case Pattern() | Length() | Equals() | Disjoint() if seen() & dialect.respelled:
            return _RESPELLS
        case Range() | Ordering() if dialect.loose_literals:
            retyped = (dialect.retyped[datatype] for datatype in sorted(seen() & dialect.retyped.keys()))
            return next(retyped, "rounds decimals and doubles to about 15 digits" if seen() & _FRACTIONS else None)
        case MaxCount() if dialect.loose_literals and seen() & dialect.respelled:
            return "keeps only one of equal values, such as 1 and 1.0"
    return None
