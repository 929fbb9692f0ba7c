"""Simulated designs whose measures are to be subtracted from each other."""

import math
from collections.abc import Callable, Iterable, Mapping
from functools import cache, cached_property
from typing import Any

from consim.estimate.intervals import Interval
from consim.estimate.paired_differences import BLOCKS, Blocks, Unpaired, total_of
from consim.model import Model
from consim.model.fields import floats
from consim.model.measures import MeasureRequest, listed
from consim.progress import Progress
from consim.studies.evaluating import Evaluator, Sample
from consim.studies.precise import complement, is_probability

_MOST_BLOCKS = 16 * BLOCKS
_PILOT = 16  # replications
_FAR = 4.5  # standard errors of both estimates, added up


class Designs:
    """A design is known by a number: its place in a list, or the value of a parameter.

    It is simulated when a sum first needs it. The design `base` sets the effort for all.

    A block is small on purpose, and cannot tell what all blocks together have missed. So a design
    is judged by a plain run as large as all its blocks, which gives its doubts and allowances.
    """

    def __init__(
        self,
        evaluator: Evaluator,
        model_of: Callable[[Any], Model],
        base: float,
        asked: list[MeasureRequest],
        paired: bool = True,
        bar: Progress | None = None,
    ) -> None:
        self._evaluator, self._model_of, self._base = evaluator, cache(model_of), base
        # The probabilities that rare reaches would be lost in their complements.
        self._twins = {q: complement(q) if evaluator.rare else q for q in asked}
        self._asked, self._bar = list(dict.fromkeys(self._twins.values())), bar
        self._samples: dict[tuple[float, int], Sample] = {}
        self._pilot_events = cache(self._run_pilot)
        self._plain_run = cache(self._run_plainly)
        self._sums: Blocks | Unpaired
        if paired and not evaluator.rare:  # Trials split at other times in each design.
            self._sums = Blocks(lambda d, block: self._block(d, block).rows, evaluator.alpha)
        else:
            self._sums = Unpaired(lambda design: self._alone(design).rows)

    def sum(self, question: MeasureRequest, weights: Mapping[float, float]) -> Interval:
        """The interval allows for the sampling error only."""
        if (twin := self._twins[question]) == question:
            return self._sums.sum(question, weights)
        interval, total = self._sums.sum(twin, weights), total_of(weights.values())
        value, high, low = (None if x is None else total - x for x in interval[:3])
        return interval._replace(value=value, low=low, high=high)

    def estimate(self, question: MeasureRequest, design: float) -> float | None:
        """The design's own value, or that of the complement if that is what was simulated."""
        return self._sums.sum(self._twins[question], {design: 1}).value

    def is_affordable(self, design: float) -> bool:
        """A trial value of a parameter may make histories far longer than they were."""
        if isinstance(self._sums, Unpaired):  # Its runs choose their own effort.
            return True
        return self._pilot_events(design) <= self._most_pilot_events

    def extend_for(self, intervals: Iterable[Interval]) -> bool:
        """Double the blocks if a precision was asked that these intervals lack. Was that done?"""
        run = self._evaluator.run
        if not run.precision or isinstance(self._sums, Unpaired):
            return False
        if all(_relative_width(interval) <= run.precision for interval in intervals):
            return False
        if self._sums.count >= _MOST_BLOCKS or run.replications:
            remark = f"Precision {run.precision:g} was not reached. Raise replications."
            self._evaluator.remarks.append(remark)
            return False
        self._sums.count *= 2
        return True

    def widened(
        self, question: MeasureRequest, interval: Interval, terms: Iterable[tuple[float, float]]
    ) -> Interval:
        """Add what these designs, each with its weight, may have missed."""
        if isinstance(self._sums, Unpaired) or interval.low is None or interval.high is None:
            return interval  # Unpaired sums are made of intervals that have their allowances.
        low, high = interval.low, interval.high
        for design, weight in terms:
            below, above = self._plain_run(design).allowances[question]
            gap = self._gap(design, question)
            shifts = weight * min(-below, gap), weight * max(above, gap)
            low, high = low + min(shifts), high + max(shifts)
        return interval._replace(low=low, high=high)

    def final_sum(self, question: MeasureRequest, weights: Mapping[float, float]) -> Interval:
        """The interval also allows for what was not seen."""
        interval = self.widened(question, self.sum(question, weights), weights.items())
        if list(weights.values()) == [1] and is_probability(question.measure):
            low, high = (None if p is None else min(max(p, 0.0), 1.0) for p in interval[1:3])
            return interval._replace(low=low, high=high)
        return interval

    def pass_on_doubts(self, design: float, name: str) -> None:
        """Give the study the warnings about this design."""
        evaluator = self._evaluator
        if isinstance(self._sums, Unpaired):
            doubts = list(self._alone(design).doubts)
        else:
            doubts = list(self._plain_run(design).doubts)
            if apart := [question for question in self._asked if self._gap(design, question)]:
                doubts.append(
                    f"The short paired runs disagree with one long run about {listed(apart)}. "
                    "Those intervals were widened, and may still miss. Raise replications."
                )
        own = {question: self.final_sum(question, {design: 1}) for question in self._asked}
        evaluator.doubts.add(name, doubts + evaluator.against_exact(self._model_of(design), own))

    def _gap(self, design: float, question: MeasureRequest) -> float:
        """The plain run's estimate less that of the blocks, if chance cannot explain it."""
        plain, blocks = self._plain_run(design).intervals[question], self.sum(question, {design: 1})
        if None in (*plain[:4], *blocks[:4]):
            return 0.0
        (value, low, high, error), (pooled, least, most, spread) = floats([plain[:4], blocks[:4]])
        apart = (high < least or most < low) and abs(value - pooled) > _FAR * (error + spread)
        return float(value - pooled) if apart and error and spread else 0.0

    @cached_property
    def _size(self) -> int:
        """The replications in a block."""
        size = (self._evaluator.run.replications or 0) // BLOCKS
        if not size:
            cost = self._pilot_events(self._base) / _PILOT + self._model_of(self._base).positions
            size = min(int(self._evaluator.engine.usual / BLOCKS / max(cost, 1)), 5_000)
        return max(size, _PILOT)

    @cached_property
    def _most_pilot_events(self) -> float:
        usual = self._evaluator.engine.usual * _PILOT / (BLOCKS * self._size)
        return 30 * self._pilot_events(self._base) + 4 * usual

    def _run_pilot(self, design: float) -> float:
        effort = {"replications": _PILOT}
        if design != self._base:
            effort["max_events"] = int(100 * self._most_pilot_events) + 10**6
        model = self._model_of(design)
        return self._evaluator.simulate(model, self._asked, 0, judged=False, **effort).events

    def _block(self, design: float, number: int) -> Sample:
        if (design, number) not in self._samples:
            if self._bar:
                self._bar.update(number, BLOCKS << (number // BLOCKS).bit_length())
            self._samples[design, number] = self._evaluator.simulate(
                self._model_of(design), self._asked, number + 2, False, replications=self._size
            )
        return self._samples[design, number]

    def _run_plainly(self, design: float) -> Sample:
        blocks = max(sum(own == design for own, _ in self._samples), BLOCKS)
        effort = {"replications": blocks * self._size}
        if self._evaluator.run.max_events:
            effort["max_events"] = blocks * self._evaluator.run.max_events
        return self._evaluator.simulate(self._model_of(design), self._asked, 0, True, **effort)

    def _alone(self, design: float) -> Sample:
        if (design, 0) not in self._samples:
            evaluator, stream = self._evaluator, len(self._samples) + 2
            self._samples[design, 0] = evaluator.simulate(
                self._model_of(design), self._asked, stream, **evaluator.effort
            )
        return self._samples[design, 0]


def _relative_width(interval: Interval) -> float:
    if interval.low is None or interval.high is None or interval.low == interval.high:
        return 0.0
    return (interval.high - interval.low) / 2 / abs(interval.value) if interval.value else math.inf
