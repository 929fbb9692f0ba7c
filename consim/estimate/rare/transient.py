"""The measures at given times, where failures are rare."""

import math
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np

from consim.analysis.time_scales import ENOUGH
from consim.engines.contract import FIRST_FAILURES, Histories
from consim.engines.sampling.tables import SMALLEST
from consim.errors import KeyPath, Message, dotted
from consim.estimate import intervals
from consim.estimate.experiment import Round, Setting
from consim.estimate.failure_modes import Exposure
from consim.estimate.intervals import Interval
from consim.estimate.rare.diagnostics import EffectiveSample
from consim.estimate.rare.splitting import Splitting
from consim.estimate.tally import Tally
from consim.estimate.transient import Transient
from consim.model.laws import Exponential
from consim.model.marks import Role
from consim.model.measures import MeasureRequest, listed
from consim.model.readings import DOWN_TIME, FAILURES

#: From this many failures in a history on, plain histories do better than splitting.
_COMMON = 0.1
_COLUMNS = {
    "reliability": FIRST_FAILURES,
    "unreliability": FIRST_FAILURES,
    "failures": FAILURES,
    "interval_availability": DOWN_TIME,
}


def split_by_time(requests: list[MeasureRequest]) -> list[list[MeasureRequest]]:
    """Divide the requests into sets whose times lie within a factor of 2, earliest first.

    Failures by some time can be far rarer than by twice that time, so each set needs thresholds of
    its own.
    """
    latest_of: dict[float, float] = {}
    latest = math.inf
    for time in sorted({request.time or 0.0 for request in requests}, reverse=True):
        if 2 * time <= latest:
            latest = time
        latest_of[time] = latest
    return [
        [r for r in requests if latest_of[r.time or 0.0] == latest]
        for latest in sorted({*latest_of.values()})
    ]


def _summarise(scale: float, histories: Histories) -> Tally:
    """Tally the readings and their squares, scaled so that fourth powers do not underflow."""
    values = scale * histories.readings.T
    return Tally.of(np.stack([values, values**2]))


class RareTransient(Splitting, Transient):
    """The experiment for one set of times from `split_by_time`.

    If the pilots show that failures are common, it drops its thresholds and runs as a plain one.
    """

    def __init__(self, setting: Setting, requests: list[MeasureRequest]) -> None:
        super().__init__(setting, requests)
        self.name = f"rare up to {self._times.max()!s}"
        self._tuning_work = 0

    def dump_state(self) -> dict[str, Any]:
        """Add the work that the pilots took."""
        return super().dump_state() | {"tuning": self._tuning_work}

    def load_state(self, state: Mapping[str, Any]) -> None:
        """Take over a state that `dump_state` gave."""
        super().load_state(state)
        self._tuning_work = state["tuning"]

    @property
    def cost(self) -> float:
        """The work of one replication, without that of the pilots."""
        spent = self.work - self._tuning_work
        return max(spent / self.replications, 1) if self.replications else math.inf

    @property
    def _scale(self) -> float:
        """The factor on the tallied readings, which gives the top level's trials a weight of 1."""
        return math.ldexp(1, max(self._thresholds.levels) if self._thresholds else 0)

    def begin(self) -> int:
        """Tune the thresholds, and return the number of replications in the first round."""
        time = float(self._times.max())
        if (counts := self.tune(time, self._until_failure, time)) is None:
            self._abandon()
        elif counts.failures >= _COMMON or self._deterministic:
            self._thresholds = None
        self._tuning_work = self.work
        return super().begin()

    def least_before_stopping(self) -> int:
        """Follow the rule for splitting if there are thresholds, and otherwise the plain one."""
        if self._thresholds:
            return super().least_before_stopping()
        return Transient.least_before_stopping(self)

    def extend(self, round: Round) -> None:
        """Run the rest of the round, unless a history is too long for the budget."""
        if self._thresholds is None:
            return super().extend(round)
        batches = self.batches(round, self._times, self._until_failure)
        return self.gather(batches, partial(_summarise, self._scale), self._absorb)

    def answer(self, request: MeasureRequest) -> Interval:
        """Return a t interval for the weighted mean, or the plain interval if nothing splits."""
        if (sample := self.effective_sample(request)) is None:
            return super().answer(request)
        value, error, freedom = self._mean(request)
        if request.measure == "failures":
            return self.qualified(
                intervals.positive_mean(value, error, freedom, self.setting.alpha), sample
            )
        whole = request.time or 1 if request.measure == "interval_availability" else 1
        part = min(value / whole, 1 - 1e-16)
        share = intervals.share(part, 1 - part, error / whole, freedom, self.setting.alpha)
        return self.qualified(
            share if request.measure == "unreliability" else share.complement(), sample
        )

    def effective_sample(self, request: MeasureRequest) -> EffectiveSample | None:
        """Return the effective sample behind the weighted mean, if there is one."""
        return (
            EffectiveSample.of(*self._mean(request)) if self._thresholds and self._tally else None
        )

    def exposure(self, request: MeasureRequest) -> Exposure | None:
        """Return None if histories split, since the trials seek out the rare failure modes."""
        return None if self._thresholds else super().exposure(request)

    def diagnose(self) -> Iterator[Message]:
        """Also warn of a law whose lower tail matters beyond the resolution of the draws."""
        if not self._thresholds:
            yield from Transient.diagnose(self)
            return
        yield from super().diagnose()
        if not self._tally:
            return
        if place := self._dead_on_arrival():
            yield Message(
                "failures-at-time-zero",
                f"{dotted(place)} can end at time 0. Rare hastens only one such failure in a "
                f"history, and misses several that come together, so {listed(self.requests)} may "
                "be far off. Try consim solve, or a plain run.",
            )
        for request in self.requests:
            if place := self._tail_out_of_reach(request):
                yield Message(
                    "tail-out-of-reach",
                    f"{dotted(place)} ends so early with a chance below {SMALLEST:.0e}, which no "
                    f"draw reaches, so {listed([request])} may be wrong. Try consim solve.",
                )

    def _dead_on_arrival(self) -> KeyPath | None:
        """Return the key of a life that is 0 too seldom for a whole cut of such to be seen."""
        model, chances = self.setting.model, {}
        for clocks in model.clocks():
            if clocks.role is Role.LIFE:
                at_zero = clocks.law.cdf(0.0) + np.zeros(clocks.number)
                chances[clocks.place] = at_zero[at_zero > 0]
        count = sum(map(len, chances.values()))
        # One of the failures is forced, and the others have to come by themselves.
        others = min(count, max(model.smallest_cut, 2)) - 1
        for place, each in chances.items():
            if count > 1 and len(each) and self.histories * each.min() ** others < ENOUGH:
                return place
        return None

    def _tail_out_of_reach(self, request: MeasureRequest) -> KeyPath | None:
        """Return the key of a law whose missed early ends could make 1% of the failures."""
        assert self._tally
        time = request.time or 0.0
        failures = self._tally[0, FAILURES, self._column[time]].mean / self._scale
        for clocks in self.setting.model.clocks():
            exponential = isinstance(clocks.law.simplest(), Exponential)
            if clocks.role.ages and not exponential:
                missed = np.minimum(clocks.law.cdf(time), SMALLEST) + np.zeros(clocks.number)
                if np.any(missed < SMALLEST) and missed.sum() > failures / 100:
                    return clocks.place
        return None

    def _mean(self, request: MeasureRequest) -> tuple[float, float, float]:
        """Return the mean of the request's column, its standard error, and degrees of freedom."""
        assert self._tally
        index = _COLUMNS[request.measure], self._column[request.time or 0.0]
        values, squares = self._tally[0, *index], self._tally[1, *index]
        freedom = 2 * (squares.mean / squares.std_error) ** 2 if squares.std_error else math.inf
        scale = self._scale
        return values.mean / scale, values.std_error / scale, min(freedom, values.count - 1)
