"""Time for the processes: instants, an ageing clock that can stand still, and countdowns."""

import math
from collections.abc import Generator
from heapq import heappop, heappush, heapreplace
from typing import Any

import simpy
from simpy.events import NORMAL, EventPriority

from consim.engines.contract import Ties

Process = Generator[simpy.Event, Any, None]

# Within one instant, processes react to one alarm before the next rings.
_ALARM, _LAST = EventPriority(2), EventPriority(3)


class Timeline(simpy.Environment):
    """A SimPy environment that moves from instant to instant.

    All alarms due within one instant see the same `now`. A countdown started in an instant
    ends in a later one, even if it takes no time.
    """

    now = 0.0  #: the instant, where SimPy's own is the time of the last alarm

    def __init__(self, ties: Ties) -> None:
        super().__init__()
        self._relative, self._most = ties
        self._firing = False
        self._held: list[Countdown] = []
        self._parked: list[Countdown] = []
        self._stopped_at: float | None = None
        self._paused = 0.0
        self.instants = 0

    @property
    def age(self) -> float:
        """The ageing clock, which lives and shocks run on."""
        age = (self.now if self._stopped_at is None else self._stopped_at) - self._paused
        return age if age > 0 else 0.0

    def stop_ageing(self) -> None:
        self._stopped_at = self.now

    def resume_ageing(self) -> None:
        if self._stopped_at is not None:
            self._paused += self.now - self._stopped_at
            self._stopped_at = None
            parked, self._parked = self._parked, []
            for countdown in parked:
                self.set_alarm(countdown)

    def drop_countdowns(self) -> None:
        """No countdown started so far will end, and the ageing clock starts afresh."""
        self._queue[:] = sorted(entry for entry in self._queue if not _droppable(entry[3]))
        self._parked, self._stopped_at, self._paused = [], None, 0.0

    def close_of(self, time: float) -> float:
        """The latest time that still counts as the same instant."""
        if self._relative and time < math.inf:
            return time + min(self._relative * time, self._most)
        return time

    def last_in_instant(self) -> simpy.Event:
        """An event that comes after all the alarms of this instant."""
        event = self.event()
        event._ok, event._value = True, None
        heappush(self._queue, (self.close_of(self.now), _LAST, next(self._eid), event))
        return event

    def schedule(
        self, event: simpy.Event, priority: EventPriority = NORMAL, delay: float = 0
    ) -> None:
        priority = _ALARM if delay else priority
        heappush(self._queue, (self.now + delay, priority, next(self._eid), event))

    def set_alarm(self, countdown: "Countdown") -> None:
        if self._firing:
            self._held.append(countdown)
        elif countdown.due < math.inf:
            countdown.ticket = ticket = next(self._eid)
            due = self._real_time(countdown) if countdown.ages else countdown.due
            heappush(self._queue, (due, _ALARM, ticket, countdown))

    def fire(self, instant: float) -> None:
        """Ring every alarm of the instant that `peek` gave, and let the processes react."""
        self.now, self._firing = instant, True
        self.instants += 1
        queue, close = self._queue, self.close_of(instant) if self._relative else instant
        self.step()
        # Alarms only ever move later, so most calls of `peek` can be spared.
        while queue and queue[0][0] <= close and (queue[0][1] < _ALARM or self.peek() <= close):
            self.step()
        self._firing = False
        if self._held:
            for countdown in self._held:
                self.set_alarm(countdown)
            self._held.clear()

    def finish_instant(self) -> None:
        """Let the processes react to how the system has settled."""
        queue = self._queue
        while queue and queue[0][1] < _ALARM:
            self.step()

    def peek(self) -> float:
        """The next instant. Alarms are not moved when ageing stops, but when they come up."""
        queue = self._queue
        while queue:
            time, _, ticket, event = queue[0]
            if not isinstance(event, Countdown):
                return time
            if ticket != event.ticket:
                heappop(queue)
            elif not event.ages:
                return time
            elif self._stopped_at is not None:
                heappop(queue)
                self._parked.append(event)
            elif time != (due := self._real_time(event)):
                heapreplace(queue, (due, _ALARM, ticket, event))
            else:
                return time
        return math.inf

    def _real_time(self, countdown: "Countdown") -> float:
        due = countdown.due + self._paused
        return due if due > self.now else self.now


class Countdown(simpy.Event):
    """A timeout whose speed can change. With `ages`, it runs on the ageing clock."""

    def __init__(self, time: Timeline, duration: float, ages: bool, speed: float = 1.0) -> None:
        # As in SimPy's own timeout, a call of `Event.__init__` is spared.
        self.env = self._time = time
        self.callbacks = []
        self._ok, self._value, self.ages = True, None, ages
        self.left, self.speed = duration, 0.0
        self.due, self.ticket = math.inf, -1
        if speed:
            self.set_speed(speed)

    def set_speed(self, speed: float) -> None:
        if speed != self.speed:
            now = self._time.age if self.ages else self._time.now
            if self.speed:
                self.left = max(self.due - now, 0.0) * self.speed
            self.speed, self.ticket = speed, -1
            self.due = now + self.left / speed if speed else math.inf
            self._time.set_alarm(self)


class Wait(Countdown):
    """A countdown from outside the system, which a restore does not drop."""


def _droppable(event: simpy.Event) -> bool:
    return isinstance(event, Countdown) and not isinstance(event, Wait)
