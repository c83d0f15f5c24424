"""Turtle that is parsed in parts gives the triples of the whole, or is refused."""

import io

import pytest

from endpoint_shacl.reading import turtle

HEAD = "# a comment\n@prefix : <http://e/> .\n\nPREFIX x: <http://x/>\n"
ROWS = "".join(f":s{n} :p x:o, <relative>, 01 ;\n  :q _:shared .\n" for n in range(9))


@pytest.fixture(autouse=True)
def small_parts(monkeypatch):
    monkeypatch.setattr(turtle, "PART", 10)
    monkeypatch.setattr(turtle, "_PROCESSES", 2)


@pytest.mark.parametrize("middle", ["", "@prefix x: <http://x/> .\n", "# It ends here.\n"])
def test_the_parts_make_the_whole(write, middle):
    content, whole, parts = (HEAD + ROWS + middle + ROWS).encode(), io.BytesIO(), io.BytesIO()
    prefixes = turtle.convert(io.BytesIO(content), "http://base/", whole)
    assert turtle.convert_in_parts(str(write("d.ttl", content)), "http://base/", parts) == prefixes
    assert parts.getvalue() == whole.getvalue()


@pytest.mark.parametrize(
    "middle",
    [
        "@prefix x: <http://other/> .\n",
        "@base <http://other/> .\n",
        ':s :p """A long text.\n:not :a :triple .\nIt goes on.\n""" .\n',
        ":s :p :o ; # A comment.\n :a :b :c .\n",
    ],
)
def test_a_wrong_guess_is_noticed(write, middle):
    with pytest.raises(turtle.UnsplittableError):
        turtle.convert_in_parts(str(write("d.ttl", (HEAD + ROWS + middle + ROWS).encode())), "http://b/", io.BytesIO())
