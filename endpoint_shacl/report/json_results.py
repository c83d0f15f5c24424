"""Results as JSON text. Where no other report is wanted, that is several times cheaper to keep on disk."""

from collections.abc import Iterable, Iterator, Mapping
from operator import itemgetter

import orjson

from endpoint_shacl.rdf.terms import Term
from endpoint_shacl.report.findings import Finding, Rule, Section, WrittenResult, order_of, path_text
from endpoint_shacl.report.identity import Repeats
from endpoint_shacl.report.model import Place
from endpoint_shacl.report.spool import Spool
from endpoint_shacl.shapes.paths import Path

_MOST_KEPT = 20_000
_TOP = 2
"""How deep a result lies in the report."""


class ResultWriter:
    """Fills in a template for each constraint and depth. The text is that which orjson gives the whole report."""

    def __init__(self, places: Mapping[Term, Place]) -> None:
        self._places = places
        self._templates: dict[tuple[Rule, Path | None, int], bytes] = {}
        self._written: dict[tuple[int, int], tuple[object, bytes]] = {}
        """By the identity of some details, which are kept so that it is not used again."""

    def write(self, section: Section) -> None:
        """Replaces its findings by their texts."""
        section.written = [(order_of(finding), finding.id, self._opening(finding)) for finding in section.findings]
        section.findings = []

    def _opening(self, finding: Finding) -> bytes:
        """All that comes before the id."""
        place = self._places.get(finding.focus)
        entity = b',\n      "entity": ' + orjson.dumps(place.entity) if place else b""
        return self._text(finding, _TOP, entity)

    def _text(self, finding: Finding, depth: int, end: bytes) -> bytes:
        key = finding.rule, finding.path, depth
        template = self._templates.get(key) or self._template(*key)
        details = self._details(finding.details, depth) if finding.details else b""
        dumps = orjson.dumps
        return template % (dumps(finding.focus), dumps(finding.value), dumps(finding.message), details, end)

    def _details(self, details: tuple[Finding, ...], depth: int) -> bytes:
        if known := self._written.get(key := (id(details), depth)):
            return known[1]
        margin = b"\n" + b"  " * (depth + 1)
        closing = margin + b"  }"
        text = b",".join([self._text(detail, depth + 2, closing) for detail in details]) + margin
        if len(details) == 1 and depth > _TOP:  # as the end of a chain of causes is, which many results share
            if len(self._written) > _MOST_KEPT:
                self._written.clear()
            self._written[key] = details, text
        return text

    def _template(self, rule: Rule, path: Path | None, depth: int) -> bytes:
        fixed = {"shape": rule.shape, "component": rule.component, "severity": rule.severity, "path": path_text(path)}
        members = [b'"%b": %b' % (key.encode(), orjson.dumps(text).replace(b"%", b"%%")) for key, text in fixed.items()]
        members = [b'"focus": %b', *members, b'"value": %b', b'"message": %b', b'"details": [%b]%b']
        margin = b"\n" + b"  " * depth
        template = margin + b"{" + b",".join(margin + b"  " + member for member in members)
        self._templates[rule, path, depth] = template
        return template


class JsonResults:
    """Takes written results as they come, and gives their texts in the order of the report."""

    def __init__(self) -> None:
        self._spool = Spool[WrittenResult](itemgetter(0))

    def extend(self, results: Iterable[WrittenResult]) -> None:
        self._spool.extend(results)

    def __len__(self) -> int:
        return len(self._spool)

    def __iter__(self) -> Iterator[bytes]:
        repeats = Repeats()
        for order, result_id, opening in self._spool:
            yield b'%b,\n      "id": "%b"\n    }' % (opening, repeats.numbered(result_id, order[0]).encode())
