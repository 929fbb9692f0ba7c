"""Simulated designs whose measures are to be subtracted from each other."""

import math
from collections.abc import Callable, Iterable, Mapping
from functools import cache, cached_property
from typing import Any

from consim.estimate.intervals import Interval
from consim.estimate.pairing import BLOCKS, Blocks, Unpaired, total_of
from consim.model import Model
from consim.model.measures import Question
from consim.progress import Progress
from consim.studies.doubts import kind_of
from consim.studies.evaluating import Evaluator, Sample
from consim.studies.precise import complement

_MOST_BLOCKS = 16 * BLOCKS
_PILOT = 16  # replications


class Designs:
    """A design is known by a number: its place in a list, or the value of a parameter.

    It is simulated when a sum first needs it. The design `base` sets the effort for all.
    """

    def __init__(
        self,
        evaluator: Evaluator,
        model_of: Callable[[Any], Model],
        base: float,
        asked: list[Question],
        paired: bool = True,
        bar: Progress | None = None,
    ) -> None:
        self._evaluator, self._model_of, self._base = evaluator, cache(model_of), base
        # The probabilities that rare reaches would be lost in their complements.
        self._twins = {q: complement(q) if evaluator.rare else q for q in asked}
        self._asked, self._bar = list(dict.fromkeys(self._twins.values())), bar
        self._samples: dict[float, dict[int, Sample]] = {}
        self._pilot_events = cache(self._run_pilot)
        self._sums: Blocks | Unpaired
        if paired and not evaluator.rare:  # Trials split at other times in each design.
            self._sums = Blocks(lambda d, block: self._block(d, block).rows, evaluator.alpha)
        else:
            self._sums = Unpaired(lambda design: self._alone(design).rows)

    def sum(self, question: Question, weights: Mapping[float, float]) -> Interval:
        if (twin := self._twins[question]) == question:
            return self._sums.sum(question, weights)
        interval, total = self._sums.sum(twin, weights), total_of(weights.values())
        value, high, low = (None if x is None else total - x for x in interval[:3])
        return interval._replace(value=value, low=low, high=high)

    def estimate(self, question: Question, design: float) -> float | None:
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

    def pass_on_doubts(self, names: Mapping[float, str]) -> None:
        """Give the study the warnings about these designs.

        A block is small on purpose, and warns of much that all blocks together have seen. So a
        design whose blocks warn is judged by one run as large as all of them.
        """
        evaluator, judged = self._evaluator, dict[frozenset[str], list[str]]()
        for design, name in names.items():
            samples = self._samples.get(design, {}).values()
            doubts = [doubt for sample in samples for doubt in sample.doubts]
            if doubts and isinstance(self._sums, Blocks):
                # Points of one name are close neighbours, and one of them stands for the rest.
                if (key := frozenset([name, *map(kind_of, doubts)])) not in judged:
                    judged[key] = self._whole(design, len(samples)).doubts
                doubts = judged[key]
            evaluator.doubts.add(name, doubts)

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
        return self._evaluator.simulate(self._model_of(design), self._asked, 0, **effort).events

    def _block(self, design: float, number: int) -> Sample:
        samples = self._samples.setdefault(design, {})
        if number not in samples:
            if self._bar:
                self._bar.update(number, BLOCKS << (number // BLOCKS).bit_length())
            samples[number] = self._evaluator.simulate(
                self._model_of(design), self._asked, number + 2, replications=self._size
            )
        return samples[number]

    def _whole(self, design: float, blocks: int) -> Sample:
        effort = {"replications": blocks * self._size}
        if self._evaluator.run.max_events:
            effort["max_events"] = blocks * self._evaluator.run.max_events
        return self._evaluator.simulate(self._model_of(design), self._asked, 0, **effort)

    def _alone(self, design: float) -> Sample:
        if design not in self._samples:
            evaluator, stream = self._evaluator, len(self._samples) + 2
            sample = evaluator.simulate(
                self._model_of(design), self._asked, stream, **evaluator.effort
            )
            self._samples[design] = {0: sample}
        return self._samples[design][0]


def _relative_width(interval: Interval) -> float:
    if interval.low is None or interval.high is None or interval.low == interval.high:
        return 0.0
    return (interval.high - interval.low) / 2 / abs(interval.value) if interval.value else math.inf
