"""What the kinds of experiment share: how many replications to run, and in which batches.

Every choice depends only on the histories so far, never on the clock or on the workers.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from copy import copy
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, ClassVar, NamedTuple

from consim.engines.contract import Batch
from consim.errors import Message
from consim.estimate.failure_modes import Analysis, Exposure, Unseen
from consim.estimate.intervals import Interval, student, widened
from consim.execution.checkpoint import Checkpoint, read_messages
from consim.execution.engines import EngineKind
from consim.execution.workers import Outcome, RemoteWorkers, Summarise, Workers
from consim.model import Model, Run
from consim.model.fields import Floats
from consim.model.measures import SHARES, MeasureRequest
from consim.model.readings import columns

FEWEST = 16
USUAL = 100_000
GROWTH = 8
HISTORY_SHARE = 32  # One history may use this fraction of the budget.
_UNASKED = 10  # A run of no set length may take so many times the usual effort for a rare mode.
_BATCH_FLOATS = 500_000


@dataclass(frozen=True)
class Setting:
    model: Model
    run: Run
    seed: int
    engine: EngineKind
    workers: Workers | RemoteWorkers
    on_batch: Callable[[], None]
    checkpoint: Checkpoint | None = None

    @cached_property
    def analysis(self) -> Analysis:
        return Analysis(self.model)

    @property
    def alpha(self) -> float:
        return 1 - self.run.confidence

    @property
    def budget(self) -> int:
        return self.run.max_events or self.engine.budget

    @property
    def history_budget(self) -> int:
        return max(self.budget // HISTORY_SHARE, 1)


class Round(NamedTuple):
    """What is being run. It is fixed at the start, so that a checkpoint can go on with it."""

    replications: int  #: in all, once it is done
    histories: int  #: likewise
    batch: int  #: histories in each


class Experiment(ABC):
    """A set of histories that answers some of the questions."""

    name: str  #: in a checkpoint
    title: str
    #: Whether the number of replications alone puts a bound on the work.
    bounded = True
    #: What a checkpoint stores, each with the function that reads it back from JSON.
    STATE: ClassVar[dict[str, Callable[[Any], Any]]] = {
        "replications": int,
        "events": int,
        "work": int,
        "finished": bool,
        "warnings": list,
        "_goal": int,
        "_round": Round._make,
    }

    def __init__(self, setting: Setting, questions: list[MeasureRequest]) -> None:
        self.setting, self.questions = setting, questions
        self.replications = self.events = self.work = 0
        self.finished = False
        self.warnings: list[Message] = []
        self._goal = FEWEST
        self._round: Round | None = None
        self._unseen: dict[tuple[int, int, MeasureRequest], tuple[Unseen, Unseen]] = {}

    @abstractmethod
    def plan(self, replications: int) -> Round:
        """How to come to this many in all."""

    @abstractmethod
    def extend(self, round: Round) -> None:
        """Run what is left of the round, or set `finished`."""

    @abstractmethod
    def answer(self, question: MeasureRequest) -> Interval:
        """The interval that the sample alone gives."""

    def exposure(self, question: MeasureRequest) -> Exposure | None:
        """What was observed, or None where the interval holds whatever the run has missed."""
        return None

    def final_answer(self, question: MeasureRequest) -> Interval:
        """The sample's interval, widened for the ways of failing that it may have missed."""
        below, above = self.unseen(question)
        signed = question.measure.startswith(("profit", "reward"))
        bounds = -math.inf if signed else 0, 1 if question.measure in SHARES else math.inf
        return widened(self.answer(question), below.shift, above.shift, *bounds)

    def unseen(self, question: MeasureRequest) -> tuple[Unseen, Unseen]:
        """What may be missing below the estimate, and above it."""
        if (key := (self.replications, self.histories, question)) not in self._unseen:
            interval, exposure = self.answer(question), self.exposure(question)
            below = above = Unseen(0.0)
            if exposure and interval.value is not None and math.isfinite(interval.value):
                judge = partial(self.setting.analysis.unseen, question.measure, exposure)
                lower, upper = _margins(interval)
                below, above = judge(-1, lower), judge(1, upper)
            self._unseen[key] = below, above
        return self._unseen[key]

    def worst_unseen(self, question: MeasureRequest) -> Unseen | None:
        """A way of failing that could move the estimate out of the sample's interval."""
        serious = [mode for mode in self.unseen(question) if mode.cause]
        return max(serious, key=lambda mode: mode.shift, default=None)

    def failures_per_event(self, question: MeasureRequest) -> float | None:
        """Roughly, from the model, if that can tell."""
        if (exposure := self.exposure(question)) is None or exposure.split:
            return None
        rate = self.setting.analysis.failure_rate(exposure.horizon)
        return rate and rate * exposure.histories * exposure.length / max(self.work, 1)

    def splitting_would_show(self, mode: Unseen) -> bool:
        """Splitting seeks out outages, and no other rare event."""
        return mode.outage < math.inf

    def conclude(self) -> None:
        """Make the checks that need no repeating after each round."""
        return

    def doubts(self) -> Iterable[Message]:
        """Warnings that depend on how the experiment stands."""
        return ()

    @property
    def gave_up(self) -> bool:
        """Whether it ended without a sample, in which case one of its warnings says why."""
        return False

    @property
    def histories(self) -> int:
        """How many independent histories the answers rest on."""
        return self.replications

    @property
    def cost(self) -> float:
        """The work of one replication."""
        return max(self.work / self.replications, 1) if self.replications else math.inf

    @property
    def expected_work(self) -> float:
        ahead = 0 if self.finished or not self.replications else self._goal - self.replications
        return self.work + (ahead * self.cost if ahead > 0 else 0)

    def step(self) -> None:
        """Run one more round, or finish."""
        self._round = self._round or self._next()
        if self._round:
            self.extend(self._round)
        else:
            if not self.finished:
                self.conclude()
            self.finished = True
        self._round = None
        self._keep()

    def resume(self, checkpoint: Checkpoint) -> None:
        if state := checkpoint.experiments.get(self.name):
            for attribute, read in self.STATE.items():
                value = state.get(attribute.lstrip("_"))  # Earlier versions stored fewer.
                setattr(self, attribute, None if value is None else read(value))
            self.warnings = read_messages(state["warnings"], state.get("warning_codes"))

    def _keep(self) -> None:
        if self.setting.checkpoint:
            state = {key.lstrip("_"): copy(getattr(self, key)) for key in self.STATE}
            if self.warnings:
                state["warning_codes"] = [warning.code for warning in self.warnings]
            self.setting.checkpoint.keep(self.name, state)

    def _next(self) -> Round | None:
        wanted = self._wanted() if self.replications else self.first_round()
        self._goal = min(wanted, self._affordable())
        if self._goal > self.replications and not self.finished:
            return self.plan(self.next_round(self._goal))
        if not self.finished and self.replications < wanted and not self.setting.run.precision:
            self.warnings.append(
                Message(
                    "budget-exhausted",
                    f"The budget of {self.setting.budget:.3g} events allowed {self.replications:,} "
                    f"of {wanted:,} replications for {self.title}. Raise max_events for more.",
                )
            )
        return None

    def first_round(self) -> int:
        return min(FEWEST, self.setting.run.replications or FEWEST)

    def before_stopping(self) -> int:
        """Fewer replications would misjudge their own spread."""
        return 1_000

    def next_round(self, goal: int) -> int:
        return min(goal, max(GROWTH * self.replications, FEWEST))

    def usual(self) -> int:
        affordable = min(self.setting.engine.usual, self.setting.budget / 2) / self.cost
        return max(min(int(float(f"{affordable:.2g}")), USUAL), FEWEST)

    def _affordable(self) -> int:
        run = self.setting.run
        exempt = self.bounded and run.replications and not (run.max_events or run.precision)
        if exempt or not self.replications:
            return 2**62
        spare = int((self.setting.budget - self.work) / self.cost)
        return self.replications + (spare if spare > self.replications / 100 else 0)

    def _wanted(self) -> int:
        run, usual = self.setting.run, self.usual()
        if self.replications > 0.8 * usual and usual < USUAL:
            usual = self.replications
        if run.precision is None:
            return run.replications or max(usual, self._for_unseen_modes(usual))
        needs = [self.need(question, run.precision) for question in self.questions]
        # A measure that is far out of reach gets the usual effort, not the whole budget.
        needs = [need if need < 4 * self._affordable() else usual for need in needs]
        least = min(usual, self.before_stopping())
        needs.append(self._for_unseen_modes(least))
        return min(math.ceil(max(least, *needs)), run.replications or 2**62)

    def _for_unseen_modes(self, least: int) -> int:
        """Replications that would show the modes that matter, as far as they are affordable."""
        if self.replications < least:
            return 0
        run, most = self.setting.run, float(self._affordable())
        if not (run.precision or run.max_events):
            most = min(most, _UNASKED * self.setting.engine.usual / self.cost)
        modes = (self.worst_unseen(question) for question in self.questions)
        needs = (self.replications * mode.longer for mode in modes if mode)
        return int(max((need for need in needs if need <= most), default=0))

    def need(self, question: MeasureRequest, precision: float) -> float:
        """Replications after which the interval should be narrow enough."""
        interval, z = self.final_answer(question), student(math.inf, self.setting.alpha)
        if relative_width(interval) <= precision:
            return 0
        if not interval.std_error or not _scale(interval):
            return self.replications * (z / precision) ** 2  # as if the next were a failure
        shortfall = z * interval.std_error / _scale(interval) / precision
        return 1.1 * self.replications * max(shortfall**2, 1)

    def plain_round(self, replications: int, times: Floats) -> Round:
        """Where a replication is one history."""
        room = _BATCH_FLOATS // (times.size * columns(self.setting.model))
        size = max(min(int(self.setting.engine.batch / self.cost), room), 1)
        return Round(replications, replications, size)

    def batches(self, round: Round, times: Floats, until_failure: bool) -> Iterator[Batch]:
        for start in range(self.replications, round.histories, round.batch):
            count = min(round.batch, round.histories - start)
            yield Batch(start, count, times, self.setting.history_budget, until_failure)

    def gather(
        self, batches: Iterable[Batch], summarise: Summarise, absorb: Callable[[Outcome], None]
    ) -> None:
        """Hand each outcome to `absorb`, until the experiment is finished."""
        with closing(self.setting.workers.map(batches, summarise)) as outcomes:
            for outcome in outcomes:
                self.events += outcome.events
                self.work += outcome.work
                absorb(outcome)
                if self._round and not self.finished:  # A pilot is run again, not resumed.
                    self._keep()
                self.setting.on_batch()
                if self.finished:
                    break


def relative_width(interval: Interval) -> float:
    """Half the interval's width, in the terms of `precision`."""
    if interval.low is None or interval.high is None:
        return math.inf
    if interval.low == interval.high:
        return 0.0
    return (interval.high - interval.low) / 2 / _scale(interval) if _scale(interval) else math.inf


def _margins(interval: Interval) -> tuple[float, float]:
    """A value without limits is taken to claim three digits.

    A value at one of its limits claims no more on that side than a tenth of the other margin.
    """
    value, low, high = interval.value or 0, interval.low, interval.high
    if low is None or high is None:
        return 1e-3 * _scale(interval), 1e-3 * _scale(interval)
    return max(value - low, (high - value) / 10), max(high - value, (value - low) / 10)


def _scale(interval: Interval) -> float:
    return abs(interval.value or 0) if interval.scale is None else interval.scale
