"""The base class of the experiments, which decides how many replications to run.

An experiment grows its sample in rounds, and each round is cut into batches for the workers.
Every choice depends only on the histories so far, and never on the elapsed time or the number of
workers, so that a seed gives the same digits on any machine.

Effort is measured as work: events, and other steps of an engine that take about as long.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple

from consim.engines.contract import Batch
from consim.errors import Message
from consim.estimate.failure_modes import Exposure, FailureModeAnalysis, Unseen
from consim.estimate.intervals import Interval, student, widened
from consim.execution.checkpoint import Checkpoint, read_messages
from consim.execution.engines import EngineKind
from consim.execution.workers import Outcome, RemoteWorkers, Summarise, Workers
from consim.model import Model, Run
from consim.model.fields import Floats
from consim.model.measures import SHARES, MeasureRequest, is_counted
from consim.model.readings import columns

MIN_REPLICATIONS = 16
DEFAULT_REPLICATIONS = 100_000
#: A round multiplies the sample by at most this factor.
GROWTH = 8
#: One history may use the budget of its experiment divided by this number.
HISTORY_SHARE = 32
#: A run of no set length may take this many times the default effort to see a rare failure mode.
_EXTRA_EFFORT = 10
#: The readings of one batch hold at most this many numbers, which bounds the memory.
_BATCH_FLOATS = 500_000
_UNLIMITED = 2**62


@dataclass(frozen=True)
class Setting:
    """What an experiment simulates, with which options, and where its batches run."""

    model: Model
    run: Run
    seed: int
    engine: EngineKind
    workers: Workers | RemoteWorkers
    on_batch: Callable[[], None]  #: It is called after each batch, to show progress.
    checkpoint: Checkpoint | None = None

    @cached_property
    def analysis(self) -> FailureModeAnalysis:
        """The model's failure modes, which are worked out once for all experiments."""
        return FailureModeAnalysis(self.model)

    @property
    def alpha(self) -> float:
        """The probability with which an interval may miss the true value."""
        return 1 - self.run.confidence

    @property
    def budget(self) -> int:
        """The work that one experiment may take."""
        return self.run.max_events or self.engine.budget

    @property
    def history_budget(self) -> int:
        """The work after which a single history is abandoned."""
        return max(self.budget // HISTORY_SHARE, 1)


class Round(NamedTuple):
    """One extension of the sample. It is fixed at its start, so that a checkpoint can resume it."""

    replications: int  #: The experiment has this many in all when the round is done.
    histories: int  #: This is also a total, and differs from the former only in the long run.
    batch_size: int  #: Each batch has this many histories.


class Experiment(ABC):
    """A sample of independent histories from which some of the requested measures are estimated."""

    #: The key of the experiment in a checkpoint. It is part of the file format.
    name: str
    #: The words for the experiment in a warning.
    title: str
    #: Whether the number of replications alone puts a bound on the work.
    bounded = True

    def __init__(self, setting: Setting, requests: list[MeasureRequest]) -> None:
        self.setting, self.requests = setting, requests
        self.replications = self.events = self.work = 0
        self.finished = False
        self.warnings: list[Message] = []
        self._goal = MIN_REPLICATIONS
        self._round: Round | None = None
        self._unseen: dict[tuple[int, int, MeasureRequest], tuple[Unseen, Unseen]] = {}

    @abstractmethod
    def plan(self, replications: int) -> Round:
        """Plan the round that brings the sample to this many replications in all."""

    @abstractmethod
    def extend(self, round: Round) -> None:
        """Run what is left of the round, and set `finished` if the experiment cannot go on."""

    @abstractmethod
    def answer(self, request: MeasureRequest) -> Interval:
        """Return the interval that the sample alone gives."""

    def exposure(self, request: MeasureRequest) -> Exposure | None:
        """Return how much was observed, or None if the interval holds whatever the run missed."""
        return None

    def final_answer(self, request: MeasureRequest) -> Interval:
        """Return the sample's interval, widened for the failure modes that it may have missed."""
        below, above = self.unseen(request)
        signed = request.measure.startswith(("profit", "reward"))
        least = -math.inf if signed else 0
        most = 1 if request.measure in SHARES else math.inf
        return widened(self.answer(request), below.shift, above.shift, least, most)

    def unseen(self, request: MeasureRequest) -> tuple[Unseen, Unseen]:
        """Return how far unseen failure modes could move the estimate down, and how far up."""
        if (key := (self.replications, self.histories, request)) not in self._unseen:
            interval, exposure = self.answer(request), self.exposure(request)
            below = above = Unseen(0.0)
            if exposure and interval.value is not None and math.isfinite(interval.value):
                on_side = partial(self.setting.analysis.unseen, request.measure, exposure)
                lower, upper = _margins(interval)
                below, above = on_side(-1, lower), on_side(1, upper)
            self._unseen[key] = below, above
        return self._unseen[key]

    def worst_unseen(self, request: MeasureRequest) -> Unseen | None:
        """Return the unseen mode that could move the estimate farthest out of its interval."""
        serious = [mode for mode in self.unseen(request) if mode.cause]
        return max(serious, key=lambda mode: mode.shift, default=None)

    def failures_per_event(self, request: MeasureRequest) -> float | None:
        """Estimate from the model's laws how many failures one event brings, if they can tell."""
        if (exposure := self.exposure(request)) is None or exposure.split:
            return None
        rate = self.setting.analysis.failure_rate(exposure.horizon)
        return rate and rate * exposure.histories * exposure.length / max(self.work, 1)

    def splitting_would_show(self, mode: Unseen) -> bool:
        """Tell whether `rare` would find the mode. It seeks out outages and no other events."""
        return mode.outage < math.inf

    def conclude(self) -> None:
        """Make the checks that are needed only once, after the last round."""
        return

    def diagnose(self) -> Iterable[Message]:
        """Return the warnings that follow from the sample as it stands."""
        return ()

    @property
    def gave_up(self) -> bool:
        """Whether it ended without a sample, in which case one of its warnings says why."""
        return False

    @property
    def histories(self) -> int:
        """The number of independent histories that the answers rest on."""
        return self.replications

    @property
    def cost(self) -> float:
        """The work of one replication."""
        return max(self.work / self.replications, 1) if self.replications else math.inf

    @property
    def expected_work(self) -> float:
        """The work that will have been done once the present goal is reached."""
        if self.finished or not 0 < self.replications < self._goal:
            return self.work
        return self.work + (self._goal - self.replications) * self.cost

    def step(self) -> None:
        """Run one more round, or finish."""
        self._round = self._round or self._next_round()
        if self._round:
            self.extend(self._round)
        else:
            if not self.finished:
                self.conclude()
            self.finished = True
        self._round = None
        self._save()

    def resume(self, checkpoint: Checkpoint) -> None:
        """Go on from the state that the checkpoint holds for this experiment, if there is one."""
        if state := checkpoint.experiments.get(self.name):
            self.load_state(state)

    def dump_state(self) -> dict[str, Any]:
        """Return a snapshot for a checkpoint, which later batches must leave unchanged.

        The keys here and in the subclasses are part of the file format. They stay as they are,
        whatever the attributes are called.
        """
        round = self._round
        state = {
            "replications": self.replications,
            "events": self.events,
            "work": self.work,
            "finished": self.finished,
            "warnings": list(self.warnings),
            "goal": self._goal,
            "round": [round.replications, round.histories, round.batch_size] if round else None,
        }
        if self.warnings:
            state["warning_codes"] = [warning.code for warning in self.warnings]
        return state

    def load_state(self, state: Mapping[str, Any]) -> None:
        """Take over a state that `dump_state` gave, as it is read back from JSON."""
        self.replications = state["replications"]
        self.events = state["events"]
        self.work = state["work"]
        self.finished = state["finished"]
        self.warnings = read_messages(state["warnings"], state.get("warning_codes"))
        self._goal = state["goal"]
        if state["round"] is not None:
            replications, histories, batch_size = state["round"]
            self._round = Round(replications, histories, batch_size)

    def _save(self) -> None:
        if self.setting.checkpoint:
            self.setting.checkpoint.keep(self.name, self.dump_state())

    def _next_round(self) -> Round | None:
        """Plan a further round, or return None if the sample is complete or the budget is spent."""
        wanted = self._wanted() if self.replications else self.begin()
        self._goal = min(wanted, self._affordable())
        if self.finished:
            return None
        if self._goal > self.replications:
            return self.plan(self.towards(self._goal))
        if self.replications < wanted and not self.setting.run.precision:
            text = (
                f"The budget of {self.setting.budget:.3g} events allowed {self.replications:,} "
                f"of {wanted:,} replications for {self.title}. Raise max_events for more."
            )
            self.warnings.append(Message("budget-exhausted", text))
        return None

    def begin(self) -> int:
        """Run any pilots, and return the number of replications in the first round."""
        return min(MIN_REPLICATIONS, self.setting.run.replications or MIN_REPLICATIONS)

    def least_before_stopping(self) -> int:
        """Return the replications below which the variance is too rough for a stopping rule."""
        return 1_000

    def towards(self, goal: int) -> int:
        """Return the size of the sample after the next round on the way to `goal`."""
        return min(goal, max(GROWTH * self.replications, MIN_REPLICATIONS))

    def default_replications(self) -> int:
        """Return the size of the sample if neither replications nor a precision is given."""
        affordable = min(self.setting.engine.usual, self.setting.budget / 2) / self.cost
        return max(min(int(float(f"{affordable:.2g}")), DEFAULT_REPLICATIONS), MIN_REPLICATIONS)

    def _affordable(self) -> int:
        """Return the replications in all that the budget allows."""
        run = self.setting.run
        # The default budget does not cut short the replications that a user asks for.
        exempt = self.bounded and run.replications and not (run.max_events or run.precision)
        if exempt or not self.replications:
            return _UNLIMITED
        spare = int((self.setting.budget - self.work) / self.cost)
        return self.replications + (spare if spare > self.replications / 100 else 0)

    def _wanted(self) -> int:
        """Return the replications in all that the options call for, given the sample so far."""
        run, default = self.setting.run, self.default_replications()
        # The default moves with the measured cost, and a small shortfall is not worth a round.
        if self.replications > 0.8 * default and default < DEFAULT_REPLICATIONS:
            default = self.replications
        if run.precision is None:
            return run.replications or max(default, self._needed_for_unseen_modes(default))
        sought = [r for r in self.requests if run.measures or not is_empty_count(r, self.answer(r))]
        needs = [self.needed_for(request, run.precision) for request in sought]
        # A measure that is far out of reach gets the default effort, not the whole budget.
        needs = [need if need < 4 * self._affordable() else default for need in needs]
        least = min(default, self.least_before_stopping())
        needs.append(self._needed_for_unseen_modes(least))
        return min(math.ceil(max(least, *needs)), run.replications or _UNLIMITED)

    def _needed_for_unseen_modes(self, least: int) -> int:
        """Return the replications that would show those unseen modes that are affordable.

        The modes are not looked for until the sample has `least` replications.
        """
        if self.replications < least:
            return 0
        run, most = self.setting.run, float(self._affordable())
        if not (run.precision or run.max_events):
            most = min(most, _EXTRA_EFFORT * self.setting.engine.usual / self.cost)
        # Every event of rules is counted, and a rare one that nobody asked for is not worth this.
        asked = [r for r in self.requests if run.measures or not is_counted(r.measure)]
        modes = (self.worst_unseen(request) for request in asked)
        needs = (self.replications * mode.longer for mode in modes if mode)
        return int(max((need for need in needs if need <= most), default=0))

    def needed_for(self, request: MeasureRequest, precision: float) -> float:
        """Return the replications in all that should reach the precision, or 0 if it is reached."""
        interval, z = self.final_answer(request), student(math.inf, self.setting.alpha)
        if relative_width(interval) <= precision:
            return 0
        if is_counted(request.measure) and _scale(interval) and not interval.std_error:
            # While all histories agree, the bound shrinks in proportion to the sample.
            return 1.1 * self.replications * relative_width(interval) / precision
        if not interval.std_error or not _scale(interval):
            # Nothing was seen, so assume that the next replication brings the first failure.
            return self.replications * (z / precision) ** 2
        shortfall = z * interval.std_error / _scale(interval) / precision
        return 1.1 * self.replications * max(shortfall**2, 1)

    def too_long(self, time: float) -> str:
        """Say that a history used up its budget before it reached this time."""
        return (
            f"A history took more than {self.setting.history_budget:.3g} events to reach "
            f"time {time:g}. Ask for earlier times, or raise max_events."
        )

    def plain_round(self, replications: int, times: Floats) -> Round:
        """Plan a round in which each replication is one history that is read at `times`."""
        room = _BATCH_FLOATS // (times.size * columns(self.setting.model))
        size = max(min(int(self.setting.engine.batch / self.cost), room), 1)
        return Round(replications, replications, size)

    def batches(self, round: Round, times: Floats, until_failure: bool) -> Iterator[Batch]:
        """Yield the batches that are left of a round from `plain_round`."""
        for start in range(self.replications, round.histories, round.batch_size):
            count = min(round.batch_size, round.histories - start)
            yield Batch(start, count, times, self.setting.history_budget, until_failure)

    def gather(
        self, batches: Iterable[Batch], summarise: Summarise, absorb: Callable[[Outcome], None]
    ) -> None:
        """Run the batches and hand their outcomes in order to `absorb`, until it sets `finished`.

        `summarise` reduces the histories of a batch, and runs on the worker.
        """
        with closing(self.setting.workers.map(batches, summarise)) as outcomes:
            for outcome in outcomes:
                self.events += outcome.events
                self.work += outcome.work
                absorb(outcome)
                if self._round and not self.finished:  # A pilot is run again, not resumed.
                    self._save()
                self.setting.on_batch()
                if self.finished:
                    break


def is_empty_count(request: MeasureRequest, interval: Interval) -> bool:
    """Tell whether this is a count of which no event was seen.

    It may be exactly 0, as before a fixed time has passed. No run then gives a relative precision.
    """
    return is_counted(request.measure) and interval.seen == 0


def relative_width(interval: Interval) -> float:
    """Return the relative half-width of the interval, which is what `precision` bounds."""
    if interval.low is None or interval.high is None:
        return math.inf
    if interval.low == interval.high:
        return 0.0
    return (interval.high - interval.low) / 2 / _scale(interval) if _scale(interval) else math.inf


def _margins(interval: Interval) -> tuple[float, float]:
    """Return how far below and above the value the interval allows the truth to lie.

    A value without limits is taken to claim three digits. A value at one of its limits is given
    a tenth of the other margin on that side.
    """
    value, low, high = interval.value or 0, interval.low, interval.high
    if low is None or high is None:
        return 1e-3 * _scale(interval), 1e-3 * _scale(interval)
    return max(value - low, (high - value) / 10), max(high - value, (value - low) / 10)


def _scale(interval: Interval) -> float:
    """Return the quantity that a precision is relative to."""
    return abs(interval.value or 0) if interval.scale is None else interval.scale
