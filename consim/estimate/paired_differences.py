"""Differences between designs, and other weighted sums of their estimates.

With common random numbers, all designs are run in the same independent blocks. Their errors largely
cancel within a block, and across the blocks any weighted sum has a t interval, whatever the
measure. A design is identified by a number, such as its index or a parameter's value.
"""

import math
from collections.abc import Callable, Collection, Mapping

import numpy as np

from consim.estimate import intervals
from consim.estimate.intervals import Interval
from consim.model.measures import SHARES, MeasureRequest
from consim.results import Estimate

BLOCKS = 20
#: A small block gives a biased estimate of these.
_BIASED = ("mean_up_time", "mean_down_time", "mean_residual_life", "mttf_sd")
Rows = Mapping[MeasureRequest, Estimate]


def total_of(weights: Collection[float]) -> float:
    """Add up weights, so that those of a difference give exactly 0 however they were rounded."""
    total = math.fsum(weights)
    return total if abs(total) > 1e-12 * max(map(abs, weights)) else 0.0


class Blocks:
    """Weighted sums over designs that share their random numbers within each block.

    `run(design, block)` returns the estimates of one design in one block. `count` is the number of
    blocks, which the caller may raise.
    """

    def __init__(self, run: Callable[[float, int], Rows], alpha: float) -> None:
        self._run, self._alpha = run, alpha
        self.count = BLOCKS

    def sum(self, request: MeasureRequest, weights: Mapping[float, float]) -> Interval:
        """Return the interval of the sum of the designs' estimates, each times its weight.

        If too little was seen for a paired t interval, the designs' own limits are added up in the
        least favourable way.
        """
        rows: list[list[Estimate]] = []
        for number in range(self.count):
            rows.append([self._run(design, number)[request] for design in weights])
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
        if alike and request.measure in SHARES and request.time is not None:
            # The Poisson limit bounds the share of histories that differ, each by at most 1.
            histories = sum(block[0].histories or 1 for block in rows)
            bound = intervals.unseen_count(self._alpha) / histories * float(abs(factors).sum()) / 2
            return Interval(0.0, -bound, bound, note="No history showed any difference.")
        # The t interval fails if differences are rare, which shows as ties among the sums, or if a
        # ratio is biased because each block has few failures. The blur of a hazard rate's window
        # does not average out over the blocks either.
        most_tied = np.unique(sums, return_counts=True)[1].max()
        rough = request.measure == "hazard_rate" or (
            request.measure in _BIASED
            and any(not row.std_error or row.std_error > 0.15 * (row.value or 0) for row in flat)
        )
        if not rough and most_tied <= self.count / 3:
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
    """Weighted sums from one independent run of each design, which `run(design)` returns."""

    def __init__(self, run: Callable[[float], Rows]) -> None:
        self._run = run

    def sum(self, request: MeasureRequest, weights: Mapping[float, float]) -> Interval:
        """Return the interval of the sum of the designs' estimates, each times its weight.

        Each margin is the root of the sum of the squared margins on its side, which is known as the
        method of variance estimates recovery (MOVER).
        """
        terms = [(weight, self._run(design)[request]) for design, weight in weights.items()]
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
