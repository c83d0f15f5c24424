"""The rows of a CSV file, however a spreadsheet has saved it."""

import csv
import io
import re
from typing import NamedTuple

from endpoint_shacl.errors import InputError
from endpoint_shacl.reading.decoding import encoding_of

PROBE = "éðœ"
"""Written into a file, this shows by its bytes which code page the file was saved in."""
_CODE_PAGES = ("cp1252", "iso8859-15", "mac_roman", "cp850")
_DELIMITERS = ",;\t|"
_LONGEST_CELL = 2**31 - 1


class Sheet(NamedTuple):
    """What is below a header. Bytes that could not be decoded are lone surrogates."""

    header: list[str]
    rows: list[tuple[int, list[str]]]
    """Each with its number in the spreadsheet."""
    is_unicode: bool
    delimiter: str


def _decoded(content: bytes) -> tuple[str, bool]:
    try:
        return content.decode(encoding_of(content[:100]) or "utf-8-sig"), True
    except UnicodeDecodeError:
        known = (page for page in _CODE_PAGES if f'"{PROBE}"'.encode(page, "replace") in content)
        return content.decode(next(known, "utf-8-sig"), "surrogateescape"), False


def read_sheet(content: bytes, path: str, column: str) -> Sheet:
    """The header is the first row that has the column. Its cells are in lower case."""
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{path} is in the spreadsheet's own format. Save it as CSV")
    text, is_unicode = _decoded(content)
    text = re.sub(r"\A\ufeff*(sep=.\n)?", "", text.replace("\r\n", "\n").replace("\r", "\n"))
    limit = csv.field_size_limit(_LONGEST_CELL)
    try:
        for delimiter in _DELIMITERS:
            rows = enumerate(csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True), 1)
            for _, cells in rows:
                if column in (header := [cell.strip().lower() for cell in cells]):
                    return Sheet(header, list(rows), is_unicode, delimiter)
    except csv.Error as error:
        raise InputError(f"{path}: this is not CSV ({error})") from None
    finally:
        csv.field_size_limit(limit)
    raise InputError(f"{path}: no row has the heading {column!r}. A worksheet comes from repair -f csv")
