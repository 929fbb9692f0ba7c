"""What all the processes of one history share: time, random draws and the record."""

from collections.abc import Hashable

from consim.engines.contract import EventKind, Ties
from consim.engines.processes.timeline import Timeline
from consim.engines.processes.timer import Timer
from consim.engines.sampling import Catalog, Draws
from consim.errors import KeyPath
from consim.model import Model
from consim.model.readings import DOWN_TIME, FAILURES, IS_DOWN, TOTALS, UP_TIME

#: These kinds count as events. The others are what follows from them in the same instant.
_COUNTED = {
    EventKind.FAILURE,
    EventKind.REPAIR_END,
    EventKind.SHOCK,
    EventKind.RESTORE_END,
    EventKind.TRANSITION,
    EventKind.VACATION_END,
}


class Total:
    """An amount that grows over a history, at a rate or in single steps."""

    def __init__(self, timeline: Timeline, rate: float = 0.0) -> None:
        self._timeline = timeline
        self.rate = rate
        self._amount = self._since = 0.0

    def add(self, amount: float) -> None:
        """Add an amount at once."""
        self._amount += amount

    def set_rate(self, rate: float) -> None:
        """Grow by this much per unit of time from now on."""
        now = self._timeline.now
        self._amount, self._since, self.rate = self.at(now), now, rate

    def at(self, time: float) -> float:
        """Return the amount at a time that is not before the last change of rate."""
        if self.rate == 0:  # The time may be infinite.
            return self._amount
        return self._amount + self.rate * (time - self._since)


class World:
    """The surroundings of the processes, which outlast a restore of the system."""

    def __init__(self, model: Model, catalog: Catalog, ties: Ties, replication: int) -> None:
        self.timeline = Timeline(ties)
        self.env = self.timeline.env
        self.timers: dict[Hashable, Timer] = {}
        self._first_clock, self._draws = catalog.first, Draws(catalog, replication)

        self.up = True
        self.failures = 0
        self._up_time, self._down_time = Total(self.timeline, rate=1), Total(self.timeline)
        self.totals = {name: Total(self.timeline) for name in model.totals()}

        self.events = 0
        self.other_work = 0  #: What counts towards `max_events` besides the events.
        self.last_change = 0  #: The number of the last instant in which anything was recorded.
        self.log: list[tuple[int, int, int, float]] | None = None

    def draw(self, place: KeyPath, index: int = 0) -> float:
        """Draw from the law at this place in the model. Each position has its own stream."""
        return self._draws.duration(self._first_clock[place] + index)

    def draw_joined_lives(self, group: str, n: int) -> list[float]:
        """Draw a life for each unit of a group, from the copula of its `dependence`."""
        return self._draws.joined_lives(self._first_clock["groups", group, "dependence"], n)

    def timer(self, place: KeyPath, index: int = 0, ages: bool = False) -> Timer:
        """Return the timer for the law at this place in the model, and for this position.

        The same timers serve again after a restore. New ones would leave the timeouts of the old
        ones behind in SimPy's queue.
        """
        if (place, index) not in self.timers:
            self.timers[place, index] = Timer(self.timeline, ages)
        return self.timers[place, index]

    def record(self, kind: EventKind, subject: int = -1) -> None:
        """Count what has just happened, and write it to the log if one is kept."""
        self.last_change = self.timeline.instant
        if kind in _COUNTED:
            self.events += 1
        if self.log is not None:
            self.log.append((self.timeline.instant, kind, subject, self.timeline.now))

    def set_up(self, up: bool) -> None:
        """Record whether the system is up from now on."""
        if up and not self.up:
            self.record(EventKind.SYSTEM_UP)
        elif self.up and not up:
            self.failures += 1
            self.record(EventKind.SYSTEM_DOWN)
        self.up = up
        self._up_time.set_rate(1 if up else 0)
        self._down_time.set_rate(0 if up else 1)

    @property
    def work(self) -> int:
        """The work so far, which `max_events` bounds."""
        return self.events + self.other_work

    def reading(self, time: float) -> list[float]:
        """Return what the history has added up by this time, if nothing happens before then."""
        reading = [0.0] * TOTALS + [total.at(time) for total in self.totals.values()]
        reading[IS_DOWN], reading[FAILURES] = not self.up, self.failures
        reading[UP_TIME], reading[DOWN_TIME] = self._up_time.at(time), self._down_time.at(time)
        return reading
