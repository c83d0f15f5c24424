"""Limits that keep a hostile or broken file from exhausting memory or the parser's stack."""

import re
from typing import BinaryIO

from pyoxigraph import RdfFormat

from endpoint_shacl.errors import InputError

DEEPEST_JSON = 200
DEEPEST_XML = 1000
LONGEST_ENTITY = 2000

_JSON_MARKS = re.compile(rb'"[^"\\]*(?:\\.[^"\\]*)*"|([\[{])|([\]}])', re.DOTALL)
_XML_MARKS = re.compile(
    rb"""<!--.*?-->|<!\[CDATA\[.*?\]\]>|(<[^!?/](?>[^>"']*(?:(?:"[^"]*"|'[^']*')[^>"']*)*)(?<!/)>)|(</)""", re.DOTALL
)
_ENTITY = re.compile(rb"""<!ENTITY\s*(?:%\s*)?([^\s"']+)\s*(?:"([^"]*)"|'([^']*)'|(\w+))""")


def check_limits(content: bytes, syntax: RdfFormat, name: str) -> None:
    """For JSON-LD and RDF/XML."""

    def refuse(position: int, cause: str) -> InputError:
        line = content.count(b"\n", 0, position) + 1
        return InputError(f"{name}, line {line}: {cause}")

    lengths: dict[bytes, int] = {}
    for entity in _ENTITY.finditer(content) if syntax == RdfFormat.RDF_XML else ():
        shown, text = entity[1].decode(errors="replace"), entity[2] or entity[3] or b""
        if entity[4]:
            raise refuse(entity.start(), f"the entity {shown} refers to another document, which is never read")
        lengths[entity[1]] = len(text) + sum(lengths.get(other, 0) for other in re.findall(rb"&([^;]+);", text))
        if lengths[entity[1]] > LONGEST_ENTITY:
            raise refuse(entity.start(), f"the entity {shown} expands to more than {LONGEST_ENTITY:,} characters")
    marks, deepest = (_JSON_MARKS, DEEPEST_JSON) if syntax == RdfFormat.JSON_LD else (_XML_MARKS, DEEPEST_XML)
    depth = 0
    for mark in marks.finditer(content):
        depth += (0, 1, -1)[mark.lastindex or 0]
        if depth > deepest:
            raise refuse(mark.start(), f"it is nested more than {deepest:,} deep")


def check_closed(stream: BinaryIO, name: str) -> None:
    """The RDF/XML parser takes a file that breaks off between two elements for whole."""
    content = stream.read()
    if sum((0, 1, -1)[mark.lastindex or 0] for mark in _XML_MARKS.finditer(content)) > 0:
        line = content.count(b"\n") + 1
        raise InputError(f"{name}, line {line}: the file ends inside an element, so it may have been cut short")
