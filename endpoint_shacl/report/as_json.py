"""The JSON report. Its keys are a promise to users' scripts."""

from collections import Counter
from typing import Any

from endpoint_shacl.report.model import Finding, Validation
from endpoint_shacl.shapes.paths import to_sparql

FORMAT_VERSION = 1


def to_dict(validation: Validation) -> dict[str, Any]:
    return {
        "format_version": FORMAT_VERSION,
        "conforms": validation.conforms,
        "complete": validation.complete,
        "sample": validation.sample,
        "semantics": validation.semantics.value,
        "mode": validation.mode.value,
        "summary": validation.summary,
        "shapes": [count._asdict() for count in validation.shapes],
        "targets": [
            {"focus": focus, "shape": shape, "status": status.value, **({"reason": reason} if reason else {})}
            for focus, shape, status, reason in validation.targets
        ],
        "results": [_result(finding) | _identity(finding) for finding in validation.findings],
        "omitted": [
            {"shape": rule.shape, "component": rule.component, "severity": rule.severity, "results": count}
            for rule, count in sorted(
                (Counter(validation.counts) - Counter(f.rule for f in validation.findings)).items()
            )
        ],
        **_comparison(validation),
        "coverage": {"selection": validation.selection, "targets": dict(sorted(validation.coverage.items()))},
        "labels": dict(validation.labels),
        "warnings": list(validation.warnings),
        "stats": dict(validation.stats),
    }


def _identity(finding: Finding) -> dict[str, Any]:
    compared = {"novelty": finding.novelty, "first_seen": finding.first_seen, "waiver": finding.waiver or None}
    return {"id": finding.id, **(compared if finding.novelty else {})}


def _comparison(validation: Validation) -> dict[str, Any]:
    if not (comparison := validation.comparison):
        return {}
    lists = {
        key: [
            {**known.result, "id": known.id, "first_seen": known.first_seen, "selection": known.selection}
            for known in results
        ]
        for key, results in (("fixed_results", comparison.fixed), ("unchecked_results", comparison.unchecked))
    }
    return {"comparison": {**validation.changes, **lists}}


def _result(finding: Finding) -> dict[str, Any]:
    return plain_result(finding) | {"details": [_result(detail) for detail in finding.details]}


def plain_result(finding: Finding) -> dict[str, Any]:
    return {
        "focus": finding.focus,
        "shape": finding.shape,
        "component": finding.component,
        "severity": finding.severity,
        "path": finding.path and to_sparql(finding.path),
        "value": finding.value,
        "message": finding.message,
    }


def dumps(document: object) -> str:
    import orjson

    return orjson.dumps(document, option=orjson.OPT_INDENT_2 | orjson.OPT_APPEND_NEWLINE).decode()
