"""The mean time to failure, from histories that run until the system first fails."""

import math
from collections.abc import Mapping
from typing import Any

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

FOR_EVER = np.array([[math.inf]])


def _summarise(histories: Histories) -> Tally | None:
    """Tally the times to failure, or return None if a history came to rest with the system up."""
    times = histories.readings[:, 0, UP_TIME]
    return Tally.of(times) if np.isfinite(times).all() else None


class FirstFailure(Experiment):
    """The experiment for `mttf`, in which a replication is one history up to its first failure."""

    name = title = "mttf"
    bounded = False

    def __init__(self, setting: Setting, requests: list[MeasureRequest]) -> None:
        super().__init__(setting, requests)
        self._tally: Tally | None = None
        self._censored = False  # A history used up its budget before the system failed.
        self._endless = False  # A history came to rest with the system up.

    def dump_state(self) -> dict[str, Any]:
        """Add the tally of the times to failure, and how the experiment ended."""
        return super().dump_state() | {
            "tally": self._tally.dump() if self._tally else None,
            "censored": self._censored,
            "endless": self._endless,
        }

    def load_state(self, state: Mapping[str, Any]) -> None:
        """Take over a state that `dump_state` gave."""
        super().load_state(state)
        self._tally = Tally.load(state["tally"])
        self._censored, self._endless = state["censored"], state["endless"]

    def plan(self, replications: int) -> Round:
        """Plan one history for each replication."""
        return self.plain_round(replications, FOR_EVER)

    def extend(self, round: Round) -> None:
        """Run the rest of the round, unless a history turns out not to fail."""
        batches = self.batches(round, FOR_EVER, until_failure=True)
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
        if would_help(self.setting.model, self.requests):
            remedy += ", or use rare"
        return Message(
            "mttf-lower-bound",
            f"mttf: a history went {self.setting.history_budget:.3g} events without a system "
            "failure, so there is only a lower bound. The budget is too small, or the system "
            f"hardly ever fails, or cannot fail. {remedy}.",
        )

    def answer(self, request: MeasureRequest) -> Interval:
        """Return the interval of the mean, or only a lower bound if a history was censored.

        The bound is the chi-squared limit for the mean of censored exponential times, or the lower
        limit of the usual interval if that is lower.
        """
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

    def exposure(self, request: MeasureRequest) -> Exposure | None:
        """Return the number of histories and their mean length."""
        model = self.setting.model
        if self._tally is None or is_deterministic(model):
            return None
        return Exposure(self._tally.count, self._tally.mean, np.zeros(columns(model)), None, True)
