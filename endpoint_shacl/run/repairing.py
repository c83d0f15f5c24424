"""`repair`: from the options to a scope and a policy, and from the search to a proposal."""

from collections.abc import Collection, Container, Iterable, Sequence
from dataclasses import replace
from typing import Any

from endpoint_shacl.budget import Budget
from endpoint_shacl.columns.document import Filter
from endpoint_shacl.english import listed
from endpoint_shacl.errors import UsageError
from endpoint_shacl.fetch.targets import Targets
from endpoint_shacl.logic.magic import make_plan
from endpoint_shacl.options import Preferences, RepairOptions, numbers_by_name
from endpoint_shacl.patches.rdf_patch import blank_fingerprint, read_patch
from endpoint_shacl.rdf.terms import Term, Triple, is_blank, is_literal
from endpoint_shacl.repairs.checking import judge
from endpoint_shacl.repairs.groups import Question
from endpoint_shacl.repairs.model import Judgement, Proposal
from endpoint_shacl.repairs.policy import Change, Policy
from endpoint_shacl.repairs.proposal import Proposer, mentioned_terms
from endpoint_shacl.repairs.scope import Scope
from endpoint_shacl.repairs.search import RepairSearch, Space
from endpoint_shacl.run.caveats import warnings_on
from endpoint_shacl.run.inputs import read_documents
from endpoint_shacl.run.session import Session, open_session
from endpoint_shacl.run.targeting import find_targets
from endpoint_shacl.shapes.defects import skipped
from endpoint_shacl.shapes.paths import INCOMING, OUTGOING
from endpoint_shacl.solve.models import Clock

_ALTERNATIVES_SHOWN = 3
_MOST_SUBJECTS = 10_000
_MOST_COST = 1_000_000


def run_repair(
    source: Any, shapes: Any, options: RepairOptions, budget: Budget, formats: Container[str] = ("text", "json")
) -> Proposal | Judgement:
    """Text needs a few alternatives for each problem, and JSON needs them multiplied out."""
    patch = read_patch(options.check) if options.check else None
    with open_session(source, shapes, options, budget, everything=True) as session:
        policy = policy_of(session, options, generate=not options.hypotheses)
        policy = replace(policy, keep_values=options.keep_values, fresh_depth=options.fresh_depth)
        scope = scope_of(session, find_targets(session))
        clock = Clock(budget, options.time_limit)
        budget.activity = "repairing"
        if patch:
            changes = list(dict.fromkeys(Change(triple, adds) for triple, adds, _, _ in patch.operations))
            judgement = judge(changes, scope, policy, options.minimal, clock, session.job.name)
            return replace(judgement, warnings=warnings_on(session, scope.base))
        shown = options.repairs and max(options.repairs, _ALTERNATIVES_SHOWN)
        beyond = "text" in formats and shown and (options.minimal != "any" or options.repairs > 1)
        question = Question(options.minimal, options.repairs, options.classify, shown + 1 if beyond else 0)
        loose = _whole_graph(session) if question.is_exhaustive else ()
        space = RepairSearch(scope, policy, question, clock).run(loose)
        budget.activity = "checking the repairs"
        return _propose(session, options, scope, space, shown if "text" in formats else None, "json" in formats)


def policy_of(session: Session, options: Preferences, generate: bool) -> Policy:
    """What the options allow, and at what cost."""
    job, expand = session.job, session.job.prefixes.expand
    costs: dict[tuple[bool | None, Term | None], int] = {}
    for what, cost in numbers_by_name(options.cost, "--cost").items():
        if not 1 <= cost <= _MOST_COST:
            raise UsageError(f"a cost must be from 1 to {_MOST_COST:,}")
        operation, _, rest = what.partition(":")
        adds = {"add": True, "delete": False}.get(operation)
        costs[adds, expand(what) if adds is None else expand(rest) if rest else None] = cost
    priorities = {expand(shape): level for shape, level in numbers_by_name(options.priority, "--priority").items()}
    if unknown := priorities.keys() - job.schema.shapes.keys():
        raise UsageError(f"--priority: the shapes graph has no shape {min(unknown)}")
    document = read_documents(options.hypotheses, job.reader, "h", Filter())
    read_only = set(map(expand, options.read_only))
    extra = set(session.extra.triples()) if session.extra else set()
    return Policy(
        job.plan.classes.instance_of, set(document.triples()), generate, None, read_only, extra, costs, priorities
    )


def scope_of(session: Session, targets: Targets) -> Scope:
    """Whatever the selection flags leave out is still protected, if it conforms now."""
    job, plan = session.job, session.job.plan
    declared = {shape: list(chosen) for shape, chosen in job.selection.declared.items()}
    for shape in job.schema.shapes.values() if job.options.shape else ():
        if shape.targets and not shape.deactivated:
            reached = plan.dependencies.below([plan.program.names[shape.id]])
            if any(job.schema.shapes[plan.program.owners[name]].defect for name in reached):
                session.warnings.append(f"{job.name(shape.id)} is ill-formed, so a repair may break its targets.")
            else:
                declared[shape.id] = list(dict.fromkeys([*declared.get(shape.id, ()), *shape.targets]))
    if declared.keys() != set(plan.targeted):
        plan = make_plan(plan.program, declared, plan.semantics, plan.classes)
    narrowed = bool(job.options.shape or job.selection.narrowed_to or job.selection.among or targets.sampled)
    gaps = [f"the targets of {job.name(shape)} are not all known: {gap}" for shape, gap in targets.gaps.items()]
    gaps += [gap.removesuffix(".") for gap in job.gaps]
    if job.has_queries:
        session.warnings.append(
            "Repair cannot reason about SPARQL constraints and targets. They are taken to stay as they are,"
            " and are then checked on the repaired data."
        )
    session.budget.activity = "validating"
    scope = Scope(
        job.schema,
        plan,
        declared,
        session.data,
        lambda: Clock(session.budget, job.options.time_limit),
        {shape: set(nodes) for shape, nodes in targets.nodes.items()},
        narrowed,
        gaps,
    )
    gaps += [gap.removesuffix(".") for gap in skipped(job.schema, job.defects_reached(scope.base.relevant))]
    return scope


def _whole_graph(session: Session) -> Iterable[Triple]:
    listing = session.data.source.subjects(OUTGOING, limit=_MOST_SUBJECTS + 1)
    if listing.gap or len(listing.nodes) > _MOST_SUBJECTS:
        session.warnings.append(
            "The graph is large, so --minimal any leaves out deletions of triples that no shape reads."
        )
        return ()
    session.data.load({OUTGOING: listing.nodes})
    return [OUTGOING.triple(node, pair) for node in listing.nodes for pair in session.data.edges[OUTGOING][node]]


def _propose(
    session: Session, options: RepairOptions, scope: Scope, space: Space, shown: int | None, multiplied: bool
) -> Proposal:
    """The repairs that were found, with their warnings."""
    job, fresh = session.job, space.candidates.depth
    terms = {term for group in space.groups for fix in group.fixes for change in fix.changes for term in change.triple}
    terms = (terms | {goal.focus for goal in space.goals}) - fresh.keys()
    labels = {**job.schema.labels, **(session.describe(sorted(terms)) if shown is not None else {})}
    proposer = Proposer(scope, space, lambda term: labels.get(term) or job.prefixes.short(term))
    repairs = proposer.repairs(options.repairs if multiplied else 1)
    faults = [] if shown is None else proposer.faults(shown)
    made_up = {
        term for edit in (*repairs, *(e for fault in faults for e in fault.alternatives)) for term in edit.placeholders
    }
    labels |= {node: f"‹new {node[-7:-1]}›" for node in made_up if node in fresh}
    missing = sorted(scope.data.reasons_missing)
    proposal = Proposal(
        job.prefixes, repairs, faults, space.proved, list(dict.fromkeys([*scope.gaps, *missing])), labels=labels
    )
    if options.classify:
        proposal.necessary = sorted(change for group in space.groups for change in group.necessary)
        proposal.possible = sorted(change for group in space.groups for change in group.possible)
    hypothetical = {term for triple in space.candidates.policy.hypotheses for term in triple}
    proposal.blanks = _fingerprints(
        session, set(filter(is_blank, mentioned_terms(repairs))) - fresh.keys() - hypothetical
    )
    if broken := [proposal.name(target.focus) for target in repairs[0].skipped if target.was_valid]:
        session.warnings.insert(0, f"The repair breaks targets that conform now: {listed(broken)}.")
    if options.classify and not space.proved:
        session.warnings.append(
            "The time ran out, so too many changes may be classed as possible, and too few as necessary."
        )
    proposal.warnings = [*warnings_on(session, scope.base), *(f"Incomplete: {gap}." for gap in proposal.gaps)]
    proposal.spellings = _spellings(session, repairs[0].changes)
    proposal.stats = session.budget.stats
    return proposal


def _spellings(session: Session, changes: Sequence[Change]) -> dict[Triple, list[str]]:
    """How the store spells the values that are deleted, and those that are copied from elsewhere in it."""
    data = session.data
    added = {triple[2] for triple, adds in changes if adds and is_literal(triple[2])}
    originals = {
        term: lead.step.triple(lead.start, term)
        for term, leads in (data.leads(added) if session.endpoint and added else {}).items()
        for lead in leads
        if lead.start
    }
    found = data.source.spellings({triple for triple, adds in changes if not adds} | set(originals.values()))
    return {
        triple: found[source][:1] if adds else found[source]
        for triple, adds in changes
        if (source := originals.get(triple[2]) if adds else triple) in found and source
    }


def _fingerprints(session: Session, blanks: Collection[Term]) -> dict[Term, str]:
    data = session.data
    data.load({OUTGOING: set(blanks), INCOMING: set(blanks)})
    return {node: blank_fingerprint(data.edges[OUTGOING][node], data.edges[INCOMING][node]) for node in sorted(blanks)}
