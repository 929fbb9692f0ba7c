"""Differences between designs that meet the same random numbers.

All designs are run in the same independent blocks. Within a block their errors largely cancel,
and across blocks any weighted sum of estimates has Student's interval, whatever the measure.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from consim.estimate import intervals
from consim.estimate.intervals import Interval
from consim.model.measures import Question
from consim.results import Estimate

BLOCKS = 20
_RATIOS = ("mean_up_time", "mean_down_time")
Block = Sequence[dict[Question, Estimate]]  #: one design's estimates after another's


class Blocks:
    def __init__(self, run: Callable[[int], Block], alpha: float) -> None:
        self._run, self._alpha = run, alpha
        self._blocks: list[Block] = []
        self.double()

    def __len__(self) -> int:
        return len(self._blocks)

    def double(self) -> None:
        self._blocks += [self._run(number) for number in range(len(self), 2 * len(self) or BLOCKS)]

    def sum(self, question: Question, weights: Sequence[float]) -> Interval:
        used = np.flatnonzero(weights).tolist()
        rows = [[block[design][question] for design in used] for block in self._blocks]
        factors, flat = np.array(weights)[used], [row for block in rows for row in block]
        for row in flat:
            if row.value is None or (math.isinf(row.value) and len(used) > 1):
                return Interval(None, note=row.note)
        sums = np.array([[row.value for row in block] for block in rows]) @ factors
        if all(row.low == row.high == row.value for row in flat):
            return intervals.certain(float(sums[0]), flat[0].note)
        # Rare differences make the sums lopsided, and few failures bias a ratio.
        commonest = np.unique(sums, return_counts=True)[1].max()
        rough = question.measure in _RATIOS and any(
            not row.std_error or row.std_error > 0.15 * (row.value or 0) for row in flat
        )
        if not rough and commonest <= len(self) / 3:
            error = float(sums.std(ddof=1)) / math.sqrt(len(self))
            return intervals.mean(float(sums.mean()), error, len(self) - 1, self._alpha)
        note = "Too little was seen for a paired interval, so this one is wide. Raise replications."
        limits = np.array([[(row.low, row.high) for row in block] for block in rows], dtype=float)
        low, high = np.sort(limits.mean(axis=0) * factors[:, None], axis=1).sum(axis=0)
        known = (float(low), float(high)) if np.isfinite(low + high) else (None, None)
        return Interval(float(sums.mean()), known[0], known[1], note=note)


class Unpaired:
    """The same sums from one independent run of each design."""

    def __init__(self, runs: Block) -> None:
        self._runs = runs

    def sum(self, question: Question, weights: Sequence[float]) -> Interval:
        """Each limit adds up, in squares, the margins on its side."""
        terms = [(w, run[question]) for w, run in zip(weights, self._runs, strict=True) if w]
        value = below = above = variance = 0.0
        for weight, row in terms:
            if row.value is None or (math.isinf(row.value) and len(terms) > 1):
                return Interval(None, note=row.note)
            value += weight * row.value
        for weight, row in terms:
            if row.value is None or row.low is None or row.high is None:
                return Interval(value, note=row.note)
            if row.low < row.high:
                down, up = sorted(weight * (limit - row.value) for limit in (row.low, row.high))
                below, above = math.hypot(below, down), math.hypot(above, up)
                variance += (weight * (row.std_error or 0)) ** 2
        return Interval(value, value - below, value + above, math.sqrt(variance))
