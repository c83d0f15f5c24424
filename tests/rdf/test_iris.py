"""The quick test for IRIs only clears those that the full tests clear."""

import re
from random import Random

from endpoint_shacl.rdf import iris

SCHEMES = ["http://", "https://", "http://", "HTTP://", "http:", "file:/"]
PIECES = "a a a b1 b1 A / / / / . .. - _ # ? : :80 %41 ( , e\u0301 \\".split()


def test_an_ordinary_iri_is_normal(monkeypatch):
    random = Random(0)
    tried = {
        f"<{random.choice(SCHEMES)}{''.join(random.choices(PIECES, k=random.randrange(1, 7)))}>" for _ in range(50_000)
    }
    ordinary = set(filter(iris.is_ordinary, tried))
    assert len(ordinary) > 100
    monkeypatch.setattr(iris, "is_ordinary", re.compile("(?!)").match)
    assert [iri for iri in ordinary if not iris.is_normal(iri) or iris.changes_when_resolved(iri)] == []
