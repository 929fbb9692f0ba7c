"""The mean time to failure, from histories that run until the system first fails."""

import math

import numpy as np
from scipy import special

from consim.analysis.structural import is_deterministic
from consim.engines.contract import Histories
from consim.errors import Message
from consim.estimate import intervals
from consim.estimate.experiment import Experiment, Round, Setting
from consim.estimate.failure_modes import Exposure
from consim.estimate.intervals import Interval
from consim.estimate.rare import would_help
from consim.estimate.tally import Tally
from consim.execution.workers import Outcome
from consim.model.measures import MeasureRequest
from consim.model.readings import UP_TIME, columns

_FOR_EVER = np.array([[math.inf]])


def _summarise(histories: Histories) -> Tally | None:
    """None if a history came to rest with the system up."""
    times = histories.readings[:, 0, UP_TIME]
    return Tally.of(times) if np.isfinite(times).all() else None


class FirstFailure(Experiment):
    name = title = "mttf"
    bounded = False
    STATE = Experiment.STATE | {"_tally": Tally.read, "_censored": bool, "_endless": bool}

    def __init__(self, setting: Setting, questions: list[MeasureRequest]) -> None:
        super().__init__(setting, questions)
        self._tally: Tally | None = None
        self._censored = self._endless = False

    def plan(self, replications: int) -> Round:
        return self.plain_round(replications, _FOR_EVER)

    def extend(self, round: Round) -> None:
        batches = self.batches(round, _FOR_EVER, until_failure=True)
        self.gather(batches, _summarise, self._absorb)

    def _absorb(self, outcome: Outcome) -> None:
        self.replications += outcome.histories
        if outcome.summary is None:
            self._endless = self.finished = True
            return
        self._censored = self.finished = outcome.abandoned
        self._tally = outcome.summary if self._tally is None else self._tally + outcome.summary
        if self._censored:
            self.warnings.append(self._lower_bound_warning())

    def _lower_bound_warning(self) -> Message:
        remedy = "Raise max_events to look further"
        if would_help(self.setting.model, self.questions):
            remedy += ", or use rare"
        return Message(
            "mttf-lower-bound",
            f"mttf: a history went {self.setting.history_budget:.3g} events without a system "
            "failure, so there is only a lower bound. The budget is too small, or the system "
            f"hardly ever fails, or cannot fail. {remedy}.",
        )

    def answer(self, question: MeasureRequest) -> Interval:
        if self._endless:
            return intervals.certain(math.inf, "Infinite: the system can stay up for ever.")
        tally, alpha = self._tally, self.setting.alpha
        if tally is None or (tally.count < 2 and not self._censored):
            return Interval(None, note="The run was stopped before two histories were complete.")
        interval = intervals.positive_mean(tally.mean, tally.std_error, tally.count - 1, alpha)
        if self._censored:
            low = float(tally.total / special.gammainccinv(tally.count, alpha / 2))
            note = "Lower bound, assuming that so long a time to failure is about exponential."
            return Interval(None, min(low, interval.low or low), note=note)
        if is_deterministic(self.setting.model):
            return intervals.without_chance(interval)
        return interval._replace(seen=tally.count)

    def exposure(self, question: MeasureRequest) -> Exposure | None:
        model = self.setting.model
        if self._tally is None or is_deterministic(model):
            return None
        return Exposure(self._tally.count, self._tally.mean, np.zeros(columns(model)), None, True)
