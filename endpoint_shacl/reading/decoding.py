"""From a file as it was saved to a UTF-8 stream in a known syntax."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import zlib
from collections.abc import Callable
from pathlib import PurePath
from typing import Any, BinaryIO

from pyoxigraph import RdfFormat

DAMAGE = (OSError, EOFError, UnicodeError, LookupError, lzma.LZMAError, zlib.error)
"""What reading a damaged or unreadable file raises."""
_HEAD_BYTES = 4096
_COMPRESSIONS: dict[bytes, Callable[[BinaryIO], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ\x00": lzma.open,
}
# UTF-32 comes first: its little-endian mark starts like that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_XML_DECLARATION = re.compile(r"\A\s*<\?xml[^>]*\?>")
_XML_ENCODING = re.compile(rb"""\s*<\?xml[^>]*encoding=["']([\w.-]+)""")
_XML = re.compile(rb"\s*<(?:\?xml|!DOCTYPE|!--|[\w:.-]+\s+[\w:.-]+\s*=)", re.IGNORECASE)
_JSON = re.compile(rb'\s*(?:\[\s*)?\{\s*["}]|\s*\[\s*\]\s*\Z')
_LINE_BASED = {".nt": RdfFormat.N_TRIPLES, ".nq": RdfFormat.N_QUADS, ".nquads": RdfFormat.N_QUADS}


def _head(stream: BinaryIO) -> bytes:
    head = stream.read(_HEAD_BYTES)
    stream.seek(0)
    return head


def encoding_of(head: bytes) -> str | None:
    """The encoding that the file marks or declares, unless it is UTF-8."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if head.startswith(mark):
            return encoding
    if head[:4].count(0) == 2:
        return "utf-16-be" if head[0] == 0 else "utf-16-le"
    declared = _XML_ENCODING.match(head)
    return declared[1].decode() if declared and declared[1].lower() != b"utf-8" else None


def decompressed(stream: BinaryIO) -> BinaryIO:
    head = _head(stream)
    return next((decompress(stream) for magic, decompress in _COMPRESSIONS.items() if head.startswith(magic)), stream)


def decoded(stream: BinaryIO) -> BinaryIO:
    """Undo compression and encoding. The stream must be seekable."""
    head = _head(stream := decompressed(stream))
    if encoding := encoding_of(head):
        return io.BytesIO(_XML_DECLARATION.sub("", stream.read().decode(encoding)).encode())
    if head.startswith(codecs.BOM_UTF8):
        stream.seek(len(codecs.BOM_UTF8))
    return stream


def likely_syntaxes(name: str, stream: BinaryIO) -> list[RdfFormat]:
    """Syntaxes to try in turn. The content counts for more than the extension."""
    start = stream.tell()
    head = stream.read(_HEAD_BYTES)
    stream.seek(start)
    if _XML.match(head):
        return [RdfFormat.RDF_XML]
    if _JSON.match(head):
        return [RdfFormat.JSON_LD]
    named = [_LINE_BASED[suffix] for suffix in PurePath(name.lower()).suffixes if suffix in _LINE_BASED]
    return [*named, RdfFormat.TRIG, RdfFormat.N_QUADS]  # TriG includes Turtle and N-Triples
