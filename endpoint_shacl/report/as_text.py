"""The report for people: the verdict, a table of shapes, and the results grouped by constraint."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

from endpoint_shacl.english import counted, listed, printable, shortened
from endpoint_shacl.logic.semantics import Mode, Semantics, Status
from endpoint_shacl.rdf.terms import Term
from endpoint_shacl.report.model import SEVERITIES, Finding, Rule, Validation, severity_rank
from endpoint_shacl.shapes.labels import SEPARATOR
from endpoint_shacl.shapes.paths import to_sparql

_MOST_IDLE_SHAPES = 3


def lines_to_text(lines: Iterable[str]) -> str:
    return "".join(printable(line).rstrip() + "\n" for line in lines)


def table(rows: Sequence[Sequence[str]], numbers_from: int = 1) -> Iterator[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        cells = enumerate(zip(row, widths, strict=True))
        yield "  ".join(cell.ljust(width) if n < numbers_from else cell.rjust(width) for n, (cell, width) in cells)


def to_text(validation: Validation, examples: int = 3) -> str:
    lines = [verdict(validation), *([changes(validation)] if validation.comparison else []), *notes(validation)]
    lines += ["", *_shape_table(validation), *_unchecked(validation)]
    news = validation.only_new()
    for group in grouped(news):
        lines += ["", *_group(news, group, examples or len(group))]
    if fixed := validation.comparison and validation.comparison.fixed:
        shown = fixed[: examples or None]
        lines += ["", f"Fixed: {counted(len(fixed), 'result')}"]
        lines += [f"  - {known.result['focus_label']}  {known.result['message']}" for known in shown]
        lines += [f"  … and {len(fixed) - len(shown):,} more"] if len(fixed) > len(shown) else []
    return lines_to_text(lines).rstrip() + "\n"


def changes(validation: Validation) -> str:
    counts = validation.changes.items()
    return ", ".join(f"{n:,} {kind}" for kind, n in counts if n or kind in ("new", "fixed", "persisting")) + "."


def verdict(validation: Validation) -> str:
    """The first line of a report."""
    summary, findings = validation.summary, validation.findings
    targets = counted(summary["targets"], "target")
    failing, ranks = validation.failing, validation.by_rank
    results = ", ".join(counted(ranks[rank], SEVERITIES[rank]) for rank in sorted(ranks, reverse=True))
    failures = f"{failing:,} of {targets} {'fails' if failing == 1 else 'fail'} ({results})"
    if not validation.complete:
        unchecked = summary["unchecked"]
        missing = f"{unchecked:,} of {targets} could not be checked" if unchecked else "not everything could be checked"
        return f"INCOMPLETE: {missing}." + (f" So far, {failures}." if findings else "")
    subject = "THE SAMPLE " if validation.sample else ""
    if findings:
        return f"{subject}DOES NOT CONFORM: {failures}."
    return (
        f"{subject}CONFORMS: {targets} checked."
        if summary["targets"]
        else "CONFORMS, but there was no target to check."
    )


def notes(validation: Validation) -> Iterator[str]:
    if (validation.semantics, validation.mode) != (Semantics.STABLE, Mode.BRAVE):
        yield f"Semantics: {validation.semantics}, {validation.mode}."
    if validation.sample:
        yield "This is a sample: --limit left focus nodes out."
    if validation.summary["ambiguous"] and validation.conforms:
        yield "The ambiguous targets hold together in some model, but not in all: see --mode cautious."


def _shape_table(validation: Validation) -> Iterator[str]:
    counts = validation.statuses
    others = [s for s in Status if s not in (Status.VALID, Status.INVALID) and validation.summary[s]]
    idle = sum(not count.targets for count in validation.shapes)
    shown = [count for count in validation.shapes if count.targets or idle <= _MOST_IDLE_SHAPES]
    rows = [
        [
            validation.name(shape),
            *(f"{n:,}" for n in (targets, valid, *(counts[shape, s] for s in (Status.INVALID, *others)))),
        ]
        for shape, targets, valid in shown
    ]
    if rows:
        yield from table([["Shape", "Targets", "Valid", "Failing", *(s.capitalize() for s in others)], *sorted(rows)])
    if idle > _MOST_IDLE_SHAPES:
        yield f"({idle:,} shapes select no node)"


def _unchecked(validation: Validation) -> Iterator[str]:
    by_reason = defaultdict(list)
    for target in validation.targets if validation.reasons else ():
        if target.reason:
            by_reason[target.reason].append(target)
    for gap in validation.gaps:
        yield from ["", f"Unchecked: {gap}"]
    for reason, targets in sorted(by_reason.items()):
        shapes = listed(sorted({validation.name(target.shape) for target in targets}), 3)
        yield from ["", f"Unchecked: {counted(len(targets), 'target')} of {shapes}: {reason}"]
        yield "  " + listed([validation.name(focus) for focus in dict.fromkeys(t.focus for t in targets)], 3)


def grouped(validation: Validation) -> list[list[Finding]]:
    """By constraint: the most severe first, then the most frequent."""
    groups: dict[Rule, list[Finding]] = defaultdict(list)
    for finding in validation.findings:
        groups[finding.rule].append(finding)
    return sorted(
        groups.values(),
        key=lambda group: (
            -severity_rank(group[0].severity),
            -validation.counts[group[0].rule],
            heading(validation, group[0]),
        ),
    )


def heading(validation: Validation, finding: Finding) -> str:
    shape = validation.name(finding.shape)
    if finding.path and not finding.component.endswith("#ClosedConstraintComponent>"):
        path = shortened(to_sparql(finding.path, validation.name))
        if not shape.endswith((SEPARATOR + path, f" {path}]")):
            shape += SEPARATOR + path
    is_about_itself = finding.requirement == f"must conform to {shape}"
    return f"{shape} {'must hold' if is_about_itself else finding.requirement}"


def _group(validation: Validation, group: Sequence[Finding], examples: int) -> Iterator[str]:
    """The heading of one constraint, and some of its results."""
    first, name = group[0], validation.name
    by_focus: dict[Term, list[Finding]] = defaultdict(list)
    for finding in group:
        by_focus[finding.focus].append(finding)
    yield f"{name(first.severity).removeprefix('sh:')}: {heading(validation, first)}"
    varying = len({finding.message for finding in group}) > 1 and bool(first.messages)
    if first.messages and not varying:
        yield f"  “{first.message}”"
    total = validation.counts[first.rule]
    yield (
        f"  {counted(total, 'new result' if validation.comparison else 'result')}"
        + (f" on {counted(len(by_focus), 'node')}" if total == len(group) else "")
    )
    # One from each node first: a second fault of the same node tells less.
    spread = sorted(
        ((n, f) for findings in by_focus.values() for n, f in enumerate(findings)), key=lambda pair: pair[0]
    )
    shown: list[str] = []
    for finding in sorted((finding for _, finding in spread[:examples]), key=lambda finding: finding.focus):
        yield f"  - {_example(validation, finding)}" + (f"  “{finding.message}”" if varying else "")
        previous, shown = shown, list(causes(validation, finding, "      "))
        yield from ["      ↳ as above"] if len(shown) > 1 and shown == previous else shown
    if more := total - min(examples, len(group)):
        yield f"  … and {more:,} more"


def _example(validation: Validation, finding: Finding) -> str:
    parts = [validation.name(finding.focus)]
    if finding.value and (finding.path or finding.value != finding.focus):
        parts += [shortened(to_sparql(finding.path, validation.name))] if finding.path else []
        parts.append(validation.name(finding.value))
    return "  ".join(parts) + (f"  ({finding.remark})" if finding.remark else "")


def causes(validation: Validation, finding: Finding, indent: str) -> Iterator[str]:
    for cause in finding.details:
        if cause.sentence != finding.sentence:
            where = (
                f"at {validation.name(cause.focus)}: "
                if cause.focus != (finding.value or finding.focus) and bool(cause.path)
                else ""
            )
            yield f"{indent}↳ {where}{cause.sentence}" + (f" “{cause.message}”" if cause.messages else "")
            yield from causes(validation, cause, indent + "  ")
