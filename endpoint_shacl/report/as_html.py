"""One page that needs nothing else. Results travel as JSON, and the script shows them as text, a few at a time."""

import base64
import hashlib
import json
from collections import defaultdict
from collections.abc import Iterator, Sequence
from importlib.resources import files
from typing import Any

import jinja2

from endpoint_shacl.english import printable, without_controls
from endpoint_shacl.logic.outline import outline
from endpoint_shacl.logic.semantics import Status
from endpoint_shacl.rdf.terms import Term, iri, is_iri, text_of
from endpoint_shacl.report import charts
from endpoint_shacl.report.as_text import causes, notes, verdict
from endpoint_shacl.report.by_entity import by_entity
from endpoint_shacl.report.findings import SEVERITIES, Finding, severity_rank
from endpoint_shacl.report.groups import grouped, heading
from endpoint_shacl.report.model import Chapter, Known, Validation


def _link(term: Term | None) -> str:
    """Only web addresses: any other scheme might run something."""
    return text_of(term) if term and is_iri(term) and term.lower().startswith(("<http://", "<https://")) else ""


def _row(validation: Validation, finding: Finding, own_message: bool) -> list[Any]:
    """In the order in which page.js names the fields."""
    value = finding.value if finding.path or finding.value != finding.focus else None
    path = validation.name(finding.path[0]) if isinstance(finding.path, tuple) and _is_closed(finding) else ""
    remarks = [path, finding.remark, finding.message if own_message else "", *_history(finding)]
    return [
        validation.name(finding.focus),
        _link(finding.focus),
        validation.name(value) if value else "",
        _link(value),
        without_controls(" · ".join(filter(None, remarks))),
        finding.novelty,
        finding.id,
        list(causes(validation, finding, "")) if finding.details else [],
    ]


def _history(finding: Finding) -> list[str]:
    since = f"since {finding.first_seen}" if finding.first_seen and finding.novelty != "new" else ""
    return list(filter(None, [since, finding.waiver]))


def _choices(groups: list[dict[str, Any]], key: str, column: int) -> list[str]:
    own = {row[column] for group in groups for row in group["rows"] if len(row) > column}
    return sorted(filter(None, own | {group[key] for group in groups}))


def _is_closed(finding: Finding) -> bool:
    return finding.component.endswith("#ClosedConstraintComponent>")


def _groups(validation: Validation) -> list[dict[str, Any]]:
    """The rows of the page, by constraint and shape."""
    groups = []
    for group in grouped(validation, None, placed=False):
        first, by_shape = group.first, defaultdict(list)
        varying = group.messages_vary
        for finding in sorted(group.examples, key=lambda finding: finding.novelty != "new"):
            by_shape[finding.target[1] if finding.target else first.shape].append(_row(validation, finding, varying))
        groups += [
            {
                "title": heading(first, validation.name),
                "message": first.message if first.messages and not varying else "",
                "shape": validation.name(shape),
                "severity": SEVERITIES[validation.rank(first.severity)],
                "rows": rows,
            }
            for shape, rows in by_shape.items()
        ]
    groups += _entities(validation)
    groups.sort(key=lambda group: all(row[5] != "new" for row in group["rows"]))
    unchecked = defaultdict(list)
    for focus, shape, _, reason in validation.targets:
        if reason:
            place = validation.places.get(focus)
            row = [validation.name(focus), _link(iri(place.link) if place else focus), *[""] * 5, []]
            unchecked["" if place else validation.name(shape), reason].append(row)
    groups[:0] = [
        {
            "title": f"{shape}: {reason}" if shape else reason,
            "message": "",
            "shape": shape,
            "severity": "unchecked",
            "rows": rows,
        }
        for (shape, reason), rows in unchecked.items()
    ]
    if comparison := validation.comparison:
        groups += _former(comparison.fixed, "fixed") + _former(comparison.unchecked, "unchecked")
    return groups


def _entities(validation: Validation) -> Iterator[dict[str, Any]]:
    """A group for each entity. Its rows have a severity each, and a property where others have a shape."""
    for entity, entries in by_entity(validation).items():
        rows = []
        for entry in entries:
            place, finding = entry
            name, row = validation.name(place.property), _row(validation, finding, own_message=False)
            remarks = [finding.message.removeprefix(name + " "), *_history(finding)]
            row[:5] = name, _link(iri(place.link)), entry.value(validation), _link(place.value), " · ".join(remarks)
            row[7] = [f"rule: {text_of(finding.shape)}", f"statement: {text_of(finding.focus)}"]
            rows.append([*row, SEVERITIES[validation.rank(finding.severity)], name])
        gravest = max((row[8] for row in rows), key=SEVERITIES.index)
        yield {"title": validation.name(entity), "message": "", "shape": "", "severity": gravest, "rows": rows}


def _former(results: Sequence[Known], novelty: str) -> list[dict[str, Any]]:
    """Groups for the results of an earlier run that are not among the findings."""
    groups = defaultdict(list)
    for known in results:
        result = known.result
        label, severity = result["shape_label"], SEVERITIES[severity_rank(result["severity"])]
        row: list[Any] = [
            result["focus_label"],
            _link(result["focus"]),
            "",
            "",
            result["message"],
            novelty,
            known.id,
            [],
        ]
        groups[label, severity].append(row)
    return [
        {"title": label, "message": "", "shape": label.partition(" › ")[0], "severity": severity, "rows": rows}
        for (label, severity), rows in sorted(groups.items())
    ]


def _chapter(chapter: Chapter) -> dict[str, Any]:
    """What the template shows of one check."""
    view: dict[str, Any] = {"name": chapter.name, "trend": charts.trend_bars(chapter.trend), "runs": len(chapter.trend)}
    if not (validation := chapter.validation):
        return view | {"tone": "doubt", "verdict": f"FAILED: {chapter.error}"}
    statuses = validation.statuses
    columns = [s for s in Status if s is Status.INVALID or (s is not Status.VALID and validation.summary[s])]
    shapes = [
        (validation.name(shape), targets, valid, [statuses[shape, status] for status in columns])
        for shape, targets, valid in validation.shapes
        if targets
    ]
    groups = _groups(validation)
    return view | {
        "tone": _tone(validation),
        "verdict": verdict(validation),
        "validation": validation,
        "notes": [*notes(validation), *validation.gaps],
        "warnings": [warning for warning in validation.warnings if warning not in validation.gaps],
        "columns": ["failing" if status is Status.INVALID else status.value for status in columns],
        "shapes": sorted(shapes, key=lambda row: (row[2] - row[1], row[0])),
        "idle": len(validation.shapes) - len(shapes),
        "choices": {"shape": _choices(groups, "shape", 9), "severity": _choices(groups, "severity", 8)},
        "data": groups and json.dumps(groups, separators=(",", ":")).replace("<", "\\u003c"),
        "figure": None if validation.places else charts.dependency_figure(outline(validation.plan), validation),
    }


def to_html(chapters: Sequence[Chapter]) -> str:
    folder = files("endpoint_shacl.report") / "page"
    template, style, script = (folder.joinpath(f"page.{kind}").read_text("utf-8") for kind in ("html", "css", "js"))
    environment = jinja2.Environment(
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: round(value, 1) if isinstance(value, float) else value,
    )
    environment.filters |= {"number": "{:,}".format, "printable": printable}
    hashes = [base64.b64encode(hashlib.sha256(text.encode()).digest()).decode() for text in (style, script)]
    return environment.from_string(template).render(
        chapters=list(map(_chapter, chapters)), style=style, script=script, hashes=hashes, charts=charts
    )


def _tone(validation: Validation) -> str:
    is_harmless = validation.affected is not None and not validation.changes["new"]
    return "doubt" if not validation.complete else "good" if validation.conforms or is_harmless else "bad"
