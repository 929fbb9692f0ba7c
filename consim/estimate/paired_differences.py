"""Differences between designs that meet the same random numbers.

All designs are run in the same independent blocks. Within a block their errors largely cancel,
and across blocks any weighted sum of estimates has Student's interval, whatever the measure.
"""

import math
from collections.abc import Callable, Collection, Mapping

import numpy as np

from consim.estimate import intervals
from consim.estimate.intervals import Interval
from consim.model.measures import SHARES, MeasureRequest
from consim.results import Estimate

BLOCKS = 20
_RATIOS = ("mean_up_time", "mean_down_time")
Rows = Mapping[MeasureRequest, Estimate]


def total_of(weights: Collection[float]) -> float:
    """Their sum, which is 0 for the weights of a difference however they were rounded."""
    total = math.fsum(weights)
    return total if abs(total) > 1e-12 * max(map(abs, weights)) else 0.0


class Blocks:
    """`run` gives the estimates of a design in the block of a number. Weights are by design."""

    def __init__(self, run: Callable[[float, int], Rows], alpha: float) -> None:
        self._run, self._alpha = run, alpha
        self.count = BLOCKS

    def sum(self, question: MeasureRequest, weights: Mapping[float, float]) -> Interval:
        rows: list[list[Estimate]] = []
        for number in range(self.count):
            rows.append([self._run(design, number)[question] for design in weights])
            for row in rows[-1]:
                if row.value is None or (math.isinf(row.value) and len(weights) > 1):
                    return Interval(None, note=row.note)
        factors, flat = np.array(list(weights.values())), [row for block in rows for row in block]
        values = np.array([[row.value for row in block] for block in rows], dtype=float)
        sums = total_of(weights.values()) * values[:, 0]
        if len(weights) > 1:  # Equal values must cancel exactly.
            sums += (values - values[:, :1]) @ factors
        if all(row.low == row.high == row.value for row in flat):
            return intervals.certain(float(sums[0]), flat[0].note)
        alike = not total_of(weights.values()) and np.all(values == values[:, :1])
        if alike and question.measure in SHARES and question.time is not None:
            # At most so many histories could differ unseen, and each by at most 1.
            histories = sum(block[0].histories or 1 for block in rows)
            bound = intervals.unseen_count(self._alpha) / histories * float(abs(factors).sum()) / 2
            return Interval(0.0, -bound, bound, note="No history showed any difference.")
        # Rare differences make the sums lopsided, and few failures bias a ratio.
        commonest = np.unique(sums, return_counts=True)[1].max()
        rough = question.measure in _RATIOS and any(
            not row.std_error or row.std_error > 0.15 * (row.value or 0) for row in flat
        )
        if not rough and commonest <= self.count / 3:
            error = float(sums.std(ddof=1)) / math.sqrt(self.count)
            paired = intervals.mean(float(sums.mean()), error, self.count - 1, self._alpha)
            if paired.low is not None:
                return paired
        note = "Too little was seen for a paired interval, so this one is wide. Raise replications."
        limits = np.array([[(row.low, row.high) for row in block] for block in rows], dtype=float)
        low, high = np.sort(limits.mean(axis=0) * factors[:, None], axis=1).sum(axis=0)
        known = (float(low), float(high)) if np.isfinite(low + high) else (None, None)
        return Interval(float(sums.mean()), known[0], known[1], note=note)


class Unpaired:
    """The same sums from one independent run of each design."""

    def __init__(self, run: Callable[[float], Rows]) -> None:
        self._run = run

    def sum(self, question: MeasureRequest, weights: Mapping[float, float]) -> Interval:
        """Each limit adds up, in squares, the margins on its side."""
        terms = [(weight, self._run(design)[question]) for design, weight in weights.items()]
        for _, row in terms:
            if row.value is None or (math.isinf(row.value) and len(terms) > 1):
                return Interval(None, note=row.note)
        first = float(terms[0][1])
        value = total_of(weights.values()) * first
        value += sum(weight * (float(row) - first) for weight, row in terms[1:])
        below = above = error = 0.0
        for weight, row in terms:
            if row.value is None or row.low is None or row.high is None:
                return Interval(value, note=row.note)
            if row.low < row.high or row.std_error:
                # Near 1, the limits of a probability may be closer than a float can show.
                least = math.ulp(row.value)
                margins = (min(row.low - row.value, -least), max(row.high - row.value, least))
                down, up = sorted(weight * margin for margin in margins)
                below, above = math.hypot(below, down), math.hypot(above, up)
                error = math.hypot(error, weight * (row.std_error or 0))
        return Interval(value, value - below, value + above, error)
