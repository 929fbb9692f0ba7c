"""Long-run measures, by independent replications with deletion of a warm-up.

A few dozen long histories are run. Each is read at the end of its warm-up, and in the middle and at
the end of its observed time, so that the two halves can be tested for a drift.
"""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from consim.analysis.state_classes import classify_states
from consim.analysis.structural import is_deterministic
from consim.analysis.time_scales import ENOUGH, settling_time, slow_transition_warnings
from consim.engines.contract import Batch, Ending, Histories, shortest_duration
from consim.errors import Message, dotted
from consim.estimate.experiment import HISTORY_SHARE, Experiment, Round, Setting
from consim.estimate.failure_modes import Exposure, Unseen
from consim.estimate.intervals import Interval
from consim.estimate.ratio_estimator import RatioEstimator
from consim.estimate.starts import StartKind, Starts
from consim.execution.workers import Outcome
from consim.model import Diagram
from consim.model.fields import Floats, floats
from consim.model.marks import Role
from consim.model.measures import MeasureRequest
from consim.model.readings import DOWN_TIME, FAILURES

USUAL_HISTORIES, MAX_HISTORIES = 64, 4096
#: This many histories are run from each other start, to check that the start does not matter.
_CHECK_HISTORIES = 6
#: The pilot history has this replication number, which no estimate uses.
_PILOT = 2**62
#: A run with splitting simulates about this many times the length of its longest outage.
_OUTAGES = 5_000
#: A float still resolves the shortest duration at a time that is this many times as long.
_RESOLUTION = 2.0**38


def half_increments(histories: Histories) -> Floats:
    """Return how much the readings grew, by history, half of the observed time, and column."""
    return np.diff(histories.readings, axis=1)


def _unreduced(histories: Histories) -> Histories:
    return histories


def _timing_warnings(diagram: Diagram) -> Iterator[Message]:
    """Warn of a transition that would change the long run, if the clocks ever let it be taken."""
    table = diagram.table
    doubtful = table.branches_of(classify_states(diagram).doubtful)
    for branch in np.flatnonzero(doubtful)[:1]:
        yield Message(
            "timing-decides",
            f"The transition {table.route(branch)} may lead away for good, and the timing of the "
            "clocks decides whether it is ever taken. If it is taken only after longer than this "
            "run lasts, the long-run intervals miss. Check that it is taken soon, or never.",
        )


class LongRun(Experiment):
    """The experiment for the long-run measures.

    A replication is here an amount of observed time: the horizon, or the time of 50 events if that
    is longer. More replications first make the histories longer, and only then add histories.
    """

    name, title = "long_run", "the long-run measures"

    def __init__(self, setting: Setting, requests: list[MeasureRequest]) -> None:
        super().__init__(setting, requests)
        self._work_rate = 0.0  # This is the work per unit of simulated time.
        self._replication_time = 0.0  # This much observed time counts as one replication.
        self._settling_time = 0.0  # No warm-up is shorter than this.
        self._length = 0.0  # Each history is observed for this long.
        self._max_length = 0.0
        #: For each history of the present length, this holds what `half_increments` gave.
        self._increments: list[Floats] = []
        #: The estimates rest on these increments. After a change of length, they are the former
        #: ones until there are enough new ones.
        self._reported: list[Floats] = []
        #: For each start whose histories disagree with the usual ones, this holds their estimates.
        self._disagreeing: dict[str, dict[str, float | None]] | None = None
        self._starts = Starts(setting.model, setting.seed)
        self._why_no_estimate = "The run was stopped before enough histories were complete."

    def dump_state(self) -> dict[str, Any]:
        """Add what the pilot found, and the increments of every history."""
        return super().dump_state() | {
            "rate": self._work_rate,
            "unit": self._replication_time,
            "settling": self._settling_time,
            "length": self._length,
            "longest": self._max_length,
            "rows": list(self._increments),
            "shown": list(self._reported),
            "strays": self._disagreeing,
            "missing": self._why_no_estimate,
        }

    def load_state(self, state: Mapping[str, Any]) -> None:
        """Take over a state that `dump_state` gave."""
        super().load_state(state)
        self._work_rate = float(state["rate"])
        self._replication_time = float(state["unit"])
        self._settling_time = float(state["settling"])
        self._length = float(state["length"])
        self._max_length = float(state["longest"])
        self._increments = [floats(row) for row in state["rows"]]
        self._reported = [floats(row) for row in state["shown"]]
        self._disagreeing = state.get("strays")  # The earliest checkpoints lack this key.
        self._why_no_estimate = state["missing"]

    @property
    def histories(self) -> int:
        """The number of long histories that the answers rest on."""
        return len(self._reported)

    @property
    def gave_up(self) -> bool:
        """Whether it found that the long run cannot be simulated, and so has no histories."""
        return self.finished and not self._reported

    @property
    def _estimator(self) -> RatioEstimator | None:
        if not self._reported:
            return None
        return RatioEstimator(self.setting.model, self._reported, self.setting.alpha)

    @property
    def cost(self) -> float:
        """The work of one replication, with an allowance for the warm-up."""
        return max(1.2 * self._work_rate * self._replication_time, 1)

    def begin(self) -> int:
        """Run the pilot history, and return the number of replications in the first round."""
        self._calibrate()
        run, default = self.setting.run, self.default_replications()
        if run.precision:
            return min(default, self.least_before_stopping(), run.replications or default)
        # A much larger run starts with a default one, to have something to show if it is stopped.
        return run.replications if run.replications and run.replications < 8 * default else default

    def towards(self, goal: int) -> int:
        """Take large steps, since a round with longer histories discards the earlier ones."""
        if self.setting.run.precision is None:
            return goal
        return min(goal, 64 * self.replications or goal)

    def _calibrate(self) -> None:
        """Find the rate of work and the warm-up from a pilot history, or give up."""
        model, run = self.setting.model, self.setting.run
        shortest = shortest_duration(model)
        time = shortest = shortest if shortest < math.inf else 1.0
        self._max_length = _RESOLUTION * shortest
        outcomes: list[Outcome] = []
        while True:
            time *= 4
            pilot = Batch(_PILOT, 1, np.array([[time]]), self.setting.history_budget)
            self.gather([pilot], _unreduced, outcomes.append)
            history = outcomes[-1].summary
            enough = history.events[0] >= max(500, 4 * model.positions) or time > self._max_length
            if enough or history.endings[0] != Ending.DONE:
                break
        reading, work = history.readings[0, 0], max(float(history.work[0]), 1.0)
        self._work_rate = work / time
        horizon = max([run.horizon or 0, *run.instants])
        self._replication_time = 50 / self._work_rate
        if horizon * self._work_rate <= self.setting.history_budget:
            self._replication_time = max(horizon, self._replication_time)
        self._settling_time = max(settling_time(model), shortest)
        if history.endings[0] == Ending.AT_REST:
            # Little more can happen, so further histories tell more than longer ones.
            self._max_length = self._settling_time = max(self._settling_time, 10 * time)
            self._work_rate, self._replication_time = work / self._max_length, self._max_length
        elif model.system.restore is not None and reading[FAILURES] >= ENOUGH:
            # Each restore makes the system new, so enough failures erase the start.
            self._settling_time = min(self._settling_time, ENOUGH * time / reading[FAILURES])
        elif model.groups and model.system.while_down == "suspend":
            # Units age only while the system is up.
            self._settling_time /= max(1 - reading[DOWN_TIME] / time, 0.01)
        endless = [
            c.place for c in model.clocks() if c.role is Role.RESTORE and c.law.never().any()
        ]
        if endless and history.endings[0] != Ending.AT_REST:
            self._give_up(
                "endless-restore", f"{dotted(endless[0])} may never end. Try consim solve."
            )
        elif self._settling_time > self._max_length:
            self._give_up(
                "time-scales-apart",
                "The time scales are too far apart to simulate. Try consim solve.",
            )
        else:
            self._check_warm_up()

    def _check_warm_up(self) -> None:
        """Give up if the budget of one history is too small for its warm-up."""
        if (warm_up := 3 * self._settling_time * self._work_rate) > self.setting.history_budget:
            self._give_up(
                "warm-up-too-long",
                f"A history needs about {warm_up:.1g} events to forget its start. For long-run "
                f"measures, raise max_events to {2 * HISTORY_SHARE * warm_up:.1g}.",
            )

    def _give_up(self, code: str, why: str) -> None:
        self._why_no_estimate, self.finished = why, True
        self.warnings.append(Message(code, why))

    def plan(self, replications: int) -> Round:
        """Choose the length and number of the histories. A new length starts the sample anew."""
        observed = replications * self._replication_time
        if observed > 4 * USUAL_HISTORIES * self._length and self._length < self._max_length:
            # Longer histories are better than more of them, so start again.
            most = min(self._max_length, self.setting.history_budget / 3 / self._work_rate)
            length = max(min(observed / USUAL_HISTORIES, most), self._settling_time)
            if length > self._length:
                self._length, self._increments = length, []
        fewest = USUAL_HISTORIES if self._length > 2 * self._settling_time else USUAL_HISTORIES // 2
        wanted = max(math.ceil(observed / self._length - 1e-6), fewest, len(self._increments) + 1)
        size = max(int(self.setting.engine.batch / (self._work_rate * 2 * self._length + 1)), 1)
        return Round(replications, min(wanted, MAX_HISTORIES), size)

    def extend(self, round: Round) -> None:
        """Run the histories that the round still lacks."""
        numbers = range(len(self._increments), round.histories)
        batches = self._batches(numbers, round.batch_size, self._starts.usual, self._length)
        self.gather(batches, half_increments, self._absorb)
        observed = int(len(self._increments) * self._length / self._replication_time)
        self.replications = max(round.replications, observed)

    def _next_round(self) -> Round | None:
        return None if len(self._increments) >= MAX_HISTORIES else super()._next_round()

    @property
    def _warm_up(self) -> float:
        return max(self._settling_time, self._length / 10)

    def _batches(
        self, numbers: range, size: int, kind: StartKind, length: float
    ) -> Iterator[Batch]:
        """Yield batches of `size` for these histories, each of which is observed for `length`."""
        for offset in range(0, len(numbers), size):
            own = numbers[offset : offset + size]
            starts = self._warm_up * (1 + self._starts.lags(own))
            times = starts[:, None] + length * np.array([0, 0.5, 1])
            start = self._starts.start(kind, own)
            yield Batch(own.start, len(own), times, self.setting.history_budget, start=start)

    def _absorb(self, outcome: Outcome) -> None:
        if outcome.abandoned:
            self._abandon()
            return
        self._increments.extend(outcome.summary)
        if len(self._increments) >= USUAL_HISTORIES // 4:
            self._reported = self._increments[:]

    def _abandon(self) -> None:
        """Discard the sample, since the histories that did finish are biased towards few events."""
        self._reported = []
        self._give_up(
            "history-too-long",
            f"A long-run history took more than {self.setting.history_budget:.3g} events. "
            "Raise max_events.",
        )

    def answer(self, request: MeasureRequest) -> Interval:
        """Return the interval of the ratio estimator."""
        if (estimator := self._estimator) is None:
            return Interval(None, note=self._why_no_estimate)
        return estimator.estimate(request.measure)

    def exposure(self, request: MeasureRequest) -> Exposure | None:
        """Return the number of histories, their length and warm-up, and the rates in them."""
        if (estimator := self._estimator) is None or is_deterministic(self.setting.model):
            return None
        length = estimator.observed / self.histories
        return Exposure(self.histories, length, estimator.rates, self._warm_up)

    def splitting_would_show(self, mode: Unseen) -> bool:
        """Tell whether the mode is an outage that is short enough for the budget of `rare`."""
        return _OUTAGES * mode.outage * self._work_rate < self.setting.budget

    def final_answer(self, request: MeasureRequest) -> Interval:
        """Also widen the interval to span the estimates from any starts that disagree."""
        interval = super().final_answer(request)
        disagreeing = (values.get(request.measure) for values in (self._disagreeing or {}).values())
        found = [value for value in disagreeing if value is not None]
        if not found or interval.low is None or interval.high is None:
            return interval
        return interval._replace(low=min(interval.low, *found), high=max(interval.high, *found))

    def conclude(self) -> None:
        """Run a few histories from each other start, and compare them with the usual ones."""
        if (estimator := self._estimator) is None:
            return
        measures = [request.measure for request in self.requests]
        disagreeing: dict[str, dict[str, float | None]] = {}
        for number, kind in enumerate(self._starts.others):
            first, outcomes = MAX_HISTORIES + number * _CHECK_HISTORIES, list[Outcome]()
            batches = self._batches(
                range(first, first + _CHECK_HISTORIES), 2, kind, self._length / 2
            )
            self.gather(batches, half_increments, outcomes.append)
            if any(outcome.abandoned for outcome in outcomes):
                disagreeing[kind.value] = {}
                continue
            rows = [row for outcome in outcomes for row in outcome.summary]
            others = RatioEstimator(self.setting.model, rows, self.setting.alpha)
            if estimator.differs_from(others, measures, len(self._starts.others)):
                disagreeing[kind.value] = {name: others.estimate(name).value for name in measures}
        self._disagreeing = disagreeing

    def diagnose(self) -> Iterator[Message]:
        """Warn of signs that the histories have not reached the steady state."""
        if self._disagreeing:
            yield from self._start_warnings()
        else:
            yield from self._drift_warnings()
        diagram, estimator = self.setting.model.diagram, self._estimator
        if diagram and estimator and not self.setting.analysis.complete:
            yield from slow_transition_warnings(diagram, estimator.observed)
        if diagram and estimator:
            yield from _timing_warnings(diagram)

    def _start_warnings(self) -> Iterator[Message]:
        starts = " or ".join(self._disagreeing or ())
        yield Message(
            "depends-on-start",
            f"Long-run histories that start {starts} disagree with those that start "
            f"{self._starts.usual}, so the system remembers its start for longer than "
            "this run lasts. The long-run intervals were widened to span both, and may still "
            "miss. For a system that starts as new, ask for interval_availability over its life.",
        )

    def _drift_warnings(self) -> Iterator[Message]:
        if (estimator := self._estimator) and estimator.drifts():
            yield Message(
                "not-settled",
                "The long-run histories differ between their first and second halves, so the "
                "system may not have settled. Raise replications.",
            )
