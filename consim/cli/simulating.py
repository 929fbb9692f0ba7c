"""The commands that simulate."""

from functools import partial
from typing import Annotated, Any

from typer import Option

import consim
from consim.cli import options
from consim.cli.options import number, numbers, settings, words
from consim.cli.output import deliver, refusals


def run(
    file: options.File,
    set: options.Set = None,
    measures: options.Measures = None,
    times: options.Times = None,
    no_repair: options.NoRepair = False,
    rare: options.Rare = False,
    replications: options.Replications = None,
    precision: options.Precision = None,
    seed: options.Seed = None,
    confidence: options.Confidence = None,
    max_events: options.MaxEvents = None,
    exact: Annotated[
        bool, Option(help="Show the exact value beside each estimate, where that is cheap.")
    ] = True,
    engine: options.Engine = "fast",
    workers: options.Workers = None,
    cluster: options.Cluster = None,
    checkpoint: options.Checkpoint = None,
    json: options.Json = False,
    out: options.Out = None,
) -> None:
    """Simulate a scenario, and give each measure with a confidence interval."""
    given: dict[str, Any] = {
        "measures": words(measures),
        "rare": rare,
        "replications": number(replications),
        "precision": number(precision),
        "seed": number(seed),
        "confidence": number(confidence),
        "max_events": number(max_events),
        "engine": engine,
        "workers": workers,
        "cluster": cluster,
        "checkpoint": checkpoint,
    }
    with refusals(file, json=json, set=set, times=times, **given):
        model = consim.load(file, settings(set))
        given |= {"times": numbers(times, "times"), "no_repair": no_repair, "exact": exact}
        deliver(partial(consim.simulate, model, **given), json, out)


def trace(
    file: options.File,
    until: Annotated[
        str | None, Option(metavar="T", help="When to stop. Default: the scenario's last time.")
    ] = None,
    replication: Annotated[int, Option(metavar="N", help="Which of a run's histories.")] = 1,
    max_events: Annotated[str, Option(metavar="N", help="Stop after this many.")] = "100000",
    set: options.Set = None,
    no_repair: options.NoRepair = False,
    seed: options.Seed = None,
    engine: options.Engine = "fast",
    json: options.Json = False,
    out: options.Out = None,
) -> None:
    """Show one history, event by event."""
    given: dict[str, Any] = {
        "until": number(until),
        "replication": replication,
        "max_events": number(max_events),
        "seed": number(seed),
        "engine": engine,
    }
    with refusals(file, json=json, set=set, **(given | {"until": True})):
        model = consim.load(file, settings(set))
        deliver(partial(consim.trace, model, no_repair=no_repair, **given), json, out)
