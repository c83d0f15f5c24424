"""Small random graphs, and shapes that use each feature of SHACL 1.2."""

NODES = [":a", ":b", ":c"]
VALUES = [*NODES, "1", '"x\\n"']
FEATURES = {
    "class list": "sh:property [ sh:path :p ; sh:class ( :C :D ) ]",
    "datatype list": "sh:property [ sh:path :p ; sh:datatype ( xsd:integer xsd:date ) ]",
    "kind list": "sh:property [ sh:path :p ; sh:nodeKind ( sh:TripleTerm sh:IRI ) ]",
    "singleLine": "sh:property [ sh:path :p ; sh:singleLine true ]",
    "lengths": "sh:property [ sh:path :p ; sh:minListLength 1 ; sh:maxListLength 2 ]",
    "uniqueMembers": "sh:property [ sh:path :p ; sh:uniqueMembers true ]",
    "memberShape": "sh:property [ sh:path :p ; sh:memberShape [ sh:class :C ] ]",
    "pair path": "sh:property [ sh:path :p ; sh:disjoint ( :q :p ) ]",
    "equal paths": "sh:property [ sh:path :p ; sh:equals [ sh:inversePath :q ] ]",
    "subsetOf": "sh:property [ sh:path :p ; sh:subsetOf ( :q :q ) ]",
    "someValue": "sh:not [ sh:path :p ; sh:someValue [ sh:class :C ] ]",
    "rootClass": "sh:property [ sh:path :p ; sh:rootClass ( :b :C ) ]",
    "ByTypes": "sh:closed sh:ByTypes . :C a rdfs:Class ; sh:property [ sh:path :p ]",
    "reifierShape": "sh:property [ sh:path :p ; sh:reifierShape [ sh:class :C ] ]",
    "reificationRequired": "sh:property [ sh:path :p ; sh:reificationRequired true ]",
    "uniqueValuesFor": "sh:uniqueValuesFor :p",
    "two keys": "sh:uniqueValuesFor ( :q rdf:type )",
    "defaultValue": "sh:property [ sh:path :p ; sh:defaultValue :c ; sh:nodeKind sh:IRI ; sh:maxCount 1 ; sh:not [ sh:class :D ] ]",
    "values": 'sh:property [ sh:path :p ; sh:values [ sh:select "SELECT ?v { $this :q/:q ?v }" ] ; sh:maxCount 1 ]',
    "targetWhere": "sh:targetWhere [ sh:path :q ; sh:someValue [ sh:class :C ] ] ; sh:property [ sh:path :p ; sh:maxCount 0 ]",
    "every node": "sh:targetWhere [ sh:not [ sh:class :C ] ] ; sh:property [ sh:path :p ; sh:maxCount 0 ]",
    "sh:shape": "sh:deactivated false . :Named sh:property [ sh:path :p ; sh:maxCount 0 ]",
    "severity": "sh:property [ sh:path :p ; sh:class :C {| sh:severity sh:Debug |} ; sh:maxCount 1 ]",
}


def every_triple():
    """In groups, so that each kind is as likely as the others."""
    return [
        [f"{s} :p {o}" for s in NODES for o in VALUES],
        [f"{s} :p {o}" for s in NODES for o in NODES[:2]],
        [f"{s} :q {o}" for s in NODES for o in NODES],
        [f"{s} a {o}" for s in NODES for o in (":C", ":D")] + [":D rdfs:subClassOf :C", ":a rdfs:subClassOf :b"],
        [f"{s} rdf:first {o}" for s in NODES for o in NODES[:2]] + [f"{s} rdf:rest {o}" for s in NODES for o in NODES],
        [f"{r} rdf:reifies <<( {s} :p {o} )>>" for r in NODES[:2] for s in NODES for o in NODES[:2]],
        [f"{s} sh:shape :Named" for s in NODES],
    ]


def random_graph(rng):
    lists = {":a rdf:first :b", ":a rdf:rest :b", ":b rdf:first :b", ":b rdf:rest rdf:nil"}
    return {rng.choice(group) for group in every_triple() for _ in range(rng.randrange(3))} | lists


def as_turtle(triples):
    return "".join(f"{triple} .\n" for triple in sorted(triples))


def shapes_with(feature):
    return f":S sh:targetNode :a ; sh:targetSubjectsOf :q ; {FEATURES[feature]} ."
