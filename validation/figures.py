"""Redraw the papers' figures, as far as their texts give the parameters.

python dev.py python -m validation.figures FOLDER

Each is drawn for the paper's own model. Where the text gives no range, the range is ours.
Özbey and Gökdere have no figure of results, so the last block of their table is drawn.
"""

import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import consim
from consim import Model, Study

FOLDER = Path(__file__).parent / "papers"
Figures = Iterator[tuple[str, Study]]


def _span(low: float, high: float, count: int = 21) -> list[float]:
    return [float(f"{x:.6g}") for x in np.linspace(low, high, count)]


def _diagram(paper: str, **changes: Any) -> Model:
    return consim.load(FOLDER / paper / "diagram.toml", changes)


def kumar() -> Figures:
    """Both for the four units described and for the three that the tables evaluate."""
    models = {"four": consim.examples()["kumar"], "three": FOLDER / "kumar" / "three-units.toml"}
    curves: dict[str, Any] = {"measures": "reliability", "times": _span(0, 10)}
    for units, model in ((units, consim.load(path)) for units, path in models.items()):
        for number, (name, rate) in enumerate(model.parameters.items(), 2):
            rates = _span(rate - 0.05, rate + 0.05, 3)
            yield f"{number}-{units}-units", consim.sweep(model, {name: rates}, **curves)
        yield f"6-{units}-units", consim.sensitivity(model, **curves)


def chopra_ram() -> Figures:
    sweep = partial(consim.sweep, _diagram("chopra-ram", k="n - 1"))
    times, rates = _span(0, 5), _span(0.1, 0.6, 6)
    for number, vary in ((3, {"lambda_cc": _span(0, 0.6, 4)}), (5, {"n": _span(6, 20, 3)})):
        yield f"{number}", sweep(vary, measures="availability", times=times)
        yield f"{number + 1}", sweep(vary, measures="reliability", times=times, no_repair=True)
    mttf = partial(sweep, measures="mttf", no_repair=True)
    yield "7", mttf({"n": _span(4, 20, 9), "lambda": rates})
    yield "8", mttf({"n": _span(4, 20, 9), "lambda_cc": rates})
    yield "9-lambda", mttf({"lambda": _span(0.1, 1, 10)})
    yield "9-lambda_cc", mttf({"lambda_cc": _span(0.1, 1, 10)})
    yield "10", sweep({"service": [0.1, 0.3, 0.5, 0.7, 0.8]}, measures="profit", times=_span(0, 10))


def preeti() -> Figures:
    plots = [(m, name) for m in ("steady_availability", "mttf") for name in ("lambda", "mu")]
    for number, (measure, name) in enumerate(plots, 2):
        vary = {name: _span(0.5, 3), "gamma": [0.1, 0.3, 0.5]}
        yield f"{number}", consim.sweep(_diagram("preeti"), vary, measures=measure)


def yusuf() -> Figures:
    sweep, rates = partial(consim.sweep, _diagram("yusuf")), _span(0.05, 1, 20)
    for measure, numbers in (("steady_availability", (2, 3, 8, 7)), ("profit_rate", (4, 5, 10, 9))):
        families: tuple[dict[str, list[float]], ...] = ({}, {"beta2": [0.3, 0.4, 0.5]})
        varies = [{name: rates} | family for family in families for name in ("alpha1", "beta1")]
        for number, vary in zip(numbers, varies, strict=True):
            yield f"{number}", sweep(vary, measures=measure)


def ozbey_gokdere() -> Figures:
    yield (
        "table-1",
        consim.sweep(_diagram("ozbey-gokdere"), {"mu": _span(5, 10, 6)}, measures="mttf"),
    )


PAPERS = (kumar, chopra_ram, preeti, yusuf, ozbey_gokdere)

if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    Path(sys.argv[1]).mkdir(parents=True, exist_ok=True)
    for paper in PAPERS:
        for figure, study in paper():
            study.save(path := Path(sys.argv[1], f"{paper.__name__}-{figure}.png"))
            print(path)
