"""Rare failures in the long run, and the mean time to the first."""

import math
from collections.abc import Iterator
from functools import cached_property, partial

import numpy as np

from consim.analysis.critical_durations import longest_that_counts
from consim.engines.contract import FIRST_FAILURES
from consim.errors import Message
from consim.estimate.experiment import Setting
from consim.estimate.failure_modes import Exposure, Unseen
from consim.estimate.intervals import Interval
from consim.estimate.rare.coincidence import mixing_time
from consim.estimate.rare.diagnostics import Evidence
from consim.estimate.rare.recovery import recovery_time
from consim.estimate.rare.splitting import Splitting
from consim.estimate.ratio_estimator import Chains
from consim.estimate.starts import StartKind
from consim.estimate.steady_state import CHAINS, LongRun, halves
from consim.model import Model
from consim.model.laws import Fixed
from consim.model.measures import MeasureRequest
from consim.model.readings import DOWN_TIME, FAILURES, UP_TIME, columns

_LATE = math.pi / 4  # in the warm-up, splitting starts: at no time that fixed ones add up to
_PATIENCE = 100_000  # events that a history is given to recover from having all its units failed


class _WeightedChains(Chains):
    def evidence(self, column: int) -> Evidence:
        up, down = self._sums[[UP_TIME, DOWN_TIME]]
        return Evidence.of(*self._ratio(self._sums[column], up + down))

    @property
    def failures(self) -> int:
        """As many as would tell as much."""
        return math.ceil(min(self.evidence(FAILURES).size, 1e15))


class RareLongRun(Splitting, LongRun):
    name = "rare long_run"
    STATE = LongRun.STATE | Splitting.STATE

    @property
    def _chains(self) -> _WeightedChains | None:
        # First failures thin out as a history goes on, which would pass for a drift.
        rows = [row[:, :FIRST_FAILURES] for row in self._shown]
        return _WeightedChains(self.setting.model, rows, self.setting.alpha) if rows else None

    @cached_property
    def _mixing_time(self) -> float:
        """It is 0 where histories start as new, since ages are then meant to be in step."""
        matters = self._starts.usual is StartKind.AGED and self._coincidence.steps > 1
        return mixing_time(self.setting.model) if matters else 0.0

    @property
    def _for_coincidences(self) -> float:
        mixing = CHAINS * self._mixing_time / self._unit if self._unit else 0.0
        return max(super()._for_coincidences, mixing)

    def _survey(self) -> None:
        super()._survey()
        if not self.finished:
            self._survey_recovery()
        if self.finished:
            return
        tasks = min(8 * longest_that_counts(self.setting.model), self._longest)
        self._settling = max(self._settling, tasks)
        time = min(max(self._settling / 2, 100 / self._rate), self._longest)
        self._survey_start(time)
        if (census := self.tune(time, False, self._unit, _LATE * self._settling)) is None:
            self._abandon()
            return
        self._rate = census.work / time
        self._check_warm_up()

    def _survey_recovery(self) -> None:
        limit = min(min(_PATIENCE, self.setting.history_budget / 4) / self._rate, self._longest)
        run = partial(self.run_pilot, halves)
        if time := recovery_time(run, self.setting, self._starts, self._settling, limit):
            self._settling = time
            return
        self._give_up(
            "no-recovery",
            f"Long-run histories that start {StartKind.FAILED} go on disagreeing with those that "
            f"start {self._starts.usual}, so the system remembers its start for too long for rare. "
            "Try consim solve. For a system that starts as new, ask for unreliability.",
        )

    def conclude(self) -> None:
        """The starts were compared in the survey, since trials in an overload multiply."""

    def _survey_start(self, time: float) -> None:
        """The start as new has no bearing on the long run."""

    def answer(self, question: MeasureRequest) -> Interval:
        if (evidence := self.evidence(question)) is None:
            return super().answer(question)
        return self.judged(super().answer(question), evidence)

    def exposure(self, question: MeasureRequest) -> Exposure | None:
        """Trials find the rare outages, but are as blind to a rare long life as a plain run."""
        if (exposure := super().exposure(question)) is None:
            return None
        rates = np.pad(exposure.rates, (0, columns(self.setting.model) - len(exposure.rates)))
        return exposure._replace(rates=rates, split=True)

    def evidence(self, question: MeasureRequest) -> Evidence | None:
        if (chains := self._chains) is None:
            return None
        failures, down = chains.evidence(FAILURES), chains.evidence(DOWN_TIME)
        if question.measure in ("failure_frequency", "mean_up_time"):
            return failures
        if question.measure == "mean_down_time":
            return min(failures, down) if down.size else failures
        up = chains.evidence(UP_TIME)  # In a system that is mostly down, this is the rare share.
        return min(up, down) if up.size else down

    def doubts(self) -> Iterator[Message]:
        yield from super().doubts()
        yield from self._drift()


def restarted(model: Model) -> Model:
    """As new at once after each failure, so that its mean up time is the model's mttf."""
    at_once = Fixed(value=0)
    shocks = {name: s.patched(restore=s.restore and at_once) for name, s in model.shocks.items()}
    return model.patched(shocks=shocks, system=model.system.patched(restore=at_once))


class RareMttf(RareLongRun):
    """For a setting whose model is `restarted`."""

    name, title = "rare mttf", "mttf"
    STATE = RareLongRun.STATE | {"_early": float, "_early_time": float}

    def __init__(self, setting: Setting, questions: list[MeasureRequest]) -> None:
        super().__init__(setting, questions)
        self._early = self._early_time = 0.0  # the failures to expect in so long from new

    def _survey_start(self, time: float) -> None:
        if census := self.tune(time, False, self._unit):
            self._early, self._early_time = census.failures, time

    def answer(self, question: MeasureRequest) -> Interval:
        interval = super().answer(MeasureRequest("mean_up_time"))
        if not self._fails_young(interval):
            return interval
        note = "The system is far likelier to fail while new, which rare cannot allow for in mttf."
        return Interval(None, note=f"{note} Ask for unreliability and failure_frequency.")

    def evidence(self, question: MeasureRequest) -> Evidence | None:
        return super().evidence(MeasureRequest("mean_up_time"))

    def unseen(self, question: MeasureRequest) -> tuple[Unseen, Unseen]:
        return super().unseen(MeasureRequest("mean_up_time"))

    def _fails_young(self, interval: Interval) -> bool:
        """Histories that never restart miss the failures that follow a restart."""
        if not (interval.value and interval.std_error and self._chains):
            return False
        excess = self._early - 3 * self._early_time / interval.value
        restarts = self._chains.observed / interval.value
        return excess > interval.std_error / interval.value / 2 and restarts < 1_000
