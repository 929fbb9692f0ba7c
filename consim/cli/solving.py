"""The commands that need no simulation."""

from functools import partial
from typing import Annotated, Any

from typer import Option

import consim
from consim.cli import options
from consim.cli.options import numbers, settings, words
from consim.cli.output import deliver, refusals


def solve(
    file: options.File,
    set: options.Set = None,
    measures: options.Measures = None,
    times: options.Times = None,
    no_repair: options.NoRepair = False,
    states: Annotated[bool, Option("--states", help="Also give each state's probability.")] = False,
    lumped: Annotated[
        bool, Option("--lumped", help="Give the literature's approximation, beside the true value.")
    ] = False,
    json: options.Json = False,
    out: options.Out = None,
) -> None:
    """Give the measures exactly, without sampling error."""
    with refusals(file, json=json, set=set, times=times, measures=measures):
        model = consim.load(file, settings(set))
        given: dict[str, Any] = {"measures": words(measures), "times": numbers(times, "times")}
        deliver(
            partial(
                consim.solve, model, no_repair=no_repair, states=states, lumped=lumped, **given
            ),
            json,
            out,
        )


def formula(
    file: options.File,
    set: options.Set = None,
    measures: options.Measures = None,
    symbols: Annotated[
        list[str] | None, Option(metavar="A,B", help="Keep only these parameters as symbols.")
    ] = None,
    no_repair: options.NoRepair = False,
    transform: Annotated[
        bool, Option("--transform", help="Give Laplace transforms, by default R*(s) and A*(s).")
    ] = False,
    latex: Annotated[bool, Option("--latex", help="Print LaTeX.")] = False,
    json: options.Json = False,
    out: options.Out = None,
) -> None:
    """Give the measures of a small model in closed form, ready to be pasted into a claim.

    By default they are the MTTF and the long run. For R(t), add --measures reliability.
    """
    from consim.report.latex import equations

    with refusals(file, json=json, set=set, measures=measures, symbols=symbols):
        model = consim.load(file, settings(set))
        given: dict[str, Any] = {"measures": words(measures), "symbols": words(symbols)}
        compute = partial(consim.formula, model, no_repair=no_repair, transform=transform, **given)
        deliver(compute, json, out, equations if latex else str)


def signature(
    file: options.File,
    set: options.Set = None,
    group: Annotated[
        str | None, Option(metavar="NAME", help="Which group. Default: all of two or more units.")
    ] = None,
    json: options.Json = False,
    out: options.Out = None,
) -> None:
    """Give a group's signature: the chance that its first, second, ... failure stops it."""
    with refusals(file, json=json, set=set, group=group):
        model = consim.load(file, settings(set))
        deliver(partial(consim.signature, model, group=group), json, out)


def states(
    file: options.File,
    set: options.Set = None,
    no_repair: options.NoRepair = False,
    json: options.Json = False,
    out: options.Out = None,
) -> None:
    """List a small model's states and transitions, or with --out draw them."""
    with refusals(file, json=json, set=set):
        model = consim.load(file, settings(set))
        deliver(partial(consim.states, model, no_repair=no_repair), json, out)
