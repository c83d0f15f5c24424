"""Queries as tokens, with names expanded and strings rewritten.

Only text that is rebuilt from their syntax tree is ever run, so a comment or an escape cannot hide anything
from the checks.
"""

import re
from collections.abc import Iterable, Iterator, Mapping
from urllib.parse import urljoin

import pyoxigraph as ox

from endpoint_shacl.rdf.oxigraph_terms import canonical
from endpoint_shacl.rdf.terms import iri, without_escape_traps
from endpoint_shacl.rdf.vocabulary import RDF

DEEPEST_NESTING = 100

_NAME = r"[\w\u00b7\u0300-\u036f\u203f\u2040]"
_LOCAL = rf"(?:{_NAME}|[:-]|%[0-9A-Fa-f]{{2}}|\\[^\w\s])"
_TOKEN = rf"""(?P<space>\s+|\#[^\n\r]*)
    |(?P<string>\"\"\"(?>(?:[^"\\]|\\.|"(?!""))*)\"\"\"|'''(?>(?:[^'\\]|\\.|'(?!''))*)'''|"(?>(?:[^"\\\n]|\\.)*)"|'(?>(?:[^'\\\n]|\\.)*)')
     (?P<tag>@[A-Za-z0-9-]+)?
    |(?P<iri><[^<>"{{}}|^`\\\x00-\x20]*>)
    |(?P<variable>[?$]{_NAME}+)
    |(?P<blank>_:{_NAME}(?:[\w.-]*[\w-])?)
    |(?P<prefix>(?:[^\W\d_](?:[\w.-]*[\w-])?)?):(?P<local>(?:{_LOCAL}(?:(?:{_LOCAL}|\.)*{_LOCAL})?)?)
    |(?P<number>[0-9]+\.[eE][+-]?[0-9]+|(?:[0-9]*\.)?[0-9]+(?:[eE][+-]?[0-9]+)?)
    |(?P<word>[A-Za-z]\w*)
    |(?P<sign>\^\^|&&|\|\||[!<>]=|[-+*/(){{}}\[\].,;|^?!<>=])"""


class QueryError(Exception):
    """Continues a sentence that starts with "the query"."""


class Tokens(list[str]):
    """Keywords are in upper case, and variables start with `?`."""

    lines: list[int]

    def __init__(self, text: str, prefixes: Mapping[str, str], base: str | None = None) -> None:
        self._prefixes, self.base = dict(prefixes), base
        self.lines = []
        matches, line, depth = _matches(text), 1, 0
        for match in matches:
            if match["word"] and not self and match["word"].upper() in ("PREFIX", "BASE"):
                line += self._declaration(match["word"].upper(), matches, line)
            elif not match["space"]:
                token = self._token(match, line)
                if token[0].isdigit() and self[-1:] in (["+"], ["-"]) and text[match.start() - 1] in "+-":
                    self[-1] += token
                    continue
                self.append(token)
                self.lines.append(line)
                depth += (token in ("{", "(", "[")) - (token in ("}", ")", "]"))
                if depth > DEEPEST_NESTING:
                    raise QueryError(f"is nested more than {DEEPEST_NESTING} deep in line {line}")
            line += match[0].count("\n")

    def _declaration(self, keyword: str, matches: Iterator[re.Match[str]], line: int) -> int:
        """Returns the number of line breaks that it spans."""
        parts: list[re.Match[str]] = []
        breaks = 0
        for match in matches:
            breaks += match[0].count("\n")
            parts += [] if match["space"] else [match]
            if len(parts) == 1 + (keyword == "PREFIX"):
                break
        if not parts or not parts[-1]["iri"] or (keyword == "PREFIX" and parts[0]["prefix"] is None):
            raise QueryError(f"has a malformed {keyword} in line {line}")
        address = self._resolve(parts[-1]["iri"][1:-1], line)
        if keyword == "BASE":
            self.base = address
        else:
            self._prefixes[parts[0]["prefix"]] = address
        return breaks

    def _resolve(self, reference: str, line: int) -> str:
        if re.match("[A-Za-z][A-Za-z0-9+.-]*:", reference):
            return reference
        if self.base is None:
            raise QueryError(f"has the relative IRI <{reference}> in line {line}, and no BASE")
        return urljoin(self.base, reference) + ("#" if reference.endswith("#") else "")

    def _token(self, match: re.Match[str], line: int) -> str:
        """One token in the form in which it is kept."""
        if match["string"]:
            try:
                (quad,) = ox.parse(f"<a:s> <a:p> {match[0]} .", ox.RdfFormat.TURTLE)
            except SyntaxError:
                raise QueryError(f"has a malformed string in line {line}") from None
            text = without_escape_traps(canonical(quad.object))
            return text.removesuffix(match["tag"].lower()) + match["tag"] if match["tag"] else text
        if match["iri"] or match["prefix"] is not None:
            if not match["iri"] and match["prefix"] not in self._prefixes:
                raise QueryError(f"uses the undeclared prefix {match['prefix']}: in line {line}")
            local = re.sub(r"\\(.)", r"\1", match["local"] or "")
            term = iri(
                self._resolve(match["iri"][1:-1], line) if match["iri"] else self._prefixes[match["prefix"]] + local
            )
            if "\\" in term:
                raise QueryError(f"has the illegal IRI {term} in line {line}")
            return term
        if word := match["word"]:
            if "SERVICE" in word.upper():
                raise QueryError(f"uses SERVICE in line {line}, which would reach another host")
            return RDF["type"] if word == "a" else word.lower() if word.lower() in ("true", "false") else word.upper()
        return "?" + match[0][1:] if match["variable"] else match[0]


def _matches(text: str) -> Iterator[re.Match[str]]:
    position, token = 0, re.compile(_TOKEN, re.VERBOSE | re.DOTALL)  # not on import, since most runs have no query
    while position < len(text):
        if not (match := token.match(text, position)):
            raise QueryError(f"has a stray {text[position]!r} in line {text.count(chr(10), 0, position) + 1}")
        position = match.end()
        yield match


def spelled(tokens: Iterable[str]) -> str:
    """Some parsers take no space between a function and its arguments, or around `^^`."""
    parts: list[str] = []
    for token in tokens:
        is_tight = parts and (
            (token == "(" and parts[-1].isupper() and parts[-1][0].isalpha()) or "^^" in (token, parts[-1])
        )
        parts += [token] if is_tight else [" ", token]
    return "".join(parts).lstrip(" ")
