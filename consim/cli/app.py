"""The `consim` program, which gathers the commands."""

import gc
import io
import sys
from collections.abc import Callable
from typing import Annotated

import typer

from consim.cli.checking import check
from consim.cli.designing import compare, importance, optimize, sensitivity, sweep
from consim.cli.examples import example
from consim.cli.exporting import export
from consim.cli.simulating import run, trace
from consim.cli.solving import formula, signature, solve, states
from consim.version import VERSION

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
#: A summary has to fit beside its command, in 80 columns.
_SUMMARIES: dict[Callable[..., None], str] = {
    run: "Simulate, and give each measure with a confidence interval.",
    solve: "Give the measures exactly, without sampling error.",
    check: "Say which of a paper's numbers, formulas and trends hold.",
    sweep: "Give the measures over a grid of parameters.",
    sensitivity: "Give derivatives and elasticities by each parameter.",
    importance: "Rank units and shocks by how much they matter.",
    compare: "Compare designs, with an interval on each difference.",
    optimize: "Find the best parameters, or the best order of units.",
    formula: "Give closed forms and transforms for a small model.",
    signature: "Give the signature of a group's structure.",
    states: "List or draw a small model's states and transitions.",
    trace: "Show one history, event by event.",
    export: "Write a model's chain for other tools, or the JSON Schema.",
    example: "List or copy example scenarios, and the claims of papers.",
}
for command, summary in _SUMMARIES.items():
    app.command(short_help=summary)(command)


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
    """Run the command line, and exit with the command's status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # Names may be in any script.
    # The libraries bring a few hundred thousand objects that stay to the end. Searching them
    # for garbage, during the imports and again at exit, would take a third of a small run.
    gc.set_threshold(200_000)
    try:
        app(prog_name="consim")
    finally:
        gc.freeze()
