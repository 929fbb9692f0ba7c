"""Measures at given times, from independent histories that start as new."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from consim.analysis.structural import cannot_fail_twice, is_deterministic
from consim.analysis.time_scales import ENOUGH
from consim.engines.contract import Histories
from consim.errors import Message
from consim.estimate import intervals
from consim.estimate.experiment import Experiment, Round, Setting
from consim.estimate.failure_modes import Exposure, Unseen
from consim.estimate.intervals import Interval
from consim.estimate.tally import Tally
from consim.execution.workers import Outcome
from consim.model.fields import Floats
from consim.model.measures import MeasureRequest
from consim.model.readings import (
    DOWN_TIME,
    FAILURES,
    IS_DOWN,
    TOTALS,
    UP_TIME,
    count_columns,
    profit_weights,
)

#: A tally has the columns of a reading up to the totals, and then these. From _COUNTS on, it has a
#: pair for each of a diagram's counts: the count, and whether it is above 0.
_HAS_FAILED, _PROFIT, _COUNTS = range(TOTALS, TOTALS + 3)
#: These measures are means, as counts are. The others are proportions of the histories.
_MEANS = ("interval_availability", "failures", "profit")
#: Up to this many times, the failure modes are worked out at each of them.
_FEW_TIMES = 12
#: Where the times are many, the readings take longer than the events.
_MAX_DEFAULT_READINGS = 10**8


def _summarise(weights: Floats, counts: list[int], histories: Histories) -> Tally:
    """Tally the histories by column and time.

    `weights` turn a reading into a profit, and `counts` are the columns of a reading that count.
    """
    readings = histories.readings.T
    values = np.empty((_COUNTS + 2 * len(counts), *readings.shape[1:]))
    values[:TOTALS] = readings[:TOTALS]
    values[_HAS_FAILED] = values[FAILURES] > 0
    values[_PROFIT] = sum(weight * readings[i] for i, weight in enumerate(weights) if weight)
    values[_COUNTS::2], values[_COUNTS + 1 :: 2] = readings[counts], readings[counts] > 0
    return Tally.of(values)


def _analysis_times(times: list[float]) -> dict[float, float]:
    """Map each time to the one at which its failure modes are worked out.

    The analysis is slow, so among many times it is repeated only when the time has doubled.
    """
    analysed, latest = {}, 0.0
    for time in times:
        if len(times) <= _FEW_TIMES or time >= 2 * latest or time == times[-1]:
            latest = time
        analysed[time] = latest
    return analysed


class Transient(Experiment):
    """The experiment for the measures at given times, in which a replication is one history."""

    name, title = "transient", "the measures at given times"

    def __init__(self, setting: Setting, requests: list[MeasureRequest]) -> None:
        super().__init__(setting, requests)
        times = sorted({request.time or 0.0 for request in requests})
        self._times = np.array([times])
        self._column = {time: column for column, time in enumerate(times)}
        self._analysis_times = _analysis_times(times)
        self._until_failure = all(request.measure.endswith("reliability") for request in requests)
        self._weights = profit_weights(setting.model)
        self._counts = count_columns(setting.model)
        self._deterministic = is_deterministic(setting.model)
        self._fails_once_at_most = cannot_fail_twice(setting.model)
        self._tally: Tally | None = None
        self._why_no_estimate = "The run was stopped before a history was complete."

    def dump_state(self) -> dict[str, Any]:
        """Add the tally of the readings, and the note for the case that there is none."""
        return super().dump_state() | {
            "tally": self._tally.dump() if self._tally else None,
            "missing": self._why_no_estimate,
        }

    def load_state(self, state: Mapping[str, Any]) -> None:
        """Take over a state that `dump_state` gave."""
        super().load_state(state)
        self._tally = Tally.load(state["tally"])
        self._why_no_estimate = state["missing"]

    @property
    def gave_up(self) -> bool:
        """Whether a history was too long for the budget, so that the sample was discarded."""
        return self.finished and self._tally is None

    def default_replications(self) -> int:
        """Lower the default if each history is read at very many times."""
        return min(super().default_replications(), _MAX_DEFAULT_READINGS // self._times.size)

    def plan(self, replications: int) -> Round:
        """Plan one history for each replication."""
        return self.plain_round(replications, self._times)

    def extend(self, round: Round) -> None:
        """Run the rest of the round, unless a history is too long for the budget."""
        batches = self.batches(round, self._times, self._until_failure)
        summarise = partial(_summarise, self._weights, list(self._counts.values()))
        self.gather(batches, summarise, self._absorb)

    def _absorb(self, outcome: Outcome) -> None:
        if outcome.abandoned:
            self._abandon()
        else:
            self._tally = outcome.summary if self._tally is None else self._tally + outcome.summary
            self.replications += outcome.histories

    def _abandon(self) -> None:
        """Discard the sample, since the histories that did finish are biased towards few events."""
        self._tally, self.finished = None, True
        self._why_no_estimate = self.too_long(self._times.max())
        self.warnings.append(Message("history-too-long", self._why_no_estimate))

    def answer(self, request: MeasureRequest) -> Interval:
        """Return the interval from the readings at the time of the request."""
        if self._tally is None:
            return Interval(None, note=self._why_no_estimate)
        time = request.time or 0.0
        interval = self._estimate(request.measure, time, self._tally[:, self._column[time]])
        return intervals.without_chance(interval) if self._deterministic else interval

    def exposure(self, request: MeasureRequest) -> Exposure | None:
        """Return what was observed, for a mean. A proportion's interval holds in any case."""
        time, is_mean = request.time, request.measure in (*_MEANS, *self._counts)
        if self._tally is None or self._deterministic or not is_mean or not time:
            return None
        tallied = self._tally.total[:, self._column[time]] / self._tally.count / time
        rates = np.zeros(len(self._weights))
        rates[:TOTALS], rates[list(self._counts.values())] = tallied[:TOTALS], tallied[_COUNTS::2]
        return Exposure(self._tally.count, time, rates)

    def final_answer(self, request: MeasureRequest) -> Interval:
        """Return the widened interval, which for a system that fails once at most ends at 1."""
        interval = super().final_answer(request)
        if request.measure == "failures" and self._fails_once_at_most and interval.high:
            return interval._replace(high=min(interval.high, 1.0))
        return interval

    def unseen(self, request: MeasureRequest) -> tuple[Unseen, Unseen]:
        """Return the unseen modes at the latest time, up to this one, that is analysed."""
        return super().unseen(request._replace(time=self._analysis_times[request.time or 0.0]))

    def _estimate(self, measure: str, time: float, tally: Tally) -> Interval:
        """Return the interval of a measure from the tally of all columns at one time."""
        alpha, count = self.setting.alpha, tally.count
        failed = round(float(tally.total[_HAS_FAILED]))
        unreliability = intervals.proportion(failed, count, alpha)
        # The variance comes from the histories that failed, so they limit the degrees of freedom.
        freedom = min(count - 1, failed)
        match measure:
            case "unreliability":
                return unreliability
            case "reliability":
                return unreliability.complement()
            case "failures" if self._fails_once_at_most:
                return unreliability._replace(scale=None)
            case "failures":
                total, squares = float(tally.total[FAILURES]), float(tally.squares[FAILURES])
                interval = intervals.mean_count(total, squares, failed, count, alpha)
                return interval._replace(seen=unreliability.seen)
            case "profit":
                plain = intervals.mean(
                    tally[_PROFIT].mean, tally[_PROFIT].std_error, count - 1, alpha
                )
                loss = float(self._weights[DOWN_TIME] - self._weights[UP_TIME]) * time
                down = self._down_share(tally, unreliability, freedom)
                return intervals.profit(plain, down, loss, alpha)
            case "interval_availability" if time > 0:
                return self._down_share(tally, unreliability, freedom).complement()
            case "availability" | "interval_availability":
                return self._availability(round(float(tally.total[IS_DOWN])), failed, count)
            case _ if measure in self._counts:
                row = _COUNTS + 2 * list(self._counts).index(measure)
                total, nonzero = tally.total[row : row + 2].tolist()
                squares = float(tally.squares[row])
                return intervals.mean_count(total, squares, round(nonzero), count, alpha)
        raise NotImplementedError(f"There is no estimator for {measure}.")

    def _availability(self, down: int, failed: int, count: int) -> Interval:
        """Return the point availability, from the numbers of histories down and ever failed."""
        interval = intervals.proportion(down, count, self.setting.alpha).complement()
        if down >= ENOUGH or failed < ENOUGH or self.setting.run.measures is not None:
            return interval
        # Outages are short, not rare. The interval holds, and nobody asked for this measure.
        note = f"Few histories ({down}) were down at that very time, so the interval is wide."
        return interval._replace(seen=None, note=note)

    def _down_share(self, tally: Tally, unreliability: Interval, freedom: int) -> Interval:
        """Return the interval of the mean share of the time that the system was down."""
        down, up = tally[DOWN_TIME], tally[UP_TIME]
        time, alpha = down.mean + up.mean, self.setting.alpha
        if not down.mean or not up.mean:
            # All histories were up throughout, or all were down. A history unlike them could
            # differ for the whole time at most, so the bound for a proportion holds.
            always_down = 0 if up.mean else tally.count
            return intervals.proportion(always_down, tally.count, alpha)
        error = down.std_error / time
        interval = intervals.share(down.mean / time, up.mean / time, error, freedom, alpha)
        # Only a history that has failed has been down, so the unreliability is an upper bound.
        high = interval.high and min(interval.high, unreliability.high or 1)
        return interval._replace(high=high, seen=unreliability.seen)
