"""The commands under one name."""

import gc
import io
import sys
from typing import Annotated

import typer

from consim.cli.checking import check
from consim.cli.designing import compare, importance, optimize, sensitivity, sweep
from consim.cli.examples import example
from consim.cli.exporting import export
from consim.cli.simulating import run, trace
from consim.cli.solving import formula, solve, states
from consim.version import VERSION

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (
    run,
    solve,
    check,
    sweep,
    sensitivity,
    importance,
    compare,
    optimize,
    formula,
    states,
    trace,
    export,
    example,
):
    app.command()(command)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"consim {VERSION}")
        raise typer.Exit


@app.callback()
def _consim(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Reliability of repairable systems, above all consecutive-k-out-of-n ones.

    To begin: consim example oil-pipeline, then consim run oil-pipeline.toml.
    """


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # Names may be in any script.
    # The libraries bring a few hundred thousand objects that stay to the end. Searching them
    # for garbage, during the imports and again at exit, would take a third of a small run.
    gc.set_threshold(200_000)
    try:
        app(prog_name="consim")
    finally:
        gc.freeze()
