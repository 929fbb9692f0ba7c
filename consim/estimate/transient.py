"""Measures at given times, from independent histories that start as new."""

from functools import partial

import numpy as np

from consim.analysis.structural import is_deterministic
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
from consim.model.readings import DOWN_TIME, FAILURES, IS_DOWN, UP_TIME, profit_weights

# Tallied after the readings' own first four columns.
_HAS_FAILED, _PROFIT = 4, 5
_MEANS = ("interval_availability", "failures", "profit")  # The others are shares of histories.
_FEW_TIMES = 12
_USUAL_READINGS = 10**8  # They take longer than the events, where times are many.


def _summarise(weights: Floats, histories: Histories) -> Tally:
    readings = histories.readings.T
    values = np.empty((6, *readings.shape[1:]))
    values[:4] = readings[:4]
    values[_HAS_FAILED] = values[FAILURES] > 0
    values[_PROFIT] = sum(weight * readings[i] for i, weight in enumerate(weights) if weight)
    return Tally.of(values)


def _analysed(times: list[float]) -> dict[float, float]:
    """For each time, the one at which the ways of failing are worked out. Of many, few are."""
    analysed, latest = {}, 0.0
    for time in times:
        if len(times) <= _FEW_TIMES or time >= 2 * latest or time == times[-1]:
            latest = time
        analysed[time] = latest
    return analysed


class Transient(Experiment):
    name, title = "transient", "the measures at given times"
    STATE = Experiment.STATE | {"_tally": Tally.read, "_missing": str}

    def __init__(self, setting: Setting, questions: list[MeasureRequest]) -> None:
        super().__init__(setting, questions)
        times = sorted({question.time or 0.0 for question in questions})
        self._times = np.array([times])
        self._column = {time: column for column, time in enumerate(times)}
        self._analysed = _analysed(times)
        self._survival = all(question.measure.endswith("reliability") for question in questions)
        self._weights = profit_weights(setting.model)
        self._deterministic = is_deterministic(setting.model)
        self._tally: Tally | None = None
        self._missing = "The run was stopped before a history was complete."

    @property
    def gave_up(self) -> bool:
        return self.finished and self._tally is None

    def usual(self) -> int:
        return min(super().usual(), _USUAL_READINGS // self._times.size)

    def plan(self, replications: int) -> Round:
        return self.plain_round(replications, self._times)

    def extend(self, round: Round) -> None:
        batches = self.batches(round, self._times, self._survival)
        self.gather(batches, partial(_summarise, self._weights), self._absorb)

    def _absorb(self, outcome: Outcome) -> None:
        if outcome.abandoned:
            self._abandon()
        else:
            self._tally = outcome.summary if self._tally is None else self._tally + outcome.summary
            self.replications += outcome.histories

    def _abandon(self) -> None:
        """The histories that did finish are the quiet ones, and would mislead."""
        self._tally, self.finished = None, True
        self._missing = (
            f"A history took more than {self.setting.history_budget:.3g} events to reach "
            f"time {self._times.max():g}. Ask for earlier times, or raise max_events."
        )
        self.warnings.append(Message("history-too-long", self._missing))

    def answer(self, question: MeasureRequest) -> Interval:
        if self._tally is None:
            return Interval(None, note=self._missing)
        time = question.time or 0.0
        interval = self._estimate(question.measure, time, self._tally[:, self._column[time]])
        return intervals.without_chance(interval) if self._deterministic else interval

    def exposure(self, question: MeasureRequest) -> Exposure | None:
        time = question.time
        if self._tally is None or self._deterministic or question.measure not in _MEANS or not time:
            return None
        rates = np.zeros(len(self._weights))
        rates[:4] = self._tally.total[:4, self._column[time]] / self._tally.count / time
        return Exposure(self._tally.count, time, rates)

    def unseen(self, question: MeasureRequest) -> tuple[Unseen, Unseen]:
        return super().unseen(question._replace(time=self._analysed[question.time or 0.0]))

    def _estimate(self, measure: str, time: float, tally: Tally) -> Interval:
        alpha, count = self.setting.alpha, tally.count
        failed = round(float(tally.total[_HAS_FAILED]))
        unreliability = intervals.proportion(failed, count, alpha)
        # Where failures are few, they and not the histories say how well the spread is known.
        freedom = min(count - 1, failed)
        match measure:
            case "unreliability":
                return unreliability
            case "reliability":
                return unreliability.complement()
            case "failures" if tally.total[FAILURES] == failed:
                return unreliability._replace(scale=None)
            case "failures":
                failures = tally[FAILURES]
                interval = intervals.positive_mean(
                    failures.mean, failures.std_error, freedom, alpha
                )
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
        return self._availability(round(float(tally.total[IS_DOWN])), failed, count)

    def _availability(self, down: int, failed: int, count: int) -> Interval:
        interval = intervals.proportion(down, count, self.setting.alpha).complement()
        if down >= ENOUGH or failed < ENOUGH or self.setting.run.measures is not None:
            return interval
        # Outages are short, not rare. The interval holds, and nobody asked for this measure.
        note = f"Few histories ({down}) were down at that very time, so the interval is wide."
        return interval._replace(seen=None, note=note)

    def _down_share(self, tally: Tally, unreliability: Interval, freedom: int) -> Interval:
        down, up = tally[DOWN_TIME], tally[UP_TIME]
        time, alpha = down.mean + up.mean, self.setting.alpha
        if not down.mean or not up.mean:
            # A history that differs can differ by at most all of the time.
            return intervals.proportion(tally.count * (not up.mean), tally.count, alpha)
        error = down.std_error / time
        interval = intervals.share(down.mean / time, up.mean / time, error, freedom, alpha)
        # Only a history that has failed has been down.
        high = interval.high and min(interval.high, unreliability.high or 1)
        return interval._replace(high=high, seen=unreliability.seen)
