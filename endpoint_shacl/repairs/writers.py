"""Repairs as text, JSON, RDF Patch and SPARQL Update."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

from endpoint_shacl.english import counted, listed
from endpoint_shacl.errors import UsageError
from endpoint_shacl.patches.rdf_patch import Operation, Patch, write_patch
from endpoint_shacl.patches.update import to_update
from endpoint_shacl.repairs.model import Edit, Fault, Judgement, Proposal, Skipped
from endpoint_shacl.repairs.policy import Change
from endpoint_shacl.report.as_json import dumps
from endpoint_shacl.report.as_text import lines_to_text

FORMAT_VERSION = 1
_VIOLATIONS_SHOWN = 5


def render(proposal: Proposal, format: str) -> str:
    """The proposal in one of the formats of `repair`."""
    if format == "text":
        return lines_to_text(_text(proposal))
    if format == "json":
        return dumps(to_dict(proposal))
    if format not in ("patch", "sparql"):
        raise UsageError(f"a repair cannot be written as {format!r}")
    first = proposal.repairs[0]
    operations = [
        Operation(triple, adds, None, spelling)
        for triple, adds in first.changes
        for spelling in proposal.spellings.get(triple, triple[2:])
    ]
    patch = Patch(operations, frozenset(first.placeholders), proposal.blanks)
    notes = [summary(proposal), *(f"Skipped: {s.focus} {s.shape}: {s.reason}" for s in first.skipped)]
    notes += [
        f"Placeholder, to be replaced by a real value: {term}" for term in first.placeholders if format == "sparql"
    ]
    return lines_to_text(f"# {note}" for note in notes) + (
        write_patch(patch) if format == "patch" else to_update(patch.operations)
    )


def _statements(changes: Sequence[Change]) -> dict[str, list[str]]:
    return {
        key: [" ".join((*c.triple, ".")) for c in changes if c.adds == adds]
        for key, adds in (("add", True), ("delete", False))
    }


def to_dict(proposal: Proposal) -> dict[str, Any]:
    """The JSON output. Its keys are a promise to users' scripts."""
    classes = {"necessary": proposal.necessary, "possible": proposal.possible}
    classification = {key: _statements(changes) for key, changes in classes.items() if changes is not None}
    return {
        "format_version": FORMAT_VERSION,
        "optimal": proposal.optimal,
        "repairs": [
            {
                "cost": edit.cost,
                **_statements(edit.changes),
                "placeholders": list(edit.placeholders),
                "skipped": [target._asdict() for target in edit.skipped],
            }
            for edit in proposal.repairs
        ],
        **({"classification": classification} if classification else {}),
        "blank_nodes": dict(proposal.blanks),
        "warnings": list(proposal.warnings),
        "stats": dict(proposal.stats),
    }


def summary(proposal: Proposal) -> str:
    """The first line of the text output."""
    first = proposal.repairs[0]
    additions = sum(change.adds for change in first.changes)
    size = f"{counted(additions, 'addition')} and {counted(len(first.changes) - additions, 'deletion')}, cost {first.cost:,}"
    broken = sum(target.was_valid for target in first.skipped)
    text = f"This repair BREAKS {counted(broken, 'target')} that conform now. " if broken else ""
    if first.changes:
        text += f"{'PARTIAL REPAIR' if first.skipped else 'REPAIR'}: {size}."
    else:
        text += (
            "NO REPAIR."
            if first.skipped
            else "NOTHING TO REPAIR" + (": the data conforms." if proposal.optimal else " was found.")
        )
    text += f" {counted(len(first.skipped), 'target')} skipped." if first.skipped else ""
    return (
        text
        + (" Not proved optimal: the time ran out." if not proposal.proved else "")
        + (" INCOMPLETE." if proposal.gaps else "")
    )


def _text(proposal: Proposal) -> Iterator[str]:
    first = proposal.repairs[0]
    yield summary(proposal)
    yield from (f"Incomplete: {gap}" for gap in proposal.gaps)
    if first.placeholders:
        yield f"{counted(len(first.placeholders), 'value')} had to be made up. Replace each placeholder with a real value."
    yield from _skipped(proposal, [target for target in first.skipped if target.was_valid], "Broken")
    for number, fault in enumerate(proposal.faults, 1):
        yield from ["", *_fault(proposal, number, fault)]
    yield from _skipped(proposal, [target for target in first.skipped if not target.was_valid], "Skipped")
    if proposal.necessary is not None and proposal.possible is not None:
        optional = sorted(set(proposal.possible) - set(proposal.necessary))
        for title, changes in (("In every preferred repair:", proposal.necessary), ("In some, but not all:", optional)):
            yield from ["", title, *([_line(proposal, change, ()) for change in changes] or ["    nothing"])]


def _fault(proposal: Proposal, number: int, fault: Fault) -> Iterator[str]:
    shown = fault.violations[:_VIOLATIONS_SHOWN] or ["changes that no violation needs"]
    label = f"{number}. "
    yield from (f"{label if not position else ' ' * len(label)}{text}" for position, text in enumerate(shown))
    if len(fault.violations) > len(shown):
        yield f"{' ' * len(label)}… and {counted(len(fault.violations) - len(shown), 'more violation')}"
    for position, edit in enumerate(fault.alternatives):
        yield from ["  or"] if position else []
        yield from _diff(proposal, edit)
    yield from ["  or … (--repairs 0 lists all)"] if fault.has_more else []


def _diff(proposal: Proposal, edit: Edit) -> Iterator[str]:
    yield from [_line(proposal, change, edit.placeholders) for change in edit.changes] or ["    no change"]
    if edit.skipped:
        yield f"    skipping {listed([f'{proposal.name(s.focus)} for {proposal.name(s.shape)}' for s in edit.skipped], 3)}"


def _line(proposal: Proposal, change: Change, placeholders: Sequence[str]) -> str:
    made_up = change.adds and any(term in placeholders for term in change.triple)
    return f"    {'+' if change.adds else '-'} {' '.join(map(proposal.name, change.triple))}" + (
        "  # placeholder" if made_up else ""
    )


def _skipped(proposal: Proposal, targets: Sequence[Skipped], title: str) -> Iterator[str]:
    by_shape = defaultdict(list)
    for target in targets:
        by_shape[target.shape].append(target)
    for shape, members in by_shape.items():
        yield from ["", f"{title}: {counted(len(members), 'target')} of {proposal.name(shape)}"]
        yield from (f"  - {proposal.name(target.focus)}: {target.reason}" for target in members[:_VIOLATIONS_SHOWN])
        yield from [f"  … and {len(members) - _VIOLATIONS_SHOWN:,} more"] if len(members) > _VIOLATIONS_SHOWN else []


def judgement_to_dict(judgement: Judgement) -> dict[str, Any]:
    return {
        "format_version": FORMAT_VERSION,
        "repair": judgement.is_repair,
        "minimal": judgement.is_minimal,
        "cost": judgement.cost,
        "reasons": list(judgement.objections),
        "warnings": list(judgement.warnings),
    }


def render_judgement(judgement: Judgement, format: str) -> str:
    if format == "json":
        return dumps(judgement_to_dict(judgement))
    if format != "text":
        raise UsageError("the verdict on a patch is written as text or json")
    minimal = {True: "and it is", False: "but it is not", None: "but it is not known whether it is"}[
        judgement.is_minimal
    ]
    order = "" if judgement.minimality == "any" else f", {minimal} {judgement.minimality}-minimal"
    verdict = {
        True: f"The patch is a repair of cost {judgement.cost:,}{order}.",
        False: "The patch is NOT a repair.",
        None: "It is not known whether the patch is a repair.",
    }[judgement.is_repair]
    return lines_to_text([verdict, *(f"  - {objection}" for objection in judgement.objections)])
