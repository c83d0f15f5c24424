"""One check of an audit: validating in partitions that are saved as they finish, and comparing with the past."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date

from endpoint_shacl.audit.config import Check
from endpoint_shacl.audit.progress import Progress, fingerprint
from endpoint_shacl.audit.waivers import waive
from endpoint_shacl.budget import Budget
from endpoint_shacl.english import counted
from endpoint_shacl.fetch.targets import Targets
from endpoint_shacl.output import write_atomically
from endpoint_shacl.report.baseline import read_baseline
from endpoint_shacl.report.comparison import Past, as_known, compare, shorten
from endpoint_shacl.report.model import Section, Validation
from endpoint_shacl.run.partitions import has_blanks
from endpoint_shacl.run.session import Session, open_session


def run_check(
    check: Check, past: Past | None, progress: Progress, resume: bool, started: str, budget: Budget
) -> tuple[Validation, Past]:
    """The report, and what the next run is to compare with."""
    options = check.options
    if resume and options.strategy != "filter":
        options = replace(options, strategy="values")  # a scan would read the finished partitions again
    with open_session(check.source, check.shapes, options, budget) as session:
        session.cap = None
        if past is None and check.baseline:
            past = read_baseline(check.baseline, session.job.prefixes, session.warnings)
        for waiver in check.waiver:  # a mistake in one must not wait for the end of a long run
            list(waiver.covered([], session.job.prefixes))
        if not resume:
            progress.begin(fingerprint(check, session.job), started)
        targets = session.find_targets(eager=not resume)
        validation = session.report(targets, list(_sections(session, targets, progress)))
        if check.dump_asp:
            program = session.solve(targets.nodes).as_program(targets.nodes, session.job.schema.labels)
            write_atomically(check.dump_asp, program)
    waive(validation, check.waiver, date.fromisoformat(started[:10]))
    compare(validation, past := past or Past(), session.identities, targets, started[:10], check.max_fall)
    assert validation.comparison
    still_open = [*(as_known(finding, validation) for finding in validation.findings), *validation.comparison.unchecked]
    shorten(validation, check.max_results)
    return validation, Past(
        {known.id: known for known in still_open}, {**past.targets, validation.selection: validation.coverage}
    )


def _sections(session: Session, targets: Targets, progress: Progress) -> Iterator[Section]:
    """Adds to the targets those that were done before and are no longer listed."""
    plan, left, reused = session.job.plan, dict(targets.nodes), 0
    recursive = [shape for shape in left if plan.program.names[shape] in plan.dependencies.unsettled]
    for seeds, section in progress.saved():
        # The targets of recursive shapes are judged together, so their partition stands only if they are the same.
        if any(shape in seeds for shape in recursive) and any(seeds.get(s, set()) != left[s] for s in recursive):
            continue
        for shape, nodes in seeds.items():
            left[shape], targets.nodes[shape] = left[shape] - nodes, targets.nodes[shape] | nodes
            reused += len(nodes)
        yield section
    if reused:
        session.warnings.append(
            f"Resumed: {counted(reused, 'target')} had been checked in the run of {progress.started}."
        )
    remaining = replace(targets, nodes=left, classes={}) if reused else targets
    partitions = session.partitions(remaining)
    for number, section in session.sections(remaining, partitions):
        seeds = partitions[number]
        is_portable = not (session.endpoint and has_blanks(seeds))
        if is_portable and not section.doubts and any(seeds.values()):
            progress.save(
                {of: {n for n in nodes if (n, of) not in section.gone} for of, nodes in seeds.items()}, section
            )
        yield section
