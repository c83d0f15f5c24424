"""The command line: one file per command. Heavy modules are imported inside the commands."""

import gc
import os
import sys
from contextlib import suppress
from typing import NoReturn

import click

from endpoint_shacl.cli.apply import apply
from endpoint_shacl.cli.audit import audit
from endpoint_shacl.cli.extract import extract
from endpoint_shacl.cli.plan import plan
from endpoint_shacl.cli.probe import probe
from endpoint_shacl.cli.query import query
from endpoint_shacl.cli.repair import repair
from endpoint_shacl.cli.shapes import shapes
from endpoint_shacl.cli.validate import validate
from endpoint_shacl.errors import EndpointShaclError
from endpoint_shacl.version import __version__

NOTHING_DECIDED = 2


@click.group(
    commands=[validate, shapes, plan, extract, repair, apply, query, audit, probe],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
@click.version_option(__version__, "-V", "--version", prog_name="endpoint-shacl")
def cli() -> None:
    """Validate RDF data against SHACL shapes where it lives: behind a SPARQL endpoint.

    Exit codes: 0 conforms, 1 does not conform, 2 nothing was decided, 3 incomplete.
    """


def run(arguments: list[str] | None = None, leftovers: list[object] | None = None) -> int:
    """The exit code. Whatever goes wrong gives 2, never the 1 that means "does not conform"."""
    try:
        return int(
            cli.main(arguments, "endpoint-shacl", standalone_mode=False, obj=[] if leftovers is None else leftovers)
            or 0
        )
    except click.ClickException as error:
        error.show()
    except click.Abort:
        _complain("interrupted")
    except EndpointShaclError as error:
        _complain(str(error))
    except Exception as error:
        if os.environ.get("ENDPOINT_SHACL_TRACEBACK"):
            import traceback

            traceback.print_exc()
        _complain(f"internal error: {error!r}. Set ENDPOINT_SHACL_TRACEBACK=1 to see where, and please report it")
    return NOTHING_DECIDED


def _complain(message: str) -> None:
    from endpoint_shacl.english import printable

    click.echo("error: " + "\n".join(map(printable, message.split("\n"))), err=True)


def main() -> NoReturn:
    # A run builds millions of small objects and next to no garbage cycles; looking for them doubles its time.
    gc.set_threshold(5_000_000, 50, 50)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # NumPy starts its threads on import, and we use none of them
    leftovers: list[object] = []
    code = run(leftovers=leftovers)
    if leftovers and "distributed" not in sys.modules:  # freeing them one by one would add a tenth to the time
        with suppress(OSError):
            sys.stdout.flush()
        os._exit(code)
    sys.exit(code)
