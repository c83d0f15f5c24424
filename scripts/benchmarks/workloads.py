"""The shapes of the scale benchmark."""

from typing import NamedTuple

from scripts.benchmarks.graphs import LABEL, TYPE, O, R
from scripts.benchmarks.measure import PREFIXES

HEADER = PREFIXES + f"@prefix dbo: <{O}> . @prefix dbr: <{R}> .\n"


class Workload(NamedTuple):
    shapes: str
    predicates: list[str]
    """Those that the floor downloads."""
    failing: str | None
    """The key of the expected number of failing targets; None where there are none."""
    flags: tuple[str, ...] = ()


def _predicates(names: str) -> list[str]:
    return [TYPE, *(LABEL if name == "label" else f"<{O}{name}>" for name in names.split())]


def _person(target: str) -> str:
    return f""":Person a sh:NodeShape ; sh:targetClass dbo:{target} ; sh:property
        [ sh:path dbo:birthName ; sh:minCount 1 ; sh:maxCount 1 ; sh:datatype xsd:string ],
        [ sh:path dbo:birthDate ; sh:minCount 1 ; sh:maxCount 1 ; sh:datatype xsd:date ],
        [ sh:path dbo:birthPlace ; sh:minCount 1 ; sh:class dbo:City ] .
    """


_FILM = f""":Film a sh:NodeShape ; sh:targetClass dbo:Film ; sh:property
    [ sh:path {LABEL} ; sh:minCount 1 ; sh:uniqueLang true ], [ sh:path dbo:director ; sh:minCount 1 ; sh:class dbo:Person ],
    [ sh:path dbo:starring ; sh:minCount 1 ; sh:nodeKind sh:IRI ], [ sh:path dbo:runtime ; sh:maxCount 1 ; sh:minInclusive 1 ] .
"""
_ROOTED = """:Rooted a sh:NodeShape ; sh:targetClass dbo:Person ; sh:or ( [ sh:hasValue dbr:Person_0 ]
    [ sh:path dbo:influencedBy ; sh:qualifiedValueShape :Rooted ; sh:qualifiedMinCount 1 ] ) .
"""
_SCHOOLED = """:Schooled a sh:NodeShape ; sh:targetClass dbo:Person ; sh:property [ sh:path dbo:influencedBy ; sh:node :Schooled ] ;
    sh:or ( [ sh:class dbo:Pope ] [ sh:path dbo:occupation ; sh:minCount 1 ] ) .
"""
# The part of C1 and C2 ("Magic Shapes for SHACL Validation", Table 2) that the graph has data for.
_C = """
:Location sh:property [ sh:path dbo:country ; sh:minCount 1 ] .
:Person sh:property [ sh:path dbo:birthPlace ; sh:qualifiedValueShape :Location ; sh:qualifiedMinCount 1 ; sh:qualifiedMaxCount 1 ] .
:Actor sh:node :Person ; sh:or ( [ sh:path dbo:occupation ; sh:hasValue dbr:Actor ]
    [ sh:path [ sh:inversePath dbo:starring ] ; sh:qualifiedValueShape :Movie ; sh:qualifiedMinCount 1 ] ) .
:Movie sh:property [ sh:path dbo:imdbId ; sh:minCount 1 ; sh:maxCount 1 ],
    [ sh:path dbo:starring ; sh:qualifiedValueShape :Actor ; sh:qualifiedMinCount 1 ] .
:Director sh:node :Person ;
    sh:property [ sh:path [ sh:inversePath dbo:director ] ; sh:qualifiedValueShape :Movie ; sh:qualifiedMinCount 1 ] .
:WorkingPerson sh:node :Person, :Employee .
"""
C1 = _C + ":Employee sh:property [ sh:path dbo:employer ; sh:minCount 1 ] .\n"
C2 = (
    _C
    + ":Employee sh:property [ sh:path dbo:employer ; sh:qualifiedValueShape [ sh:not :Employee ] ; sh:qualifiedMinCount 1 ] .\n"
)
_OF_PERSONS = ("--target-class", "dbo:Person")
_OF_ACTORS = _predicates("country birthPlace occupation starring imdbId")

WORKLOADS = {
    "audit": Workload(
        _person("Person") + _FILM,
        _predicates("birthName birthDate birthPlace label director starring runtime"),
        "audit",
    ),
    "reachability": Workload(_ROOTED, _predicates("influencedBy"), "reachability"),
    "inheritance": Workload(_SCHOOLED, _predicates("influencedBy occupation"), "inheritance"),
    "C1": Workload(C1, _OF_ACTORS, "C1", ("--shape", ":Actor", *_OF_PERSONS)),
    "C2": Workload(C2, _predicates("country birthPlace employer"), "C2", ("--shape", ":WorkingPerson", *_OF_PERSONS)),
    "one node": Workload(C1, [], None, ("--shape", ":Actor", "--focus", "dbr:Person_5")),
    "1% class": Workload(_person("Astronaut"), [], "Astronaut"),
    "fixed class": Workload(_person("Pope"), [], "Pope"),
}
