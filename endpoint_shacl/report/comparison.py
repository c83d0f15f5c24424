"""Which results are new, which persist and which are fixed. What was not looked at is never fixed."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache

from endpoint_shacl.fetch.targets import Targets
from endpoint_shacl.report.identity import Identities, focus_id, parts_of
from endpoint_shacl.report.model import Comparison, Finding, Known, Validation
from endpoint_shacl.shapes.paths import to_sparql

MAX_FALL = 0.5
_LEAST_FALL = 5
"""A shape may lose fewer targets than this, whatever their share."""


@dataclass
class Past:
    results: Mapping[str, Known] = field(default_factory=dict)
    targets: Mapping[str, int] = field(default_factory=dict)
    """By shape id, the last number that was not in doubt."""
    selection: str = ""


def compare(
    validation: Validation, past: Past, identities: Identities, targets: Targets, today: str | None, max_fall: float
) -> None:
    """Marks the findings, and adds the comparison and any gaps that it shows."""
    comparison = validation.comparison = Comparison()
    for finding in validation.findings:
        before = past.results.get(finding.id)
        finding.first_seen = before.first_seen if before else today
        finding.novelty = "waived" if finding.waiver else "persisting" if before and not before.waived else "new"
    shapes = {shape: identities.of_shape(shape) for shape in targets.nodes}
    partial = {shapes[shape] for shape in targets.gaps} | _fallen(validation, past, shapes, targets, max_fall)
    if past.selection == validation.selection:
        validation.coverage |= {shape: past.targets[shape] for shape in partial if shape in past.targets}

    @cache
    def checked(shape_id: str) -> set[str]:
        return {focus_id(node) for shape, nodes in targets.nodes.items() if shapes[shape] == shape_id for node in nodes}

    gone = sorted(past.results.keys() - {finding.id for finding in validation.findings})
    constraints = set(identities.constraints()) if gone else set()
    for known in map(past.results.__getitem__, gone):
        parts = parts_of(known.id)
        is_whole = validation.selection in ("", known.selection) and not validation.sample
        all_listed = is_whole and parts.shape not in partial and parts.shape not in validation.doubts
        if parts.target in validation.doubts or not (all_listed or parts.focus in checked(parts.shape)):
            comparison.unchecked.append(known)
        elif parts.constraint not in constraints or parts.shape not in validation.coverage:
            comparison.retired += 1
        else:
            comparison.fixed.append(known)


def _fallen(
    validation: Validation, past: Past, shapes: Mapping[str, str], targets: Targets, max_fall: float
) -> set[str]:
    if validation.selection not in ("", past.selection) or max_fall >= 1:
        return set()
    fallen = set()
    for shape, shape_id in shapes.items():
        before, now = past.targets.get(shape_id, 0), validation.coverage[shape_id]
        is_sharp = before - now >= _LEAST_FALL or not any(validation.coverage.values())
        if now < before * (1 - max_fall) and is_sharp and shape not in targets.gaps and shape_id not in fallen:
            fallen.add(shape_id)
            gap = (
                f"The targets of {validation.name(shape)} fell from {before:,} to {now:,}. A load may have failed,"
                " so the results of the missing ones do not count as fixed."
            )
            validation.gaps = [*validation.gaps, gap]
            validation.warnings.append(gap)
    return fallen


def as_known(finding: Finding, validation: Validation) -> Known:
    result = {
        "focus": finding.focus,
        "shape": finding.shape,
        "component": finding.component,
        "severity": finding.severity,
        "path": finding.path and to_sparql(finding.path),
        "value": finding.value,
        "message": finding.message,
        "focus_label": validation.name(finding.focus),
        "shape_label": validation.name(finding.shape),
    }
    return Known(finding.id, validation.selection, finding.first_seen, bool(finding.waiver), result)


def shorten(validation: Validation, cap: int | None) -> None:
    """A comparison needs every result, so the cap applies afterwards, and keeps the new ones first."""
    if cap is None:
        return
    kept, seen = set(), Counter[object]()
    for finding in sorted(validation.findings, key=lambda finding: finding.novelty != "new"):
        seen[finding.rule] += 1
        if seen[finding.rule] <= cap:
            kept.add(finding.id)
        elif validation.comparison:
            validation.comparison.omitted[finding.novelty] += 1
    validation.findings = [finding for finding in validation.findings if finding.id in kept]
    validation.warn_of_cut()
