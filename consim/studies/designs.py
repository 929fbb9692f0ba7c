"""Simulating several designs so that their measures can be subtracted from each other."""

import math
from collections.abc import Callable, Iterable, Mapping
from functools import cache, cached_property
from typing import Any

from consim.errors import Message
from consim.estimate.intervals import Interval
from consim.estimate.paired_differences import BLOCKS, Blocks, Unpaired, total_of
from consim.model import Model
from consim.model.fields import floats
from consim.model.measures import MeasureRequest, listed
from consim.progress import Progress
from consim.studies.evaluating import Evaluator, Sample
from consim.studies.precise import complement, is_probability

_MOST_BLOCKS = 16 * BLOCKS
_PILOT = 16  # A pilot run has this many replications.
_FAR = 4.5  # Two estimates disagree if they differ by this many times their summed standard errors.


class Designs:
    """Weighted sums of the designs' measures, by default on common random numbers.

    A design is known by a number, which is its place in a list or the value of a parameter, and
    `model_of` gives its model. It is simulated when a sum first needs it. The design `base` sets
    the effort for all.

    Paired designs run in the same small blocks of replications. A block is too small to tell what
    all blocks together may have missed. So each design also gets one plain run as large as all its
    blocks, which gives its warnings and says how far to widen its intervals.
    """

    def __init__(
        self,
        evaluator: Evaluator,
        model_of: Callable[[Any], Model],
        base: float,
        requests: list[MeasureRequest],
        paired: bool = True,
        bar: Progress | None = None,
    ) -> None:
        self._evaluator, self._model_of, self._base = evaluator, cache(model_of), base
        # Splitting estimates the chance of failure, whose digits 1 - p would round away.
        self._simulated_as = {r: complement(r) if evaluator.rare else r for r in requests}
        self._requests, self._bar = list(dict.fromkeys(self._simulated_as.values())), bar
        self._samples: dict[tuple[float, int], Sample] = {}
        self._pilot_events = cache(self._run_pilot)
        self._plain_run = cache(self._run_plainly)
        self._sums: Blocks | Unpaired
        if paired and not evaluator.rare:  # Splitting branches differently in each design.
            self._sums = Blocks(lambda d, block: self._block(d, block).rows, evaluator.alpha)
        else:
            self._sums = Unpaired(lambda design: self._unpaired_run(design).rows)

    def sum(self, request: MeasureRequest, weights: Mapping[float, float]) -> Interval:
        """Estimate a sum with these weights by design, allowing for sampling error only."""
        if (simulated := self._simulated_as[request]) == request:
            return self._sums.sum(request, weights)
        interval, total = self._sums.sum(simulated, weights), total_of(weights.values())
        value, high, low = (None if x is None else total - x for x in interval[:3])
        return interval._replace(value=value, low=low, high=high)

    def estimate(self, request: MeasureRequest, design: float) -> float | None:
        """Return a design's value, or that of the complement if that was simulated instead."""
        return self._sums.sum(self._simulated_as[request], {design: 1}).value

    def is_affordable(self, design: float) -> bool:
        """Tell whether a design's histories are short enough to be simulated.

        A trial value of a parameter may make them far longer than those of the base.
        """
        if isinstance(self._sums, Unpaired):  # Its runs choose their own effort.
            return True
        return self._pilot_events(design) <= self._most_pilot_events

    def extend_for(self, intervals: Iterable[Interval]) -> bool:
        """Double the blocks if the intervals lack the wanted precision, and say if it did."""
        run = self._evaluator.run
        if not run.precision or isinstance(self._sums, Unpaired):
            return False
        if all(_relative_width(interval) <= run.precision for interval in intervals):
            return False
        if self._sums.count >= _MOST_BLOCKS or run.replications:
            warning = f"Precision {run.precision:g} was not reached. Raise replications."
            self._evaluator.warnings.append(Message("precision-not-reached", warning))
            return False
        self._sums.count *= 2
        return True

    def widened(
        self, request: MeasureRequest, interval: Interval, terms: Iterable[tuple[float, float]]
    ) -> Interval:
        """Widen an interval by what the runs of these (design, weight) pairs may have missed."""
        if isinstance(self._sums, Unpaired) or interval.low is None or interval.high is None:
            return interval  # Unpaired sums are made of intervals that have their allowances.
        low, high = interval.low, interval.high
        for design, weight in terms:
            below, above = self._plain_run(design).allowances[request]
            gap = self._gap(design, request)
            shifts = weight * min(-below, gap), weight * max(above, gap)
            low, high = low + min(shifts), high + max(shifts)
        return interval._replace(low=low, high=high)

    def final_sum(self, request: MeasureRequest, weights: Mapping[float, float]) -> Interval:
        """Estimate a sum, with an interval that also allows for what the runs did not see."""
        interval = self.widened(request, self.sum(request, weights), weights.items())
        if list(weights.values()) == [1] and is_probability(request.measure):
            low, high = (None if p is None else min(max(p, 0.0), 1.0) for p in interval[1:3])
            return interval._replace(low=low, high=high)
        return interval

    def pass_on_warnings(self, design: float, name: str) -> None:
        """Give the study the warnings about a design, to be headed by `name`."""
        evaluator = self._evaluator
        if isinstance(self._sums, Unpaired):
            warnings = list(self._unpaired_run(design).warnings)
        else:
            warnings = list(self._plain_run(design).warnings)
            if apart := [request for request in self._requests if self._gap(design, request)]:
                warnings.append(
                    Message(
                        "paired-runs-disagree",
                        f"The short paired runs disagree with one long run about {listed(apart)}. "
                        "Those intervals were widened, and may still miss. Raise replications.",
                    )
                )
        own = {request: self.final_sum(request, {design: 1}) for request in self._requests}
        warnings += evaluator.against_exact(self._model_of(design), own)
        evaluator.diagnostics.add(name, warnings)

    def _gap(self, design: float, request: MeasureRequest) -> float:
        """Return the plain run's estimate less the blocks', or 0 if chance can explain it."""
        plain, blocks = self._plain_run(design).intervals[request], self.sum(request, {design: 1})
        if None in (*plain[:4], *blocks[:4]):
            return 0.0
        (value, low, high, error), (pooled, least, most, spread) = floats([plain[:4], blocks[:4]])
        apart = (high < least or most < low) and abs(value - pooled) > _FAR * (error + spread)
        return float(value - pooled) if apart and error and spread else 0.0

    @cached_property
    def _block_size(self) -> int:
        """The number of replications in a block."""
        size = (self._evaluator.run.replications or 0) // BLOCKS
        if not size:
            cost = self._pilot_events(self._base) / _PILOT + self._model_of(self._base).positions
            size = min(int(self._evaluator.engine.usual / BLOCKS / max(cost, 1)), 5_000)
        return max(size, _PILOT)

    @cached_property
    def _most_pilot_events(self) -> float:
        """The number of events in a pilot run above which a design is too costly."""
        usual = self._evaluator.engine.usual * _PILOT / (BLOCKS * self._block_size)
        return 30 * self._pilot_events(self._base) + 4 * usual

    def _run_pilot(self, design: float) -> float:
        """Run a few replications of a design, and return how many events they took."""
        effort = {"replications": _PILOT}
        if design != self._base:
            effort["max_events"] = int(100 * self._most_pilot_events) + 10**6
        model = self._model_of(design)
        return self._evaluator.simulate(model, self._requests, 0, judged=False, **effort).events

    def _block(self, design: float, number: int) -> Sample:
        """Return one block of a design. Blocks of the same number share their random numbers."""
        if (design, number) not in self._samples:
            if self._bar:
                self._bar.update(number, BLOCKS << (number // BLOCKS).bit_length())
            self._samples[design, number] = self._evaluator.simulate(
                self._model_of(design),
                self._requests,
                number + 2,
                False,
                replications=self._block_size,
            )
        return self._samples[design, number]

    def _run_plainly(self, design: float) -> Sample:
        """Run a design once, with as many replications as all its blocks have together."""
        blocks = max(sum(own == design for own, _ in self._samples), BLOCKS)
        effort = {"replications": blocks * self._block_size}
        if self._evaluator.run.max_events:
            effort["max_events"] = blocks * self._evaluator.run.max_events
        return self._evaluator.simulate(self._model_of(design), self._requests, 0, True, **effort)

    def _unpaired_run(self, design: float) -> Sample:
        """Return a design's only run, on random numbers of its own."""
        if (design, 0) not in self._samples:
            evaluator, stream = self._evaluator, len(self._samples) + 2
            self._samples[design, 0] = evaluator.simulate(
                self._model_of(design), self._requests, stream, **evaluator.effort
            )
        return self._samples[design, 0]


def _relative_width(interval: Interval) -> float:
    """Return the half-width as a share of the value, or 0 if there is no interval."""
    if interval.low is None or interval.high is None or interval.low == interval.high:
        return 0.0
    return (interval.high - interval.low) / 2 / abs(interval.value) if interval.value else math.inf
