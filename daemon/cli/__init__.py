"""The command line: a module for each command, or group of commands.

A command hands its flags to the config, calls `jobs` or `service`, and shows the outcome. Heavy
modules are imported inside the commands, to keep `--help` quick.
"""

import os
import sys
from typing import Annotated

import typer

from ...core import VERSION
from ...core.errors import BadSettings, IcrphaseError
from ..paths import shown
from . import average, demo, extract, health, phases, process, serve, setup, status

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
for command in (
    process.process,
    average.average,
    serve.run,
    serve.view,
    status.status,
    demo.demo,
    demo.simulate,
    extract.extract,
    setup.init,
    setup.doctor,
    setup.keys,
):
    app.command()(command)
app.add_typer(phases.app, name="phases")
app.add_typer(health.app, name="health")


@app.callback(invoke_without_command=True)
def icrphase(
    version: Annotated[bool, typer.Option("--version", help="Show the version.")] = False,
) -> None:
    """Absorption-mode spectra from a Bruker FT-ICR, with nobody at the keyboard."""
    if version:
        print(VERSION)
        raise typer.Exit


def main() -> None:
    # The matrices here are small. BLAS threads would only spin, on the instrument's cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):  # a console's code page may lack a name's letters
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="icrphase", windows_expand_args=False)  # jobs/items.py does that
    except (IcrphaseError, OSError) as error:
        print(f"icrphase: {shown(error)}", file=sys.stderr)
        sys.exit(2 if isinstance(error, BadSettings) else 1)
