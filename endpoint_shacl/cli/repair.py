from typing import Any

import click

from endpoint_shacl.cli import flags

FORMATS = ("text", "json", "patch", "sparql")


@click.command(cls=flags.SectionedCommand)
@flags.sources
@flags.shapes
@flags.output(*FORMATS)
@flags.flag("--repairs", "How many repairs to give. Default 1; 0 is all.", "N", type=click.IntRange(0))
@flags.flag("--classify", "Say which changes are in every preferred repair, and which in some.", is_flag=True)
@flags.flag("--check", "Instead, say whether this patch is a repair, and a minimal one.", "PATCH")
@flags.flag("--keep-values", "Count retyping a literal as one change, and prefer it to deleting.", is_flag=True)
@flags.flag("--fresh-depth", "How deep made-up nodes may nest. Default 4.", "N", type=click.IntRange(0))
@flags.time_limit
@flags.preferences
@flags.reading
def repair(
    sources: tuple[str, ...],
    shapes: tuple[str, ...],
    format: str | None,
    output: str | None,
    verbose: bool,
    **settings: Any,
) -> int:
    """Find the smallest change that makes the data conform. Never writes to SOURCE.

    Exits with 1 if some targets cannot be repaired, and with 3 if the repair is not proved optimal.
    """
    from endpoint_shacl.cli import terminal
    from endpoint_shacl.errors import UsageError
    from endpoint_shacl.options import RepairOptions
    from endpoint_shacl.repairs.public import RepairReport
    from endpoint_shacl.run.repairing import run_repair
    from endpoint_shacl.run.session import budget_for

    options = terminal.options_from(settings, RepairOptions)
    inputs = (*sources, *shapes, *options.ont_graph, *options.hypotheses, options.check or "")
    format = terminal.output_format(format, output, FORMATS, inputs)
    if format in ("patch", "sparql") and (options.repairs != 1 or options.classify or options.check):
        raise UsageError(f"-f {format} holds one repair. Use text or json with --repairs, --classify or --check")
    budget = budget_for(options)
    with terminal.attended(budget, verbose):
        report = RepairReport(run_repair(sources, shapes, options, budget, [format]))
    terminal.warn(report.warnings)
    terminal.emit(report.serialize(format), output)
    if output and output != "-":
        terminal.say(report.serialize("text").partition("\n")[0])
    return report.exit_code
