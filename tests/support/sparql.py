"""SPARQL constraints that engines get wrong, with the right answers."""

from tests.support.rdf import local

DATA = ":a a :C ; :p 1, 2 ; :q :b . :b a :C ; :p 2 ; :q :c, :a . :c a :C ; :r 3 . :d a :C . :e :p 9 ."


def select(query, shape=":S sh:targetClass :C"):
    return f'{shape} ; sh:sparql [ sh:select """{query}""" ] .'


QUERIES = {
    "SELECT $this ?value { $this :p ?value FILTER(?value > 1) }": "a2 b2",
    "SELECT $this { FILTER NOT EXISTS { $this :p ?any } }": "cc dd",
    "SELECT $this { OPTIONAL { $this :p ?v } FILTER(!BOUND(?v)) }": "cc dd",
    "SELECT $this ?value { { $this :r ?value } UNION { BIND(7 AS ?value) FILTER($this = :d) } }": "c3 d7",
    "SELECT $this ?value { ?value :p 2 OPTIONAL { ?value :q ?x FILTER(?x = $this) } FILTER(BOUND(?x)) }": "ab ba cb",
    "SELECT $this { $this :p ?v } GROUP BY $this HAVING(COUNT(?v) > 1)": "aa",
    "SELECT $this ?value { { SELECT $this (MAX(?v) AS ?value) { $this :p ?v } GROUP BY $this } }": "a2 b2",
    "SELECT $this ?value { $this :p ?value } ORDER BY ?value LIMIT 1": "a1 b2",
    "SELECT (COUNT(?v) AS ?value) { $this :p ?v } HAVING(COUNT(?v) = 1)": "b1",
    "SELECT ?value { $this :q/:q ?value FILTER(?value = $this) }": "aa bb",
    "PREFIX x: <http://e/> # no SERVICE here\nselect * { $this x:r ?value filter (concat ('SERVICE', '}') != '') }": "c3",
    "SELECT $this ?count { $this :r ?count }": "cc",
}


def pairs(report):
    return " ".join(
        sorted(local(r["focus"]) + local(r["value"]).strip('"').partition('"')[0] for r in report["results"])
    )
