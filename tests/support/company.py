"""A small graph with a little of everything that is hard to fetch: recursion, blank nodes and long lists of values."""

SHAPES = """
:S sh:targetClass :C ; sh:targetObjectsOf :likes ;
    sh:property [ sh:path :name ; sh:minCount 1 ; sh:maxCount 1 ], [ sh:path :tag ; sh:maxCount 59 ; sh:minInclusive 1 ],
        [ sh:path :home ; sh:node [ sh:closed true ; sh:property [ sh:path :city ; sh:class :City ] ] ],
        [ sh:path :boss ; sh:node :S ] .
"""
DATA = (
    ":Sub rdfs:subClassOf :C . :graz a :City . :n0 :likes :outsider, [ :name 'x', 'y' ] ."
    + "".join(f":n{n} a :{'Sub' if n % 3 else 'C'} ; :boss :n{n // 10 * 10 + 10} ." for n in range(60))
    + "".join(f":n{n} :name 'n{n}' ." for n in range(61) if n % 17)
    + "".join(f":n{n} :home [ :city :{'graz' if n % 8 else 'nowhere'} ] ." for n in range(0, 60, 4))
    + "".join(f":n5 :tag {n} . :n6 :tag [ :id {n} ] ." for n in range(60))
    + "".join(f"[] a :C ; :name 'blank {n}' ; :tag {n} ." for n in range(20))
)
