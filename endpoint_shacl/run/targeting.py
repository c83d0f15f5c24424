"""The targets of a run, and what the source should read ahead for them."""

from collections import defaultdict
from dataclasses import replace

from endpoint_shacl.english import counted
from endpoint_shacl.fetch.empty_targets import explain_empty
from endpoint_shacl.fetch.frontier import MagicAutomaton
from endpoint_shacl.fetch.targets import TargetFinder, Targets
from endpoint_shacl.logic.magic import Plan
from endpoint_shacl.logic.rules import Test
from endpoint_shacl.rdf.terms import Term
from endpoint_shacl.run.screening import SMALLEST_CLASS, Screening
from endpoint_shacl.run.session import Session
from endpoint_shacl.shapes.components.kinds import NodeTest
from endpoint_shacl.shapes.paths import Step
from endpoint_shacl.sources.base import Population

_MOST_TESTED_CLASSES = 4


def find_targets(session: Session) -> Targets:
    """Lists all focus nodes."""
    session.budget.activity = "listing the targets"
    return _explained(session, TargetFinder(session.data, session.job.plan.classes).find(session.job.selection))


def targets_to_validate(session: Session) -> Targets:
    """For a run that needs only the verdicts. Those that the store clears are counted, and not listed."""
    job, data, instance_of = session.job, session.data, session.job.plan.classes.instance_of
    if not session.endpoint:
        return find_targets(session)
    session.budget.activity = "listing the targets"
    finder, screening = TargetFinder(data, job.plan.classes), Screening.of(session)
    classes, first_steps = finder.classes(job.selection), _first_steps(job.plan)
    screened = screening.whole_shapes(classes) if screening else {}
    if not session.is_on_cluster:
        steps: dict[frozenset[Term], set[Step]] = defaultdict(set)
        for shape, first in first_steps.items():
            if shape in classes and shape not in screened:
                steps[frozenset(classes[shape])] |= first
        data.source.foresee(instance_of, steps)
    declared = job.selection.declared
    targets = finder.find(replace(job.selection, declared={s: () if s in screened else declared[s] for s in declared}))
    for shape, (suspects, cleared) in screened.items():
        targets.nodes[shape], targets.cleared[shape] = suspects, cleared
        targets.classes.pop(shape, None)
    _list_tested_classes(session, targets)
    if screening and not session.is_on_cluster:
        for shape, own in targets.classes.items():
            for name, nodes in screening.parts(shape, own, targets.nodes[shape]).items():
                targets.screened[name] = nodes | targets.screened.get(name, set())
    return _explained(session, targets)


def _list_tested_classes(session: Session, targets: Targets) -> None:
    """Beside many targets, listing a small class that sh:class names is cheaper than asking each value for its types."""
    plan, size = session.job.plan, sum(map(targets.size, targets.nodes))
    if session.job.options.strategy != "auto" or session.is_on_cluster or size < SMALLEST_CLASS:
        return
    bodies = (plan.program.bodies[name] for name in plan.module)
    tests = [body.test for body in bodies if isinstance(body, Test) and isinstance(body.test, NodeTest)]
    tested = {test.met_by_instances_of for test in tests if test.met_by_instances_of} - targets.instances.keys()
    declared, most = session.job.selection.declared, size // 10
    too_large = [declared[shape] for shape in targets.cleared if targets.size(shape) > most]
    tested -= {target.term for own in too_large if len(own) == 1 for target in own}
    if len(tested) <= _MOST_TESTED_CLASSES:
        for cls in sorted(tested):
            targets.instances[cls] = session.data.nodes(
                session.data.subjects(Step(plan.classes.instance_of), {cls}, most).nodes
            )


def _explained(session: Session, targets: Targets) -> Targets:
    job = session.job
    listed = {shape: declared for shape, declared in job.selection.declared.items() if shape not in job.selection.among}
    if listed or not job.options.shapes_from:
        selection, own = (
            replace(job.selection, declared=listed),
            replace(targets, nodes={s: targets.nodes[s] for s in listed}),
        )
        session.warnings += explain_empty(selection, own, session.data, job.plan.classes, job.name)
    if targets.sampled:
        limit = job.options.limit or 0
        extent = (
            f"{limit:,} of the chosen nodes" if job.selection.is_sample else f"{counted(limit, 'focus node')} per shape"
        )
        session.warnings.append(f"This is a sample: at most {extent}.")
    return targets


def _first_steps(plan: Plan, passed_over: frozenset[int] = frozenset()) -> dict[Term, set[Step]]:
    automaton = MagicAutomaton(plan, passed_over)
    first = {shape: automaton.first_steps(plan.program.names[shape], passed_over) for shape in plan.targeted}
    return {shape: {step for step in steps if not step.via} for shape, steps in first.items()}


def announce(session: Session, targets: Targets) -> None:
    """Tells the source what will be asked of the targets, before they are split into partitions."""
    if not session.endpoint:
        return
    instance_of, steps = (
        session.job.plan.classes.instance_of,
        _first_steps(session.job.plan, frozenset(targets.screened)),
    )
    session.data.source.anticipate(
        [
            Population(nodes, steps[s], instance_of, targets.classes.get(s, ()))
            for s, nodes in targets.nodes.items()
            if nodes and s not in session.job.selection.among  # those have been read whole
        ]
    )
