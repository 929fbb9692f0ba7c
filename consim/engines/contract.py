"""The interface of an engine: what it is asked to simulate, and what it returns."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from consim.model.fields import Floats
from consim.model.model import Model
from consim.model.readings import TOTALS

#: With splitting, this column counts first failures, and a reading has no totals.
FIRST_FAILURES = TOTALS

#: A grade is the binary exponent of a value of the importance function. There are GRADES of them,
#: counted so that an importance of 1 has the grade CERTAIN.
GRADES, CERTAIN = 400, 376

_NO_DELAYS = np.zeros((1, 0))


class UnitState(IntEnum):
    """The state of a unit or of a support device."""

    WORKING = 0  #: It operates, stands by, or is idle while its partner is failed.
    FAILED = 1  #: It waits for a repairer, or is never repaired.
    IN_REPAIR = 2


class Ending(IntEnum):
    """The reason why the simulation of a history stopped."""

    DONE = 0  #: It reached its last time, or the first failure if that was asked for.
    AT_REST = 1  #: No clock is running, so nothing will happen again.
    ABANDONED = 2  #: It used up its limit of work, or was cancelled.


class EventKind(IntEnum):
    """The kinds of event, in the order in which they are listed within one instant."""

    TRANSITION = 0
    RESTORE_END = 1
    REPAIR_END = 2
    VACATION_END = 3
    SHOCK = 4
    FAILURE = 5
    STANDBY = 6
    ACTIVATION = 7
    SYSTEM_DOWN = 8
    SYSTEM_UP = 9
    RESTORE_START = 10
    PREEMPTION = 11
    REPAIR_START = 12
    VACATION_START = 13


#: One entry of an event log. Sorting a log puts it in the order of the history. `step` counts the
#: instants. `subject` is the number of a shock or crew, or that of a component in
#: `model/numbering.py`. For a transition it is the number of the branch in the diagram's table. A
#: start by chance counts as a further branch after those, with one for each state.
ENTRY = np.dtype([("step", "i8"), ("kind", "i8"), ("subject", "i8"), ("time", "f8")])
Log = NDArray[Any]


class Thresholds(NamedTuple):
    """The thresholds at which histories split, in a simulation of rare failures."""

    #: This is the level of each grade. On level r, a history has split into 2^r trials.
    levels: Sequence[int]
    outage: float  #: This much down time adds as much importance as one system failure.
    start: float = 0.0  #: Before this time nothing splits, and no failure or down time counts.


class Start(NamedTuple):
    """The state in which histories start, if they do not start as new.

    It applies only at time 0. A restore always leaves the system as new.
    """

    #: These times are added to the first life of each component, and then to the first interval of
    #: each shock. There is one row for all histories, or one for each. No duration goes below 0.
    delays: Floats = _NO_DELAYS
    #: A diagram starts in the state with this number, or by default as its `initial` says.
    state: int | None = None


@dataclass(frozen=True)
class Batch:
    """A request to simulate `count` replications, from the one with the number `first`."""

    first: int
    count: int
    times: Floats  #: Readings are taken at these times: one row for all histories, or one for each.
    max_events: int  #: A history is abandoned once its work exceeds this.
    until_failure: bool = False  #: If this is set, a history stops at its first system failure.
    #: With thresholds, failures and down time are weighted sums over trials.
    thresholds: Thresholds | None = None
    #: If this is set, the batch is a pilot run for choosing thresholds. Its histories share
    #: `max_events`, and it returns a single reading that is made of pairs. For each grade, and then
    #: for system failure, a pair holds the estimated number of steps that lead there and the number
    #: of forced steps on which that rests. The last pair starts with the total down time.
    pilot: bool = False
    start: Start = field(default_factory=Start)


class Histories(NamedTuple):
    """The results of a batch, with one entry or row for each replication.

    A history that stops early repeats its last reading for the times that are left.
    """

    readings: Floats  #: The axes are the replication, the time and the column.
    #: This counts failures, shocks, transitions, and the ends of repairs, restores and vacations.
    events: NDArray[np.int64]
    #: This is what `max_events` limits: events, components renewed, and units exposed to shocks.
    work: NDArray[np.int64]
    endings: NDArray[np.int64]  #: These are values of `Ending`.

    @classmethod
    def blank(cls, batch: Batch, columns: int) -> "Histories":
        """Return arrays to fill in, in which every history counts as abandoned until it is run."""
        return cls(
            np.zeros((batch.count, batch.times.shape[1], columns)),
            np.zeros(batch.count, dtype=np.int64),
            np.zeros(batch.count, dtype=np.int64),
            np.full(batch.count, Ending.ABANDONED, dtype=np.int64),
        )


class Engine(Protocol):
    """A simulator of one model with one seed. All engines give the same histories."""

    def run(self, batch: Batch, cancel: NDArray[np.bool_]) -> Histories:
        """Simulate a batch. Stop at an abandoned history, and soon after `cancel[0]` is set."""

    def trace(self, replication: int, until: float, max_events: int) -> tuple[Log, Ending]:
        """Return the event log of one history, and the reason why it ended.

        Within an instant, a cause comes before its effects.
        """


class Ties(NamedTuple):
    """The tolerance within which events count as simultaneous.

    Clocks that are due within min(relative * time, most) of each other fire together. Without this
    tolerance, fixed times of 0.1 and 0.2 in a row would not tie with one of 0.3.
    """

    relative: float
    most: float

    @classmethod
    def of(cls, model: Model) -> "Ties":
        """Return the model's tolerance, which is 0 if all its laws are continuous."""
        if not any(clocks.law.has_atoms() for clocks in model.clocks()):
            return cls(0.0, 0.0)
        return cls(1e-12, 1e-5 * shortest_duration(model))


def shortest_duration(model: Model) -> float:
    """Return the smallest positive upper quartile of any law, as the model's finest time scale."""
    quartiles = (clocks.law.upper_quantile(0.25) for clocks in model.clocks())
    return min(float(np.where(times > 0, times, np.inf).min()) for times in quartiles)
