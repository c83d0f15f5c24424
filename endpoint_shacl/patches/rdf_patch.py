"""RDF Patch, as Apache Jena defines it, and the JSON of `repair`, as ways to store a set of changes.

Three headers are our own: `format-version`, `placeholder` for a value that was made up, and `blank` for
the fingerprint of a blank node, which shows whether its label still means the same node.
"""

import re
from collections.abc import Iterable, Mapping, Sequence, Set
from dataclasses import dataclass, field
from typing import NamedTuple

import orjson
import pyoxigraph as ox

from endpoint_shacl.errors import InputError
from endpoint_shacl.rdf.molecules import digest
from endpoint_shacl.rdf.oxigraph_terms import canonical
from endpoint_shacl.rdf.terms import (
    XSD_STRING,
    Term,
    Triple,
    is_blank,
    is_literal,
    is_typed,
    literal,
    spelled_literal,
    text_of,
)
from endpoint_shacl.rdf.vocabulary import FRESH
from endpoint_shacl.settings_files import read_text

FORMAT_VERSION = 1
_BRACKETED_BLANK = re.compile(r"""<(_:[^\s>]+)>|<[^>]*>|"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*[']""")
_LAST_SUFFIX = re.compile(r"""["'](?:@(?P<tag>[A-Za-z0-9-]+)|\^\^)[^"']*$""")


class Operation(NamedTuple):
    """One row of a patch: a triple to add or to delete."""

    triple: Triple
    adds: bool
    graph: Term | None = None
    spelling: str | None = None
    """Of the value, for stores that tell @en-GB from @en-gb, or "a" from "a"^^xsd:string."""

    @property
    def written(self) -> Triple:
        return (*self.triple[:2], self.spelling or self.triple[2])

    def __str__(self) -> str:
        return " ".join(filter(None, ("A" if self.adds else "D", *self.written, self.graph, ".")))


@dataclass(frozen=True)
class Patch:
    """A set of changes, with what is needed to apply them safely."""

    operations: Sequence[Operation]
    declared_placeholders: Set[Term] = frozenset()
    blanks: Mapping[Term, str] = field(default_factory=dict)

    @property
    def placeholders(self) -> list[Term]:
        """Those that have not been replaced with real values."""
        added = {term for operation in self.operations if operation.adds for term in operation.triple}
        return sorted(term for term in added if term in self.declared_placeholders or FRESH in term)


def blank_fingerprint(outgoing: Iterable[str], incoming: Iterable[str]) -> str:
    """From the "predicate term" pairs around a blank node, whatever the labels among them."""

    def unlabelled(pairs: Iterable[str]) -> list[str]:
        return sorted(re.sub(r"^(\S+) _:.*", r"\1 _:", pair) for pair in set(pairs))

    return digest(repr((unlabelled(outgoing), unlabelled(incoming))))


def write_patch(patch: Patch) -> str:
    used = {term for operation in patch.operations for term in operation.triple}
    headers = [("format-version", literal(str(FORMAT_VERSION)))]
    headers += [("placeholder", term) for term in sorted(patch.declared_placeholders)]
    headers += [("blank", literal(f"{node} {mark}")) for node, mark in sorted(patch.blanks.items()) if node in used]
    in_order = sorted(patch.operations, key=lambda operation: operation.adds)
    return "\n".join([*(f"H {key} {value} ." for key, value in headers), "TX .", *map(str, in_order), "TC .", ""])


def read_patch(path: str) -> Patch:
    text = read_text(path)
    patch = _from_json(text, path) if text.lstrip().startswith("{") else _from_rows(text, path)
    operations = list(dict.fromkeys(patch.operations))
    added, deleted = ({(op.triple, op.graph) for op in operations if op.adds == adds} for adds in (True, False))
    if both := added & deleted:
        raise InputError(f"{path} both adds and deletes {' '.join(min(triple for triple, _ in both))}")
    return Patch(operations, patch.declared_placeholders, patch.blanks)


def _check_version(version: object, path: str) -> None:
    if str(version) != str(FORMAT_VERSION):
        raise InputError(f"{path} has format version {version}, which needs a newer endpoint-shacl")


def _operation(statement: str, adds: bool, where: str, prefixes: str = "") -> Operation:
    statement = _BRACKETED_BLANK.sub(lambda match: match[1] or match[0], statement)
    attempts = [(statement, ox.RdfFormat.N_QUADS), (prefixes + statement, ox.RdfFormat.TURTLE)]
    if len(words := statement.rstrip().removesuffix(".").rsplit(None, 1)) == 2:  # Turtle's forms, and then a graph
        attempts.insert(1, (f"{prefixes}{words[1]} {{ {words[0]} }}", ox.RdfFormat.TRIG))
    errors = []
    for text, syntax in attempts:
        try:
            (quad,) = ox.parse(text, syntax, lenient=True)
        except (SyntaxError, ValueError) as error:
            errors.append(getattr(error, "msg", "it must hold one statement").split(": ", 1)[-1])
        else:
            triple = canonical(quad.subject), canonical(quad.predicate), canonical(quad.object)
            graph = None if isinstance(quad.graph_name, ox.DefaultGraph) else canonical(quad.graph_name)
            return Operation(triple, adds, graph, _spelling(triple[2], statement))
    raise InputError(f"{where}: {errors[-1]}")


def _spelling(value: Term, statement: str) -> str | None:
    """The value as the statement spells it, if parsers would make that another."""
    if is_literal(value) and not is_typed(value) and (suffix := _LAST_SUFFIX.search(statement)):
        spelling = spelled_literal(text_of(value), XSD_STRING, suffix["tag"])
        return spelling if spelling != value else None
    return None


def _from_rows(text: str, path: str) -> Patch:
    """Reads the text of an RDF Patch, leaving out aborted transactions."""
    operations: list[Operation] = []
    placeholders, blanks, prefixes = set(), {}, ""
    started: int | None = None
    for number, line in enumerate(text.split("\n"), 1):
        where, (code, rest) = f"{path}, line {number}", (*line.split(None, 1), "", "")[:2]
        key, value = (*rest.split(None, 1), "", "")[:2]
        match code.rstrip("."):
            case "A" | "D":
                operations.append(_operation(rest, code == "A", where, prefixes))
            case "H" if key in ("format-version", "placeholder", "blank"):
                term = _operation(f"<urn:s> <urn:p> {value}", True, where).triple[2]
                if key == "format-version":
                    _check_version(text_of(term), path)
                elif key == "placeholder":
                    placeholders.add(term)
                else:
                    node, _, mark = text_of(term).partition(" ")
                    blanks[node] = mark
            case "PA":
                namespace = value.strip().removesuffix(".").strip()[1:-1]
                prefixes += f"""@prefix {key.strip('":')}: <{namespace}> . """
            case "TX":
                started = len(operations)
            case "TC" | "TA":
                del operations[started if code.startswith("TA") and started is not None else len(operations) :]
                started = None
            case other if other not in ("H", "PD", "") and not other.startswith("#"):
                raise InputError(
                    f"{where}: not RDF Patch, whose rows start with A or D. Write one with repair -f patch"
                )
    if started is not None:
        raise InputError(f"{path} is cut short: its transaction has no TC")
    return Patch(operations, placeholders, blanks)


def _from_json(text: str, path: str) -> Patch:
    try:
        document = orjson.loads(text)
        _check_version(document["format_version"], path)
        if len(repairs := document["repairs"]) != 1:
            raise InputError(f"{path} holds {len(repairs)} repairs. Keep the one to apply")
        operations = [
            _operation(row, key == "add", f"{path}: {row}") for key in ("delete", "add") for row in repairs[0][key]
        ]
        return Patch(operations, set(repairs[0].get("placeholders", ())), dict(document.get("blank_nodes", {})))
    except orjson.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: {error.msg}") from None
    except (KeyError, TypeError, AttributeError):
        raise InputError(f"{path} is not the JSON output of repair") from None


def blank_nodes_of(operations: Iterable[Operation]) -> list[Term]:
    return sorted({term for operation in operations for term in operation.triple if is_blank(term)})
