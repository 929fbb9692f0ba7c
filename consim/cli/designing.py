"""The commands that answer design questions."""

import inspect
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import consim
from consim.cli import options
from consim.cli.options import number, numbers, settings, words
from consim.cli.output import deliver, refusals
from consim.errors import InputError

_NUMBERS = ("replications", "precision", "seed", "confidence", "max_events")


def _shared(
    set: options.Set = None,
    measures: options.Measures = None,
    times: options.Times = None,
    no_repair: options.NoRepair = False,
    rare: options.Rare = False,
    method: options.Method = "auto",
    replications: options.Replications = None,
    precision: options.Precision = None,
    seed: options.Seed = None,
    confidence: options.Confidence = None,
    max_events: options.MaxEvents = None,
    engine: options.Engine = "fast",
    workers: options.Workers = None,
    cluster: options.Cluster = None,
    json: options.Json = False,
    out: options.Out = None,
) -> None:
    """Declare the options that all studies have. Only the signature is used."""


def _study(*left_out: str) -> Callable[[Callable[..., Any]], Callable[..., None]]:
    """Return a decorator that makes a command, with the shared options except `left_out`.

    The decorated function gets a function that loads a file with `--set` applied, and then its own
    arguments. It returns the study, to be called with the shared options. Its docstring is the
    command's help.
    """

    def decorate(prepare: Callable[..., Any]) -> Callable[..., None]:
        own = list(inspect.signature(prepare).parameters.values())[1:]
        shared = [
            p for p in inspect.signature(_shared).parameters.values() if p.name not in left_out
        ]

        def command(**given: Any) -> None:
            with refusals(given.get("file"), **given):
                mine = {parameter.name: given.pop(parameter.name) for parameter in own}
                changes, json, out = settings(given.pop("set")), given.pop("json"), given.pop("out")
                given |= {name: number(given[name]) for name in _NUMBERS if name in given}
                given |= {
                    "times": numbers(given["times"], "times"),
                    "measures": words(given.get("measures")),
                }
                deliver(
                    partial(prepare(partial(consim.load, set=changes), **mine), **given), json, out
                )

        command.__name__, command.__doc__ = prepare.__name__, prepare.__doc__
        command.__signature__ = inspect.Signature([*own, *shared])  # type: ignore[attr-defined]
        command.__annotations__ = {each.name: each.annotation for each in [*own, *shared]}
        return command

    return decorate


def _varied(pairs: list[str] | None) -> dict[str, str]:
    """Split each `--vary NAME=VALUES` into the name and the text of the values."""
    varied: dict[str, str] = {}
    for pair in pairs or ():
        name, equals, values = map(str.strip, pair.partition("="))
        if not equals or name in varied:
            problem = "write it as NAME=VALUES, such as n=6,8,10, and once for each name."
            raise InputError(problem, ("vary",), pair, code="syntax")
        varied[name] = values
    return varied


@_study()
def sweep(
    load: Any, file: options.File, vary: options.Vary = None, checkpoint: options.Checkpoint = None
) -> Any:
    """Give the measures over a grid of parameters."""
    values = {
        name: numbers([text], "vary", whole=True) or [] for name, text in _varied(vary).items()
    }
    return partial(consim.sweep, load(file), values, checkpoint=checkpoint)


@_study()
def sensitivity(
    load: Any,
    file: options.File,
    parameters: Annotated[list[str] | None, Option(metavar="A,B", help="Default: all.")] = None,
) -> Any:
    """Give each measure's derivative and elasticity by each parameter."""
    return partial(consim.sensitivity, load(file), words(parameters))


@_study("measures", "rare", "precision", "max_events", "cluster")
def importance(load: Any, file: options.File) -> Any:
    """Rank units by Birnbaum importance, and units and shocks by their share of failures."""
    return partial(consim.importance, load(file))


@_study()
def compare(
    load: Any,
    files: Annotated[
        list[Path], Argument(metavar="FILE...", help="The first is the base.", readable=False)
    ],
    against: Annotated[
        list[str] | None,
        Option(metavar="NAME=VALUE,...", help="Another design: the first file with these changes."),
    ] = None,
    exponential: Annotated[
        bool,
        Option("--exponential", help="Add the design with exponential laws of the same means."),
    ] = False,
) -> Any:
    """Compare designs, with an interval on each difference from the first."""
    names = [file.stem for file in files]
    if len(files) == 1:
        names = ["as given"]
    elif len(set(names)) < len(files):
        names = [f"{n}: {name}" for n, name in enumerate(names, 1)]
    designs = {name: load(file) for name, file in zip(names, files, strict=True)}
    for text in against or ():
        designs[text] = consim.load(designs[names[0]], settings(words([text])))
    return partial(consim.compare, designs, exponential=exponential)


@_study("measures")
def optimize(
    load: Any,
    file: options.File,
    maximize: Annotated[str | None, Option(metavar="MEASURE")] = None,
    minimize: Annotated[str | None, Option(metavar="MEASURE")] = None,
    vary: Annotated[
        list[str] | None, Option(metavar="NAME=VALUES", help="A list, or the range low:high.")
    ] = None,
    order: Annotated[
        str | None, Option(metavar="GROUP", help="Search the orders of its units.")
    ] = None,
    subject_to: Annotated[
        list[str] | None, Option(metavar="LIMIT", help='Such as "steady_availability>=0.999".')
    ] = None,
) -> Any:
    """Find the best values of parameters, or the best order of a group's units."""
    lists = {}
    ranges: dict[str, tuple[float | str, float | str]] = {}
    for name, text in _varied(vary).items():
        match [number(part) for part in text.split(":")]:
            case [int() | float() as low, int() | float() as high]:
                ranges[name] = float(low), float(high)
            case [low, str(high)]:  # It has units, which only the scenario can convert.
                ranges[name] = low, high
            case _:
                lists[name] = numbers([text], "vary", whole=True) or []
    goal = {"maximize": maximize, "minimize": minimize, "subject_to": subject_to or ()}
    return partial(consim.optimize, load(file), vary=lists, within=ranges, order=order, **goal)  # type: ignore[arg-type]
