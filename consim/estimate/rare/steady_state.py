"""The long-run measures and the mean time to failure, where failures are rare."""

import math
from collections.abc import Iterator, Mapping
from functools import cached_property, partial
from typing import Any

import numpy as np

from consim.analysis.critical_durations import longest_that_counts
from consim.engines.contract import FIRST_FAILURES
from consim.errors import Message
from consim.estimate.experiment import Setting
from consim.estimate.failure_modes import Exposure, Unseen
from consim.estimate.intervals import Interval
from consim.estimate.rare.coincidence import mixing_time
from consim.estimate.rare.diagnostics import EffectiveSample
from consim.estimate.rare.recovery import recovery_time
from consim.estimate.rare.splitting import Splitting
from consim.estimate.ratio_estimator import RatioEstimator
from consim.estimate.starts import StartKind
from consim.estimate.steady_state import USUAL_HISTORIES, LongRun, half_increments
from consim.model import Model
from consim.model.laws import Fixed
from consim.model.measures import MeasureRequest
from consim.model.readings import DOWN_TIME, FAILURES, UP_TIME, columns

#: Splitting starts at this share of the warm-up. It is irrational, so that no sum of fixed
#: durations ends at that very time.
_SPLITTING_STARTS = math.pi / 4
#: A history gets this many events to recover from having all its units failed.
_RECOVERY_EVENTS = 100_000


class _WeightedRatioEstimator(RatioEstimator):
    """The ratio estimator for histories whose failures and down time are sums over trials."""

    def effective_sample(self, column: int) -> EffectiveSample:
        """Return the effective sample behind the rate of one column of the readings."""
        up, down = self._sums[[UP_TIME, DOWN_TIME]]
        return EffectiveSample.of(*self._ratio(self._sums[column], up + down))

    @property
    def failures(self) -> int:
        """The number of failures from which a plain run would get the same relative error."""
        return math.ceil(min(self.effective_sample(FAILURES).size, 1e15))


class RareLongRun(Splitting, LongRun):
    """The experiment for the long-run measures, with splitting."""

    name = "rare long_run"

    @property
    def _estimator(self) -> _WeightedRatioEstimator | None:
        # First failures thin out as a history goes on, which would pass for a drift.
        rows = [row[:, :FIRST_FAILURES] for row in self._reported]
        return (
            _WeightedRatioEstimator(self.setting.model, rows, self.setting.alpha) if rows else None
        )

    @cached_property
    def _mixing_time(self) -> float:
        """The length that a history needs for nearly fixed cycles to drift against each other.

        It is 0 where histories start as new, since ages are then meant to be in step.
        """
        matters = self._starts.usual is StartKind.AGED and self._coincidence.steps > 1
        return mixing_time(self.setting.model) if matters else 0.0

    @property
    def _needed_for_coincidences(self) -> float:
        mixing = (
            USUAL_HISTORIES * self._mixing_time / self._replication_time
            if self._replication_time
            else 0.0
        )
        return max(super()._needed_for_coincidences, mixing)

    def _calibrate(self) -> None:
        """Also lengthen the warm-up for recovery and for long repairs, and tune the thresholds."""
        super()._calibrate()
        if not self.finished:
            self._calibrate_recovery()
        if self.finished:
            return
        tasks = min(8 * longest_that_counts(self.setting.model), self._max_length)
        self._settling_time = max(self._settling_time, tasks)
        time = min(max(self._settling_time / 2, 100 / self._work_rate), self._max_length)
        self._measure_early_failures(time)
        if (
            counts := self.tune(
                time, False, self._replication_time, _SPLITTING_STARTS * self._settling_time
            )
        ) is None:
            self._abandon()
            return
        self._work_rate = counts.work / time
        self._check_warm_up()

    def _calibrate_recovery(self) -> None:
        """Make the warm-up outlast a recovery from having all units failed, or give up."""
        limit = min(
            min(_RECOVERY_EVENTS, self.setting.history_budget / 4) / self._work_rate,
            self._max_length,
        )
        run = partial(self.run_pilot, half_increments)
        if time := recovery_time(run, self.setting, self._starts, self._settling_time, limit):
            self._settling_time = time
            return
        self._give_up(
            "no-recovery",
            f"Long-run histories that start {StartKind.FAILED} go on disagreeing with those that "
            f"start {self._starts.usual}, so the system remembers its start for too long for rare. "
            "Try consim solve. For a system that starts as new, ask for unreliability.",
        )

    def conclude(self) -> None:
        """Do nothing: the starts were compared beforehand, since trials multiply in an overload."""

    def _measure_early_failures(self, time: float) -> None:
        """Do nothing, since the failures of a new system have no bearing on the long run."""

    def answer(self, request: MeasureRequest) -> Interval:
        """Return the interval of the ratio estimator, without limits that would mislead."""
        if (sample := self.effective_sample(request)) is None:
            return super().answer(request)
        return self.qualified(super().answer(request), sample)

    def exposure(self, request: MeasureRequest) -> Exposure | None:
        """Return what was observed, marked as split.

        Trials find the rare outages, but miss a rare long life just as a plain run does.
        """
        if (exposure := super().exposure(request)) is None:
            return None
        rates = np.pad(exposure.rates, (0, columns(self.setting.model) - len(exposure.rates)))
        return exposure._replace(rates=rates, split=True)

    def effective_sample(self, request: MeasureRequest) -> EffectiveSample | None:
        """Return the effective sample of the scarcest quantity that the measure depends on."""
        if (estimator := self._estimator) is None:
            return None
        failures, down = estimator.effective_sample(FAILURES), estimator.effective_sample(DOWN_TIME)
        if request.measure in ("failure_frequency", "mean_up_time"):
            return failures
        if request.measure == "mean_down_time":
            return min(failures, down) if down.size else failures
        up = estimator.effective_sample(
            UP_TIME
        )  # In a system that is mostly down, this is the rare share.
        return min(up, down) if up.size else down

    def diagnose(self) -> Iterator[Message]:
        """Also warn of a drift between the halves of the histories."""
        yield from super().diagnose()
        yield from self._drift_warnings()


def with_instant_renewal(model: Model) -> Model:
    """Return the model made new at once after each failure, whose mean up time is the mttf."""
    at_once = Fixed(value=0)
    shocks = {name: s.patched(restore=s.restore and at_once) for name, s in model.shocks.items()}
    return model.patched(shocks=shocks, system=model.system.patched(restore=at_once))


class RareMttf(RareLongRun):
    """The experiment for `mttf` with splitting. Its model must come from `with_instant_renewal`."""

    name, title = "rare mttf", "mttf"

    def __init__(self, setting: Setting, requests: list[MeasureRequest]) -> None:
        super().__init__(setting, requests)
        # A new system can expect so many failures within so much time.
        self._early_failures = self._early_time = 0.0

    def dump_state(self) -> dict[str, Any]:
        """Add what the pilot found about the failures of a new system."""
        early = {"early": self._early_failures, "early_time": self._early_time}
        return super().dump_state() | early

    def load_state(self, state: Mapping[str, Any]) -> None:
        """Take over a state that `dump_state` gave."""
        super().load_state(state)
        self._early_failures, self._early_time = float(state["early"]), float(state["early_time"])

    def _measure_early_failures(self, time: float) -> None:
        """Estimate the failures within `time` of the start as new, for `_fails_young`."""
        if counts := self.tune(time, False, self._replication_time):
            self._early_failures, self._early_time = counts.failures, time

    def answer(self, request: MeasureRequest) -> Interval:
        """Return the mean up time of the renewed system, unless early failures make that wrong."""
        interval = super().answer(MeasureRequest("mean_up_time"))
        if not self._fails_young(interval):
            return interval
        note = "The system is far likelier to fail while new, which rare cannot allow for in mttf."
        return Interval(None, note=f"{note} Ask for unreliability and failure_frequency.")

    def effective_sample(self, request: MeasureRequest) -> EffectiveSample | None:
        """Return the effective sample behind the mean up time."""
        return super().effective_sample(MeasureRequest("mean_up_time"))

    def unseen(self, request: MeasureRequest) -> tuple[Unseen, Unseen]:
        """Return the unseen modes of the mean up time."""
        return super().unseen(MeasureRequest("mean_up_time"))

    def _fails_young(self, interval: Interval) -> bool:
        """Tell whether a new system fails so much more often that the estimate is biased.

        Histories that are hardly ever renewed miss the failures that follow soon after a renewal.
        """
        if not (interval.value and interval.std_error and self._estimator):
            return False
        excess = self._early_failures - 3 * self._early_time / interval.value
        restarts = self._estimator.observed / interval.value
        return excess > interval.std_error / interval.value / 2 and restarts < 1_000
