"""One page that needs nothing else. Results travel as JSON, and the script shows them as text, a few at a time."""

import base64
import hashlib
import json
from collections import defaultdict
from collections.abc import Sequence
from importlib.resources import files
from typing import Any

import jinja2

from endpoint_shacl.english import printable, without_controls
from endpoint_shacl.logic.outline import outline
from endpoint_shacl.logic.semantics import Status
from endpoint_shacl.rdf.terms import Term, is_iri, text_of
from endpoint_shacl.report import charts
from endpoint_shacl.report.as_text import causes, notes, verdict
from endpoint_shacl.report.groups import grouped, heading
from endpoint_shacl.report.model import SEVERITIES, Chapter, Finding, Known, Validation, severity_rank


def _link(term: Term | None) -> str:
    """Only web addresses: any other scheme might run something."""
    return text_of(term) if term and is_iri(term) and term.lower().startswith(("<http://", "<https://")) else ""


def _row(validation: Validation, finding: Finding, own_message: bool) -> list[Any]:
    """In the order in which page.js names the fields."""
    value = finding.value if finding.path or finding.value != finding.focus else None
    since = f"since {finding.first_seen}" if finding.first_seen and finding.novelty != "new" else ""
    path = validation.name(finding.path[0]) if isinstance(finding.path, tuple) and _is_closed(finding) else ""
    remarks = [path, finding.remark, finding.message if own_message else "", since, finding.waiver]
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


def _is_closed(finding: Finding) -> bool:
    return finding.component.endswith("#ClosedConstraintComponent>")


def _groups(validation: Validation) -> list[dict[str, Any]]:
    """The rows of the page, by constraint and shape."""
    groups = []
    for group in grouped(validation, None):
        first, by_shape = group.first, defaultdict(list)
        varying = group.messages_vary
        for finding in sorted(group.examples, key=lambda finding: finding.novelty != "new"):
            by_shape[finding.target[1] if finding.target else first.shape].append(_row(validation, finding, varying))
        groups += [
            {
                "title": heading(validation, first),
                "message": first.message if first.messages and not varying else "",
                "shape": validation.name(shape),
                "severity": SEVERITIES[severity_rank(first.severity)],
                "rows": rows,
            }
            for shape, rows in by_shape.items()
        ]
    groups.sort(key=lambda group: group["rows"][0][5] != "new")
    unchecked = defaultdict(list)
    for focus, shape, _, reason in validation.targets:
        if reason:
            unchecked[validation.name(shape), reason].append([validation.name(focus), _link(focus), *[""] * 5, []])
    groups[:0] = [
        {"title": f"{shape}: {reason}", "message": "", "shape": shape, "severity": "unchecked", "rows": rows}
        for (shape, reason), rows in unchecked.items()
    ]
    if comparison := validation.comparison:
        groups += _former(comparison.fixed, "fixed") + _former(comparison.unchecked, "unchecked")
    return groups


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
        "tone": "good" if validation.conforms else "bad" if validation.complete else "doubt",
        "verdict": verdict(validation),
        "validation": validation,
        "notes": [*notes(validation), *validation.gaps],
        "warnings": [warning for warning in validation.warnings if warning not in validation.gaps],
        "columns": ["failing" if status is Status.INVALID else status.value for status in columns],
        "shapes": sorted(shapes, key=lambda row: (row[2] - row[1], row[0])),
        "idle": len(validation.shapes) - len(shapes),
        "choices": {key: sorted({group[key] for group in groups}) for key in ("shape", "severity")},
        "data": groups and json.dumps(groups, separators=(",", ":")).replace("<", "\\u003c"),
        "figure": charts.dependency_figure(outline(validation.plan), validation),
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
