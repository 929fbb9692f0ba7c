"""The command that checks claims."""

from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

import consim
from consim.cli import options
from consim.cli.options import number
from consim.cli.output import UNEXPECTED, deliver, refusals


def check(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="Files with [[claims]].", readable=False)
    ],
    method: Annotated[
        str,
        typer.Option(
            metavar="auto|exact|simulation",
            help="Default: both, and the exact value decides. With exact, nothing is simulated.",
            show_default=False,
        ),
    ] = "auto",
    details: Annotated[
        bool | None,
        typer.Option(
            "--details/--no-details",
            help="Show every number after the summary. Default: only if there are 40 or fewer.",
            show_default=False,
        ),
    ] = None,
    replications: options.Replications = None,
    precision: options.Precision = None,
    seed: options.Seed = None,
    confidence: options.Confidence = None,
    engine: options.Engine = "fast",
    workers: options.Workers = None,
    cluster: options.Cluster = None,
    json: options.Json = False,
    out: options.Out = None,
) -> None:
    """Say which of a paper's numbers, formulas and trends hold.

    The exit status is 1 if a claim does not get its expected verdict.
    """
    texts = {
        "replications": replications,
        "precision": precision,
        "seed": seed,
        "confidence": confidence,
    }
    given: dict[str, Any] = {name: number(text) for name, text in texts.items() if text is not None}
    given |= {"method": method, "engine": engine, "workers": workers, "cluster": cluster}
    with refusals(json=json, **given):
        compute = partial(consim.check, *files, **given)
        verdicts: Any = deliver(compute, json, out, lambda found: found.to_text(details))
    if not verdicts.passed:
        raise typer.Exit(UNEXPECTED)
