"""Lists of nodes as people save them: one per line, or a table from a spreadsheet or a query service."""

import csv
import io
import re

from endpoint_shacl.errors import InputError, UsageError
from endpoint_shacl.output import format_suffix
from endpoint_shacl.rdf.prefixes import Prefixes
from endpoint_shacl.rdf.terms import Term
from endpoint_shacl.settings_files import read_text

Row = tuple[int, list[str]]
"""The number of a line, and its cells."""

_DELIMITERS = "\t;,"


def listed_in(path: str, prefixes: Prefixes) -> list[Term]:
    """Of a table, the first column that holds nodes. A first row without any is its header."""
    rows = _rows(path, prefixes)
    if rows and not any(_is_node(cell, prefixes) or ":" in cell for cell in rows[0][1]):
        del rows[0]
    columns = [column for _, cells in rows[:100] for column, cell in enumerate(cells) if _is_node(cell, prefixes)]
    column, nodes = min(columns, default=0), []
    for number, cells in rows:
        name = cells[column] if column < len(cells) else ""
        try:
            if len(name.split()) > 1:
                raise UsageError(f"{name[:80]!r} is not one node")
            if name:
                nodes.append(prefixes.expand(name))
        except UsageError as error:
            raise InputError(f"{path}, line {number}: {error}") from None
    if not nodes:  # or all targets would be validated
        raise InputError(f"{path}: it lists no node")
    return nodes


def _rows(path: str, prefixes: Prefixes) -> list[Row]:
    text = read_text(path)
    lines = [(number, line.strip()) for number, line in enumerate(text.split("\n"), 1)]
    lines = [(number, line) for number, line in lines if line and not line.startswith("#")]
    plain = [(number, [line.strip('"')]) for number, line in lines]
    is_table = format_suffix(path) in (".csv", ".tsv")
    if not lines or (not is_table and all(_is_node(cell, prefixes) for _, (cell,) in plain)):
        return plain  # where a comma or a semicolon is part of the IRI
    first = lines[0][1]
    if declared := re.fullmatch("sep=(.)", first):  # as Excel writes it
        return _cells(text, declared[1], path)[1:]
    unquoted = re.sub('"[^"]*"|<[^>]*>', "", first if ":" not in first else "".join(line for _, line in lines[:100]))
    delimiter = next((delimiter for delimiter in _DELIMITERS if delimiter in unquoted), None)
    return _cells(text, delimiter, path) if delimiter else plain


def _cells(text: str, delimiter: str, path: str) -> list[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=delimiter != "\t")
    rows = []
    try:
        for row in reader:
            cells = [cell.strip() for cell in row]
            if any(cells) and not cells[0].startswith("#"):
                rows.append((reader.line_num, _rejoined(cells, delimiter)))
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: this is not CSV ({error})") from None
    return rows


def _rejoined(cells: list[str], delimiter: str) -> list[str]:
    """Undoes a split within <brackets>, or within a name such as DBpedia's Paris,_Texas."""
    whole = cells[:1]
    for cell in cells[1:]:
        is_open = whole[-1].startswith("<") and not whole[-1].endswith(">")
        if is_open or (":" in whole[-1] and re.match("_[^:]", cell)):
            whole[-1] += delimiter + cell
        else:
            whole.append(cell)
    return whole


def _is_node(cell: str, prefixes: Prefixes) -> bool:
    try:
        prefixes.expand(cell)
    except UsageError:
        return False
    return len(cell.split()) == 1 and '"' not in cell
