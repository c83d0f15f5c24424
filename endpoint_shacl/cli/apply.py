from typing import Any

import click

from endpoint_shacl.cli import flags

FORMATS = ("turtle", "nt", "nq", "trig", "json-ld", "xml")


@click.command(cls=flags.SectionedCommand)
@click.argument("patch")
@click.argument("source")
@flags.flag("-o --output", "For a file: the new file. Default: standard output.", "FILE")
@flags.flag("-f --format", "Its syntax. Default: by the extension of -o, else as SOURCE.", type=click.Choice(FORMATS))
@flags.flag("--update-url", "For an endpoint: where to send SPARQL Update.", "URL")
@flags.flag("--undo", "For an endpoint: where to write the undo patch. Default: beside PATCH.", "FILE")
@flags.flag("--keep-placeholders", "Store made-up values as they are.", is_flag=True)
@flags.flag("--skip-applied", "Pass over the changes that are in effect already, instead of refusing.", is_flag=True)
@flags.flag("--graph", "The named graphs that the patch is about. Repeatable.", "IRI", multiple=True)
@flags.flag("--insert-graph", "Put all additions in this graph.", "IRI")
@flags.addresses
@flags.endpoint
def apply(
    patch: str,
    source: str,
    output: str | None,
    format: str | None,
    update_url: str | None,
    undo: str | None,
    keep_placeholders: bool,
    skip_applied: bool,
    insert_graph: str | None,
    verbose: bool,
    **settings: Any,
) -> int:
    """Apply a patch from `repair` to a file, giving a new file, or to an endpoint."""
    from endpoint_shacl.budget import Budget
    from endpoint_shacl.cli import terminal
    from endpoint_shacl.errors import UsageError
    from endpoint_shacl.options import Options
    from endpoint_shacl.run.addresses import ContextLoader
    from endpoint_shacl.run.applying import Application
    from endpoint_shacl.run.inputs import resolve

    options = terminal.options_from(settings, Options)
    application = Application.load(patch, list(options.graph), insert_graph, keep_placeholders, skip_applied)
    endpoint, _ = resolve([source], options)
    if (output or format) if endpoint else (update_url or undo):
        raise UsageError("-o and -f are for a file; --update-url and --undo are for an endpoint")
    if endpoint is None:
        syntax = terminal.output_format(format, output, ("", *FORMATS), (source, patch))
        terminal.emit(application.to_file(source, syntax or None, ContextLoader.of(options)), output)
        return 0
    with terminal.attended(budget := Budget(), verbose):
        code, message = application.to_endpoint(endpoint, update_url, undo, budget)
    terminal.say(message)
    return code
