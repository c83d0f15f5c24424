"""From the solution of each partition to a section, and from the sections to a `Validation`."""

from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping, Set

from endpoint_shacl.fetch.targets import Targets
from endpoint_shacl.logic.magic import Plan
from endpoint_shacl.logic.semantics import Mode, Status
from endpoint_shacl.rdf.prefixes import Prefixes
from endpoint_shacl.rdf.terms import Term, is_blank
from endpoint_shacl.report.causes import Explainer
from endpoint_shacl.report.identity import number_repeats
from endpoint_shacl.report.model import Finding, Rule, Section, ShapeCount, TargetStatus, Validation
from endpoint_shacl.shapes.labels import label_shapes
from endpoint_shacl.shapes.model import Namer, Schema
from endpoint_shacl.shapes.paths import to_sparql
from endpoint_shacl.solve.solution import Solution

Describer = Callable[[Collection[Term]], Mapping[Term, str]]
"""Gives readable names for those of the terms that need one. It may ask the source."""


def section_of(
    schema: Schema,
    targets: Mapping[Term, Set[Term]],
    solution: Solution,
    prefixes: Prefixes,
    describe: Describer,
    cap: int | None,
) -> Section:
    """`cap` is the most results to keep for one constraint."""
    mentioned: dict[Term, None] = {}
    labels = dict(schema.labels)

    def name(term: Term) -> str:
        mentioned[term] = None
        return labels.get(term) or prefixes.short(term)

    section = _judge(schema, targets, solution, name, cap)
    mentioned.update(dict.fromkeys(term for finding in section.findings for term in (finding.focus, finding.shape)))
    mentioned.update(dict.fromkeys(target.focus for target in section.targets if is_blank(target.focus)))
    # Only now is it known which terms need a name. Having asked for them all at once, word it again.
    if described := describe([term for term in mentioned if term not in labels]):
        labels = {**described, **label_shapes(schema.shapes, lambda term: described.get(term) or prefixes.short(term))}
        section = _judge(schema, targets, solution, name, cap)
    section.labels = {t: text for t, text in labels.items() if t in described or (is_blank(t) and t in mentioned)}
    return section


def _judge(
    schema: Schema, targets: Mapping[Term, Set[Term]], solution: Solution, name: Namer, cap: int | None
) -> Section:
    explainer, verdicts, section = Explainer(schema, solution, name, cap), solution.verdicts, Section()
    names = solution.plan.program.names
    for focus, shape in sorted((node, of) for of in targets for node in verdicts.not_valid(names[of], targets[of])):
        status = verdicts.status(names[shape], focus)
        doubts = [verdicts.why_unchecked(names[shape], focus)] if status is Status.UNCHECKED else []
        if status is not Status.AMBIGUOUS or solution.mode is Mode.CAUTIOUS or explainer.in_conflict(shape, focus):
            counted = explainer.total
            for finding in explainer.findings(shape, focus, status, doubts):
                finding.target = focus, shape
                section.findings.append(finding)
            section.failing += explainer.total > counted
        # A target with one sure violation is still unchecked if it may have others.
        section.targets.append(
            TargetStatus(focus, shape, Status.UNCHECKED if doubts else status, min(doubts, default=None))
        )
    section.counts = explainer.counts
    return section


def _order(finding: Finding) -> tuple[str, ...]:
    path = to_sparql(finding.path) if finding.path else ""
    return finding.focus, finding.shape, finding.component, path, finding.value or "", finding.sentence


def combine(sections: Iterable[Section], cap: int | None) -> Section:
    """Takes one section at a time, so that the results past the cap are never all in memory."""
    whole, kept = Section(), Counter[Rule]()
    for section in sections:
        for finding in section.findings:
            kept[finding.rule] += 1
            if cap is None or kept[finding.rule] <= cap:
                whole.findings.append(finding)
        whole.targets += section.targets
        whole.counts += section.counts
        whole.failing += section.failing
        whole.labels |= section.labels
        whole.rewritten |= section.rewritten
        whole.doubts |= section.doubts
        whole.caveats |= section.caveats
        whole.defects |= section.defects
        whole.gone |= section.gone
    return whole


def assemble(
    schema: Schema, targets: Targets, whole: Section, prefixes: Prefixes, plan: Plan, mode: Mode
) -> Validation:
    failing = Counter(target.shape for target in whole.targets)
    labels = {shape: schema.labels[shape] for shape in targets.nodes if is_blank(shape)} | whole.labels
    findings = sorted(whole.findings, key=_order)
    number_repeats(findings)
    return Validation(
        plan,
        mode,
        prefixes,
        [ShapeCount(shape, len(nodes), len(nodes) - failing[shape]) for shape, nodes in targets.nodes.items()],
        sorted(whole.targets),
        findings,
        whole.counts,
        whole.failing,
        [f"The targets of {schema.labels[shape]} are not all known: {gap}." for shape, gap in targets.gaps.items()],
        targets.sampled,
        dict(sorted(labels.items())),
        doubts=whole.doubts,
    )
