"""How often the intervals of `rare` hold the exact value, over many seeds."""

import math
import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

from scipy import stats

import consim
from consim import Estimate, Model
from validation.comparing import FALSE_ALARM, solutions


class Coverage(NamedTuple):
    truth: Estimate
    held: int
    runs: int
    mean: float  #: of the estimates, over the truth

    def passes(self, confidence: float, checks: int) -> bool:
        """A correct product fails one of so many checks with a chance of FALSE_ALARM."""
        return bool(stats.binom.cdf(self.held, self.runs, confidence) > FALSE_ALARM / checks)


def truths(model: Model) -> list[Estimate]:
    rows = solutions({"": model})[""]
    return [row for row in rows if row.value is not None and math.isfinite(row.value)]


def coverage(model: Model, seeds: int, **options: Any) -> Iterator[Coverage]:
    """An estimate without an interval is a miss."""
    known = truths(model)
    with warnings.catch_warnings(action="ignore", category=consim.ConsimWarning):
        measures = [truth.measure for truth in known]
        results = [
            consim.simulate(model, measures=measures, rare=True, seed=seed, exact=False, **options)
            for seed in range(seeds)
        ]
    for truth in known:
        rows, value = [result[truth.measure, truth.time] for result in results], float(truth)
        held = sum((row.low or math.inf) <= value <= (row.high or 0) for row in rows)
        yield Coverage(truth, held, seeds, sum(map(float, rows)) / seeds / value)
