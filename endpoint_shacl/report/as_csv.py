"""One row per result, and one for each thing that was not checked."""

import csv
import io

from endpoint_shacl.english import without_controls
from endpoint_shacl.logic.semantics import Status
from endpoint_shacl.report.model import Finding, Validation
from endpoint_shacl.shapes.paths import to_sparql

_COLUMNS = ("focus", "shape", "component", "severity", "path", "value", "message", "status", "causes")


def as_text_cell(text: str) -> str:
    """Spreadsheets run a cell that starts like a formula, unless an apostrophe comes first."""
    return "'" + text if text.startswith(("\t", "\r")) or text.lstrip().startswith(("=", "+", "-", "@")) else text


def to_csv(validation: Validation) -> str:
    statuses = {(target.focus, target.shape): target.status for target in validation.targets}
    rows = [
        {
            "focus": finding.focus,
            "shape": finding.shape,
            "component": finding.component,
            "severity": finding.severity,
            "path": to_sparql(finding.path) if finding.path else "",
            "value": finding.value or "",
            "message": finding.message,
            "status": statuses[finding.target] if finding.target else "",
            "causes": " | ".join(_leaves(finding)) if finding.details else "",
        }
        for finding in validation.findings
    ]
    rows += [
        {"focus": focus, "shape": shape, "message": reason or "", "status": status}
        for focus, shape, status, reason in validation.targets
        if status is Status.UNCHECKED
    ]
    rows += [{"message": gap, "status": Status.UNCHECKED} for gap in validation.gaps]
    rows += [{"message": f"{validation.omitted:,} more results are left out by --max-results"}] * bool(
        validation.omitted
    )
    text = io.StringIO()
    writer = csv.DictWriter(text, _COLUMNS)
    writer.writeheader()
    writer.writerows({column: as_text_cell(without_controls(cell)) for column, cell in row.items()} for row in rows)
    return text.getvalue()


def _leaves(finding: Finding) -> list[str]:
    return [leaf for detail in finding.details for leaf in _leaves(detail)] or [finding.message]
