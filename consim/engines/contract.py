"""What an engine is asked for and what it returns. Both engines keep to this."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from consim.model.fields import Floats
from consim.model.model import Model
from consim.model.readings import TOTALS

#: Where histories split, a reading has this column in place of the totals.
FIRST_FAILURES = TOTALS

#: A grade of danger is its binary exponent, counted so that a danger of 1 has grade CERTAIN.
GRADES, CERTAIN = 400, 376

_NO_DELAYS = np.zeros((1, 0))


class UnitState(IntEnum):
    """The state of a unit or of a support device."""

    WORKING = 0  #: It operates, stands by, or is idle while its partner is failed.
    FAILED = 1  #: It waits for a repairer, or is never repaired.
    IN_REPAIR = 2


class Ending(IntEnum):
    DONE = 0
    AT_REST = 1  #: no clock is running, so nothing will happen again
    ABANDONED = 2  #: out of events, or cancelled


class EventKind(IntEnum):
    """Kinds of event, in the order that they are listed within one instant."""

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


#: Sorting a log puts it in the order of the history. A subject is a state, shock or crew, or a
#: component, by its number in `model/numbering.py`.
ENTRY = np.dtype([("step", "i8"), ("kind", "i8"), ("subject", "i8"), ("time", "f8")])
Log = NDArray[Any]


class Thresholds(NamedTuple):
    """How histories split, for rare failures."""

    levels: Sequence[int]  #: by grade: a history that is there has become 2^rung trials
    outage: float  #: so much down time counts for as much danger as a failure
    start: float = 0.0  #: before this time nothing splits, and no failure or down time counts


class Start(NamedTuple):
    """How histories start, if not as new. After a restore, all is as new in any case."""

    #: What is added to the first life of each component, and then to the first interval of each
    #: shock: one row for all histories, or one for each. No duration goes below 0.
    delays: Floats = _NO_DELAYS
    state: int = 0  #: of a diagram


@dataclass(frozen=True)
class Batch:
    """Consecutive replications, each read at `times`: one row for all, or one for each."""

    first: int
    count: int
    times: Floats
    max_events: int
    until_failure: bool = False
    #: With thresholds, failures and down time are weighted sums over trials.
    thresholds: Thresholds | None = None
    #: If set, the batch has one reading in all, of pairs. For each grade, and then for failure:
    #: the steps that lead there, and the probes that this rests on. Last, the down time. Its
    #: histories then share `max_events`.
    census: bool = False
    start: Start = field(default_factory=Start)


class Histories(NamedTuple):
    """A history that stops early repeats its last reading for the times that are left."""

    readings: Floats  #: by replication, time and column
    events: NDArray[np.int64]  #: failures, shocks, and the ends of repairs, restores and vacations
    work: NDArray[np.int64]  #: what `max_events` bounds: events, units renewed, lots drawn
    endings: NDArray[np.int64]

    @classmethod
    def blank(cls, batch: Batch, columns: int) -> "Histories":
        return cls(
            np.zeros((batch.count, batch.times.shape[1], columns)),
            np.zeros(batch.count, dtype=np.int64),
            np.zeros(batch.count, dtype=np.int64),
            np.full(batch.count, Ending.ABANDONED, dtype=np.int64),
        )


class Engine(Protocol):
    def run(self, batch: Batch, cancel: NDArray[np.bool_]) -> Histories:
        """Stops at an abandoned history, and soon after `cancel[0]` is set."""

    def trace(self, replication: int, until: float, max_events: int) -> tuple[Log, Ending]:
        """The log of one history. Within an instant, a cause comes before its effects."""


class Ties(NamedTuple):
    """Clocks due within min(relative * time, most) of each other fire together.

    Without this allowance, fixed times of 0.1 and 0.2 would not tie with one of 0.3.
    """

    relative: float
    most: float

    @classmethod
    def of(cls, model: Model) -> "Ties":
        if not any(clocks.law.has_atoms() for clocks in model.clocks()):
            return cls(0.0, 0.0)
        return cls(1e-12, 1e-5 * shortest_duration(model))


def shortest_duration(model: Model) -> float:
    """The least of the laws' upper quartiles: the finest scale that time has to resolve."""
    quartiles = (clocks.law.upper_quantile(0.25) for clocks in model.clocks())
    return min(float(np.where(times > 0, times, np.inf).min()) for times in quartiles)
