"""The spread of the time to failure and the mean residual life, from histories run to failure."""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from consim.analysis.structural import is_deterministic
from consim.engines.contract import Histories
from consim.errors import Message
from consim.estimate import intervals
from consim.estimate.experiment import Experiment, Round, Setting
from consim.estimate.failure_modes import Exposure
from consim.estimate.intervals import Interval
from consim.estimate.moments import Moments
from consim.estimate.mttf import FOR_EVER
from consim.exact import answers
from consim.execution.workers import Outcome
from consim.model.fields import Floats, floats
from consim.model.measures import MeasureRequest
from consim.model.races import TIE
from consim.model.readings import UP_TIME, columns

#: The moments of the whole life are kept as those of the life that is left at this time.
_BEFORE_START = -1.0
_Sample = dict[float, Moments]


def _summarise(times: list[float], histories: Histories) -> _Sample | None:
    """Return by time the moments of the lives that outlast it, or None if a life is endless."""
    lives = histories.readings[:, 0, UP_TIME]
    if not np.isfinite(lives).all():
        return None
    longer = ((time, lives[lives > time * (1 + TIE)]) for time in times)
    return {time: Moments.of(each) for time, each in longer if len(each)}


class ResidualLife(Experiment):
    """The experiment for `mttf_sd` and `mean_residual_life`. Its histories are those of `mttf`."""

    name, title = "residual life", "mttf_sd and mean_residual_life"
    bounded = False

    def __init__(self, setting: Setting, requests: list[MeasureRequest]) -> None:
        super().__init__(setting, requests)
        self._times = [_BEFORE_START, *(r.time for r in requests if r.time is not None)]
        self._sample: _Sample = {}
        self._censored = False  # A history used up its budget before the system failed.
        self._endless = False  # A history came to rest with the system up.

    def dump_state(self) -> dict[str, Any]:
        """Add the moments, and how the experiment ended."""
        moments = [[time, size, mean, *sums] for time, (size, mean, sums) in self._sample.items()]
        ending = {"censored": self._censored, "endless": self._endless}
        return super().dump_state() | {"moments": floats(moments)} | ending

    def load_state(self, state: Mapping[str, Any]) -> None:
        """Take over a state that `dump_state` gave."""
        super().load_state(state)
        rows = floats(state["moments"]).tolist()
        self._sample = {row[0]: Moments(int(row[1]), row[2], floats(row[3:])) for row in rows}
        self._censored, self._endless = state["censored"], state["endless"]

    @property
    def gave_up(self) -> bool:
        """Whether a history was too long for the budget, so that the sample was discarded."""
        return self._censored

    def plan(self, replications: int) -> Round:
        """Plan one history for each replication."""
        return self.plain_round(replications, FOR_EVER)

    def extend(self, round: Round) -> None:
        """Run the rest of the round, unless a history turns out not to fail."""
        batches = self.batches(round, FOR_EVER, until_failure=True)
        self.gather(batches, partial(_summarise, self._times), self._absorb)

    def _absorb(self, outcome: Outcome) -> None:
        self.replications += outcome.histories
        if outcome.summary is None:
            self._endless = self.finished = True
        elif outcome.abandoned:
            self._censored = self.finished = True
            self.warnings.append(Message("history-too-long", self._too_long))
        else:
            for time, new in outcome.summary.items():
                self._sample[time] = self._sample[time].merged(new) if time in self._sample else new

    @property
    def _too_long(self) -> str:
        return (
            f"A history went {self.setting.history_budget:.3g} events without a system failure, "
            "so the spread of its time to failure is not known. Raise max_events."
        )

    def answer(self, request: MeasureRequest) -> Interval:
        """Return the interval of the standard deviation, or of the survivors' mean time left."""
        if self._endless:
            return intervals.certain(math.inf, answers.FOR_EVER)
        if self._censored:
            return Interval(None, note=self._too_long)
        time, alpha = request.time, self.setting.alpha
        lives = self._sample.get(_BEFORE_START if time is None else time)
        if lives is None or lives.size < 2:
            return Interval(None, note="Too few histories lasted so long. Raise replications.")
        size, mean, (_, _, squares, _, fourths) = lives
        if time is None:
            interval = intervals.standard_deviation(squares, fourths, size, mean, alpha)
        else:
            error = math.sqrt(squares / size / (size - 1))
            interval = intervals.positive_mean(mean - time, error, size - 1, alpha)
        if is_deterministic(self.setting.model):
            return intervals.without_chance(interval)
        return interval._replace(seen=size)

    def exposure(self, request: MeasureRequest) -> Exposure | None:
        """Return what was observed, and how a further time to failure would move the estimate."""
        model, value = self.setting.model, self.answer(request).value
        if value is None or value == math.inf or is_deterministic(model):
            return None
        size, mean, _ = self._sample[_BEFORE_START]
        if request.time is None:
            # A spread of 0 has no slope, so a small one stands in for it.
            influence = partial(_on_spread, max(value, 1e-3 * mean))
        else:
            share = self._sample[request.time].size / size
            influence = partial(_on_residual_life, request.time - mean, value, share)
        return Exposure(size, mean, np.zeros(columns(model)), None, True, influence=influence)


def _on_spread(spread: float, deviations: Floats) -> Floats:
    """Return the influence function of the standard deviation."""
    return floats((deviations**2 - spread**2) / (2 * spread))


def _on_residual_life(time: float, left: float, survivors: float, deviations: Floats) -> Floats:
    """Return that of the mean residual life. Like the lives, the time is counted from the mean."""
    return np.where(deviations > time, (deviations - time - left) / survivors, 0)
