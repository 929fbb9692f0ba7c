"""Long-run measures, from a few dozen long independent histories whose start is thrown away."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from consim.analysis.structural import is_deterministic
from consim.analysis.time_scales import ENOUGH, settling_time, slowest_transition
from consim.engines.contract import Batch, Ending, Histories, shortest_duration
from consim.errors import Message, dotted
from consim.estimate.experiment import HISTORY_SHARE, Experiment, Round, Setting
from consim.estimate.failure_modes import Exposure, Unseen
from consim.estimate.intervals import Interval
from consim.estimate.ratio_estimator import Chains
from consim.estimate.starts import StartKind, Starts
from consim.execution.workers import Outcome
from consim.model.fields import Floats, floats
from consim.model.measures import MeasureRequest
from consim.model.readings import DOWN_TIME, FAILURES

CHAINS, MAX_CHAINS = 64, 4096
_CHECKS = 6  # histories from each other start
_PILOT = 2**62  # a replication that no estimate uses
_OUTAGES = 5_000  # A run with splitting simulates about so many times its longest outage.
_RESOLUTION = 2.0**38  # At this many times the shortest duration, a float still resolves it.
_GOLDEN = (math.sqrt(5) - 1) / 2


def halves(histories: Histories) -> Floats:
    return np.diff(histories.readings, axis=1)


def _each_as_array(rows: list[Any]) -> list[Floats]:
    return [floats(row) for row in rows]


def _whole(histories: Histories) -> Histories:
    return histories


class LongRun(Experiment):
    """One "replication" is an amount of observed time: the horizon, or that of 50 events."""

    name, title = "long_run", "the long-run measures"
    STATE = (
        Experiment.STATE
        | dict.fromkeys(("_rate", "_unit", "_settling", "_longest", "_length"), float)
        | dict.fromkeys(("_rows", "_shown"), _each_as_array)
        | {"_missing": str, "_strays": dict}
    )

    def __init__(self, setting: Setting, questions: list[MeasureRequest]) -> None:
        super().__init__(setting, questions)
        self._rate = self._unit = self._settling = self._longest = self._length = 0.0
        self._rows: list[Floats] = []
        self._shown: list[Floats] = []  # those of the round before, until there are enough new ones
        #: By the start of histories that disagree with the others: their value of each measure.
        self._strays: dict[str, dict[str, float | None]] | None = None
        self._starts = Starts(setting.model, setting.seed)
        self._missing = "The run was stopped before enough histories were complete."

    @property
    def histories(self) -> int:
        return len(self._shown)

    @property
    def gave_up(self) -> bool:
        return self.finished and not self._shown

    @property
    def _chains(self) -> Chains | None:
        return Chains(self.setting.model, self._shown, self.setting.alpha) if self._shown else None

    @property
    def cost(self) -> float:
        return max(1.2 * self._rate * self._unit, 1)

    def first_round(self) -> int:
        self._survey()
        run, usual = self.setting.run, self.usual()
        if run.precision:
            return min(usual, self.before_stopping(), run.replications or usual)
        # A much larger run starts with a usual one, to have something to show if it is stopped.
        return run.replications if run.replications and run.replications < 8 * usual else usual

    def next_round(self, goal: int) -> int:
        return (
            goal
            if self.setting.run.precision is None
            else min(goal, 64 * self.replications or goal)
        )

    def _survey(self) -> None:
        """Find the event rate and the warm-up from a pilot history."""
        model, run = self.setting.model, self.setting.run
        shortest = shortest_duration(model)
        time = shortest = shortest if shortest < math.inf else 1.0
        self._longest = _RESOLUTION * shortest
        outcomes: list[Outcome] = []
        while True:
            time *= 4
            pilot = Batch(_PILOT, 1, np.array([[time]]), self.setting.history_budget)
            self.gather([pilot], _whole, outcomes.append)
            history = outcomes[-1].summary
            enough = history.events[0] >= max(500, 4 * model.positions) or time > self._longest
            if enough or history.endings[0] != Ending.DONE:
                break
        reading, work = history.readings[0, 0], max(float(history.work[0]), 1.0)
        self._rate = work / time
        horizon = max([run.horizon or 0, *run.instants])
        in_reach = horizon * self._rate <= self.setting.history_budget
        self._unit = max(horizon * in_reach, 50 / self._rate)
        self._settling = max(settling_time(model), shortest)
        if history.endings[0] == Ending.AT_REST:
            # Little more can happen, so further histories tell more than longer ones.
            self._longest = self._settling = max(self._settling, 10 * time)
            self._rate, self._unit = work / self._longest, self._longest
        elif model.system.restore is not None and reading[FAILURES] >= ENOUGH:
            self._settling = min(self._settling, ENOUGH * time / reading[FAILURES])
        elif model.groups and model.system.while_down == "suspend":
            self._settling /= max(1 - reading[DOWN_TIME] / time, 0.01)
        endless = [c.place for c in model.clocks() if c.role == "restore" and c.law.never().any()]
        if endless and history.endings[0] != Ending.AT_REST:
            self._give_up(
                "endless-restore", f"{dotted(endless[0])} may never end. Try consim solve."
            )
        elif self._settling > self._longest:
            self._give_up(
                "time-scales-apart",
                "The time scales are too far apart to simulate. Try consim solve.",
            )
        else:
            self._check_warm_up()

    def _check_warm_up(self) -> None:
        if (warm_up := 3 * self._settling * self._rate) > self.setting.history_budget:
            self._give_up(
                "warm-up-too-long",
                f"A history needs about {warm_up:.1g} events to forget its start. For long-run "
                f"measures, raise max_events to {2 * HISTORY_SHARE * warm_up:.1g}.",
            )

    def _give_up(self, code: str, why: str) -> None:
        self._missing, self.finished = why, True
        self.warnings.append(Message(code, why))

    def plan(self, replications: int) -> Round:
        observed = replications * self._unit
        if observed > 4 * CHAINS * self._length and self._length < self._longest:
            # Longer histories are better than more of them, so start again.
            most = min(self._longest, self.setting.history_budget / 3 / self._rate)
            length = max(min(observed / CHAINS, most), self._settling)
            if length > self._length:
                self._length, self._rows = length, []
        fewest = CHAINS if self._length > 2 * self._settling else CHAINS // 2
        wanted = max(math.ceil(observed / self._length - 1e-6), fewest, len(self._rows) + 1)
        size = max(int(self.setting.engine.batch / (self._rate * 2 * self._length + 1)), 1)
        return Round(replications, min(wanted, MAX_CHAINS), size)

    def extend(self, round: Round) -> None:
        numbers = range(len(self._rows), round.histories)
        batches = self._batches(numbers, round.batch, self._starts.usual, self._length)
        self.gather(batches, halves, self._absorb)
        observed = int(len(self._rows) * self._length / self._unit)
        self.replications = max(round.replications, observed)

    def _next(self) -> Round | None:
        return None if len(self._rows) >= MAX_CHAINS else super()._next()

    @property
    def _warm_up(self) -> float:
        return max(self._settling, self._length / 10)

    def _batches(
        self, numbers: range, size: int, kind: StartKind, length: float
    ) -> Iterator[Batch]:
        for offset in range(0, len(numbers), size):
            own = numbers[offset : offset + size]
            # Staggered starts keep fixed times from showing every history in the same phase.
            starts = self._warm_up * (1 + (np.array(own) * _GOLDEN) % 1 / 2)
            times = starts[:, None] + length * np.array([0, 0.5, 1])
            start = self._starts.start(kind, own)
            yield Batch(own.start, len(own), times, self.setting.history_budget, start=start)

    def _absorb(self, outcome: Outcome) -> None:
        if outcome.abandoned:
            self._abandon()
            return
        self._rows.extend(outcome.summary)
        if len(self._rows) >= CHAINS // 4:
            self._shown = self._rows[:]

    def _abandon(self) -> None:
        self._shown = []
        self._give_up(
            "history-too-long",
            f"A long-run history took more than {self.setting.history_budget:.3g} events. "
            "Raise max_events.",
        )

    def answer(self, question: MeasureRequest) -> Interval:
        if (chains := self._chains) is None:
            return Interval(None, note=self._missing)
        return chains.estimate(question.measure)

    def exposure(self, question: MeasureRequest) -> Exposure | None:
        if (chains := self._chains) is None or is_deterministic(self.setting.model):
            return None
        length = chains.observed / self.histories
        return Exposure(self.histories, length, chains.rates, self._warm_up)

    def splitting_would_show(self, mode: Unseen) -> bool:
        return _OUTAGES * mode.outage * self._rate < self.setting.budget

    def final_answer(self, question: MeasureRequest) -> Interval:
        """Where starts disagree, the long run lies somewhere between their results."""
        interval = super().final_answer(question)
        strays = (values.get(question.measure) for values in (self._strays or {}).values())
        found = [value for value in strays if value is not None]
        if not found or interval.low is None or interval.high is None:
            return interval
        return interval._replace(low=min(interval.low, *found), high=max(interval.high, *found))

    def conclude(self) -> None:
        """Run a few histories from each other start, and hold them against the first halves."""
        if (chains := self._chains) is None:
            return
        measures = [question.measure for question in self.questions]
        strays: dict[str, dict[str, float | None]] = {}
        for number, kind in enumerate(self._starts.others):
            first, outcomes = MAX_CHAINS + number * _CHECKS, list[Outcome]()
            batches = self._batches(range(first, first + _CHECKS), 2, kind, self._length / 2)
            self.gather(batches, halves, outcomes.append)
            if any(outcome.abandoned for outcome in outcomes):
                strays[kind.value] = {}
                continue
            rows = [row for outcome in outcomes for row in outcome.summary]
            others = Chains(self.setting.model, rows, self.setting.alpha)
            if chains.differs_from(others, measures, len(self._starts.others)):
                strays[kind.value] = {name: others.estimate(name).value for name in measures}
        self._strays = strays

    def doubts(self) -> Iterator[Message]:
        yield from self._other_starts() if self._strays else self._drift()
        diagram, chains = self.setting.model.diagram, self._chains
        if diagram and chains and not self.setting.analysis.complete:
            yield from slowest_transition(diagram, chains.observed)

    def _other_starts(self) -> Iterator[Message]:
        yield Message(
            "depends-on-start",
            f"Long-run histories that start {' or '.join(self._strays or ())} disagree with those "
            f"that start {self._starts.usual}, so the system remembers its start for longer than "
            "this run lasts. The long-run intervals were widened to span both, and may still "
            "miss. For a system that starts as new, ask for interval_availability over its life.",
        )

    def _drift(self) -> Iterator[Message]:
        if (chains := self._chains) and chains.drifts():
            yield Message(
                "not-settled",
                "The long-run histories differ between their first and second halves, so the "
                "system may not have settled. Raise replications.",
            )
