"""The pass rule: every exact value lies in its simulated interval.

Each interval's confidence is set so that a correct product fails a whole comparison with a
chance of at most FALSE_ALARM, by Bonferroni's inequality.
"""

import math
import warnings
from typing import NamedTuple

import consim
from consim import Model, Result

FALSE_ALARM = 1e-3
SEED = 1


class Comparison(NamedTuple):
    values: int
    misses: dict[str, list[str]]  #: by model, the measures whose interval missed


def solutions(models: dict[str, Model]) -> dict[str, Result]:
    with warnings.catch_warnings(action="ignore", category=consim.ConsimWarning):
        return {name: consim.solve(model) for name, model in models.items()}


def compare(
    models: dict[str, Model],
    exact: dict[str, Result],
    engine: str,
    replications: int,
    fault: float = 0,
) -> Comparison:
    """With a `fault`, the simulated failure rates are wrong by that share."""
    truths = {
        name: [row for row in exact[name] if row.value is not None and math.isfinite(row.value)]
        for name in models
    }
    values = sum(map(len, truths.values()))
    misses = {}
    for number, (name, model) in enumerate(models.items()):
        with warnings.catch_warnings(action="ignore", category=consim.ConsimWarning):
            result = consim.simulate(
                consim.load(model, {"lambda": model.parameters["lambda"] * (1 + fault)}),
                measures=[row.measure for row in truths[name]],
                replications=replications,
                confidence=1 - FALSE_ALARM / values,
                seed=SEED + number,
                engine=engine,
                exact=False,
            )
        if missed := [t.measure for t in truths[name] if not _meet(t, result[t.measure, t.time])]:
            misses[name] = missed
    return Comparison(values, misses)


def _meet(truth: consim.Estimate, estimate: consim.Estimate) -> bool:
    """An estimate without an interval is a miss."""
    if truth.low is None or truth.high is None or estimate.low is None or estimate.high is None:
        return False
    return estimate.low <= truth.high and truth.low <= estimate.high
