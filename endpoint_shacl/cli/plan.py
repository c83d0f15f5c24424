from typing import Any

import click

from endpoint_shacl.cli import flags

FORMATS = ("text", "json", "dot", "mermaid", "turtle", "json-ld", "nt", "xml")


@click.command(cls=flags.SectionedCommand)
@flags.shapes
@flags.output(*FORMATS)
@flags.flag("--magic", "Write the magic shapes: in the papers' notation as text, or as SHACL.", is_flag=True)
@flags.semantics
@flags.selection
@flags.vocabulary
def plan(shapes: tuple[str, ...], format: str | None, output: str | None, magic: bool, **settings: Any) -> int:
    """Show what a validation would do. Needs no data."""
    from endpoint_shacl.cli import terminal
    from endpoint_shacl.options import Options
    from endpoint_shacl.run.job import prepare
    from endpoint_shacl.run.planning import render_magic, render_plan
    from endpoint_shacl.shapes.defects import ill_formed
    from endpoint_shacl.sources.profiles import load_profile

    options = terminal.options_from(settings, Options)
    format = terminal.output_format(format, output, FORMATS, shapes)
    job = prepare(shapes, options, load_profile(options.profile))
    terminal.warn([*job.warnings, *job.reader.warnings, *job.gaps, *ill_formed(job.schema, job.schema.shapes)])
    terminal.emit((render_magic if magic else render_plan)(job, format), output)
    return 0
