"""From a solution to a `Validation`."""

from collections.abc import Callable, Collection, Mapping

from endpoint_shacl.fetch.targets import Targets
from endpoint_shacl.logic.semantics import Mode, Status
from endpoint_shacl.rdf.prefixes import Prefixes
from endpoint_shacl.rdf.terms import Term, is_blank
from endpoint_shacl.report.causes import Explainer
from endpoint_shacl.report.model import Finding, ShapeCount, TargetStatus, Validation
from endpoint_shacl.shapes.labels import label_shapes
from endpoint_shacl.shapes.model import Namer, Schema
from endpoint_shacl.shapes.paths import to_sparql
from endpoint_shacl.solve.solution import Solution

Describer = Callable[[Collection[Term]], Mapping[Term, str]]
"""Gives readable names for those of the terms that need one. It may ask the source."""


def assemble(
    schema: Schema, targets: Targets, solution: Solution, prefixes: Prefixes, describe: Describer
) -> Validation:
    mentioned: dict[Term, None] = {}
    labels = dict(schema.labels)

    def name(term: Term) -> str:
        mentioned[term] = None
        return labels.get(term) or prefixes.short(term)

    statuses, findings = _judge(schema, targets, solution, name)
    mentioned.update(dict.fromkeys(term for finding in findings for term in (finding.focus, finding.shape)))
    mentioned.update(dict.fromkeys(target.focus for target in statuses if is_blank(target.focus)))
    # Only now is it known which terms need a name. Having asked for them all at once, word it again.
    described = describe([term for term in mentioned if term not in labels])
    if described:
        labels = {**described, **label_shapes(schema.shapes, lambda term: described.get(term) or prefixes.short(term))}
        statuses, findings = _judge(schema, targets, solution, name)
    failing = dict.fromkeys(targets.nodes, 0)
    for target in statuses:
        failing[target.shape] += 1
    return Validation(
        solution.plan.semantics,
        solution.mode,
        prefixes,
        [ShapeCount(shape, len(nodes), len(nodes) - failing[shape]) for shape, nodes in targets.nodes.items()],
        sorted(statuses),
        sorted(findings, key=finding_order),
        [f"The targets of {name(shape)} are not all known: {gap}." for shape, gap in targets.gaps.items()],
        targets.sampled,
        {
            term: labels[term]
            for term in sorted(labels)
            if term in described or (is_blank(term) and (term in mentioned or term in targets.nodes))
        },
    )


def finding_order(finding: Finding) -> tuple[str, ...]:
    path = to_sparql(finding.path) if finding.path else ""
    return finding.focus, finding.shape, finding.component, path, finding.value or "", finding.sentence


def _judge(
    schema: Schema, targets: Targets, solution: Solution, name: Namer
) -> tuple[list[TargetStatus], list[Finding]]:
    explainer, verdicts = Explainer(schema, solution, name), solution.verdicts
    statuses, findings = [], []
    for shape, nodes in targets.nodes.items():
        rule = solution.plan.program.names[shape]
        for focus in sorted(verdicts.not_valid(rule, nodes)):
            status = verdicts.status(rule, focus)
            doubts = [verdicts.why_unchecked(rule, focus)] if status is Status.UNCHECKED else []
            if status is not Status.AMBIGUOUS or solution.mode is Mode.CAUTIOUS or explainer.in_conflict(shape, focus):
                for finding in explainer.findings(shape, focus, status, doubts):
                    finding.target = focus, shape
                    findings.append(finding)
            # A target with one sure violation is still unchecked if it may have others.
            statuses.append(
                TargetStatus(focus, shape, Status.UNCHECKED if doubts else status, min(doubts, default=None))
            )
    return statuses, findings
