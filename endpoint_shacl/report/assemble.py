"""From the sections of a run to a `Validation`."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

from endpoint_shacl.fetch.targets import Targets
from endpoint_shacl.logic.magic import Plan
from endpoint_shacl.logic.semantics import Mode, Status
from endpoint_shacl.rdf.prefixes import Prefixes
from endpoint_shacl.rdf.terms import Term, is_blank
from endpoint_shacl.report.identity import with_repeats_numbered
from endpoint_shacl.report.json_results import JsonResults
from endpoint_shacl.report.model import Finding, Rule, Section, ShapeCount, TargetStatus, Validation, order_of
from endpoint_shacl.report.spool import Spool
from endpoint_shacl.shapes.model import Schema


class _Findings(Spool[Finding]):
    """Results in the order of the report, with ids that differ."""

    def __iter__(self) -> Iterator[Finding]:
        return with_repeats_numbered(super().__iter__())


class Combined:
    """Takes one section at a time, so that results and targets need not stay in memory."""

    def __init__(self, cap: int | None) -> None:
        self._cap, self.written = cap, JsonResults()
        self.findings, self.targets = _Findings(order_of), Spool[TargetStatus](tuple)
        self.listed = Counter[Rule]()
        self.statuses = Counter[tuple[Term, Status]]()
        self.reasons = Counter[str]()
        self.rest = Section()
        """All else that the sections say."""

    def add(self, section: Section) -> None:
        self.findings.extend(filter(self._is_listed, section.findings))
        if section.written:
            self.written.extend(section.written)
            self.listed.update(section.counts)
        self.targets.extend(section.targets)
        self.statuses.update((target.shape, target.status) for target in section.targets)
        self.reasons.update(target.reason for target in section.targets if target.reason)
        self.rest.absorb(replace(section, findings=[], targets=[]))

    def _is_listed(self, finding: Finding) -> bool:
        if self._cap is not None and self.listed[finding.rule] >= self._cap:
            return False
        self.listed[finding.rule] += 1
        return True


def assemble(
    schema: Schema, targets: Targets, combined: Combined, prefixes: Prefixes, plan: Plan, mode: Mode
) -> Validation:
    """Counts the targets of each shape, and puts the report together."""
    whole, not_valid = combined.rest, Counter[Term]()
    for (shape, _), count in combined.statuses.items():
        not_valid[shape] += count
    sizes = {shape: len(nodes) + targets.cleared.get(shape, 0) for shape, nodes in targets.nodes.items()}
    labels = {shape: schema.labels[shape] for shape in targets.nodes if is_blank(shape)} | whole.labels
    return Validation(
        plan,
        mode,
        prefixes,
        [ShapeCount(shape, size, size - not_valid[shape]) for shape, size in sizes.items()],
        combined.targets,
        combined.statuses,
        combined.reasons,
        combined.findings,
        combined.listed,
        whole.counts,
        whole.failing,
        [f"The targets of {schema.labels[shape]} are not all known: {gap}." for shape, gap in targets.gaps.items()],
        targets.sampled,
        dict(sorted(labels.items())),
        doubts=whole.doubts,
        written=combined.written,
    )
