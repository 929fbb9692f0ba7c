"""Rare failures up to given times."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from consim.engines.contract import FIRST_FAILURES, Histories
from consim.engines.sampling.tables import SMALLEST
from consim.errors import KeyPath, Message, dotted
from consim.estimate import intervals
from consim.estimate.experiment import Round, Setting
from consim.estimate.failure_modes import Exposure
from consim.estimate.intervals import Interval
from consim.estimate.rare.diagnostics import Evidence
from consim.estimate.rare.splitting import Splitting
from consim.estimate.tally import Tally
from consim.estimate.transient import Transient
from consim.model.laws import Exponential
from consim.model.measures import MeasureRequest, listed
from consim.model.readings import DOWN_TIME, FAILURES

_COMMON = 0.1  # failures in a history, at which plain ones do better
_COLUMNS = {
    "reliability": FIRST_FAILURES,
    "unreliability": FIRST_FAILURES,
    "failures": FAILURES,
    "interval_availability": DOWN_TIME,
}


def bands(questions: list[MeasureRequest]) -> list[list[MeasureRequest]]:
    """Failures by a time are far rarer than by twice that time, and need a ladder of their own."""
    tops: dict[float, float] = {}
    top = math.inf
    for time in sorted({question.time or 0.0 for question in questions}, reverse=True):
        tops[time] = top = top if 2 * time > top else time
    return [
        [q for q in questions if tops[q.time or 0.0] == top] for top in sorted({*tops.values()})
    ]


def _summarise(scale: float, histories: Histories) -> Tally:
    """Scaled, so that fourth powers do not underflow."""
    values = scale * histories.readings.T
    return Tally.of(np.stack([values, values**2]))


class RareTransient(Splitting, Transient):
    STATE = Transient.STATE | Splitting.STATE | {"_tuning": int}

    def __init__(self, setting: Setting, questions: list[MeasureRequest]) -> None:
        super().__init__(setting, questions)
        self.name = f"rare up to {self._times.max()!s}"
        self._tuning = 0  # work

    @property
    def cost(self) -> float:
        spent = self.work - self._tuning
        return max(spent / self.replications, 1) if self.replications else math.inf

    @property
    def _scale(self) -> float:
        return math.ldexp(1, max(self._ladder.levels) if self._ladder else 0)

    def first_round(self) -> int:
        time = float(self._times.max())
        if (census := self.tune(time, self._survival, time)) is None:
            self._abandon()
        elif census.failures >= _COMMON or self._deterministic:
            self._ladder = None
        self._tuning = self.work
        return super().first_round()

    def before_stopping(self) -> int:
        return (Splitting if self._ladder else Transient).before_stopping(self)

    def extend(self, round: Round) -> None:
        if self._ladder is None:
            return super().extend(round)
        batches = self.batches(round, self._times, self._survival)
        return self.gather(batches, partial(_summarise, self._scale), self._absorb)

    def answer(self, question: MeasureRequest) -> Interval:
        if (evidence := self.evidence(question)) is None:
            return super().answer(question)
        value, error, freedom = self._mean(question)
        if question.measure == "failures":
            return self.judged(
                intervals.positive_mean(value, error, freedom, self.setting.alpha), evidence
            )
        whole = question.time or 1 if question.measure == "interval_availability" else 1
        part = min(value / whole, 1 - 1e-16)
        share = intervals.share(part, 1 - part, error / whole, freedom, self.setting.alpha)
        return self.judged(
            share if question.measure == "unreliability" else share.complement(), evidence
        )

    def evidence(self, question: MeasureRequest) -> Evidence | None:
        return Evidence.of(*self._mean(question)) if self._ladder and self._tally else None

    def exposure(self, question: MeasureRequest) -> Exposure | None:
        """Trials seek out the rare ways of failing."""
        return None if self._ladder else super().exposure(question)

    def doubts(self) -> Iterator[Message]:
        yield from (Splitting if self._ladder else Transient).doubts(self)
        for question in self.questions if self._ladder and self._tally else ():
            if place := self._beyond_draws(question):
                yield Message(
                    "tail-out-of-reach",
                    f"{dotted(place)} ends so early with a chance below {SMALLEST:.0e}, which no "
                    f"draw reaches, so {listed([question])} may be wrong. Try consim solve.",
                )

    def _beyond_draws(self, question: MeasureRequest) -> KeyPath | None:
        """A life whose earliest ends are missed, and could make a hundredth of the failures."""
        assert self._tally
        time = question.time or 0.0
        failures = self._tally[0, FAILURES, self._column[time]].mean / self._scale
        for clocks in self.setting.model.clocks():
            smooth = isinstance(clocks.law.simplest(), Exponential)
            if clocks.role in ("life", "interval") and not smooth:
                missed = np.minimum(clocks.law.cdf(time), SMALLEST) + np.zeros(clocks.number)
                if np.any(missed < SMALLEST) and missed.sum() > failures / 100:
                    return clocks.place
        return None

    def _mean(self, question: MeasureRequest) -> tuple[float, float, float]:
        """With its standard error, and that error's degrees of freedom."""
        assert self._tally
        cell = _COLUMNS[question.measure], self._column[question.time or 0.0]
        values, squares = self._tally[0, *cell], self._tally[1, *cell]
        freedom = 2 * (squares.mean / squares.std_error) ** 2 if squares.std_error else math.inf
        scale = self._scale
        return values.mean / scale, values.std_error / scale, min(freedom, values.count - 1)
