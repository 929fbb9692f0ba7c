"""Time for the processes: instants, an ageing clock that can stand still, and countdowns."""

import math
from collections.abc import Generator
from heapq import heappop, heappush
from typing import Any

import simpy
from simpy.events import NORMAL, EventPriority

from consim.model.history import Ties

Process = Generator[simpy.Event, Any, None]

# Within one instant, processes react to one alarm before the next rings.
_ALARM, _LAST = EventPriority(2), EventPriority(3)


class Timeline(simpy.Environment):
    """A SimPy environment that moves from instant to instant.

    All alarms due within one instant see the same `now`. A countdown started in an instant
    ends in a later one, even if it takes no time.
    """

    def __init__(self, ties: Ties) -> None:
        super().__init__()
        self._ties = ties
        self._instant = 0.0
        self._held: list[Countdown] | None = None
        self._parked: list[Countdown] = []
        self._stopped_at: float | None = None
        self._paused = 0.0
        self.instants = 0

    @property
    def now(self) -> float:
        return self._instant

    @property
    def age(self) -> float:
        """The ageing clock, which lives and shocks run on."""
        now = self._instant if self._stopped_at is None else self._stopped_at
        return max(now - self._paused, 0.0)

    def stop_ageing(self) -> None:
        self._stopped_at = self._instant

    def resume_ageing(self) -> None:
        if self._stopped_at is not None:
            self._paused += self._instant - self._stopped_at
            self._stopped_at = None
            parked, self._parked = self._parked, []
            for countdown in parked:
                self.set_alarm(countdown)

    def drop_countdowns(self) -> None:
        """No countdown started so far will end, and the ageing clock starts afresh."""
        self._queue[:] = sorted(entry for entry in self._queue if type(entry[3]) is not Countdown)
        self._parked, self._stopped_at, self._paused = [], None, 0.0
        self._held = self._held and [each for each in self._held if isinstance(each, Wait)]

    def close_of(self, time: float) -> float:
        """The latest time that still counts as the same instant."""
        return time + min(self._ties.relative * time, self._ties.most) if time < math.inf else time

    def last_in_instant(self) -> simpy.Event:
        """An event that comes after all the alarms of this instant."""
        event = self.event()
        event._ok, event._value = True, None
        self._push(self.close_of(self._instant), _LAST, event)
        return event

    def schedule(
        self, event: simpy.Event, priority: EventPriority = NORMAL, delay: float = 0
    ) -> None:
        self._push(self._instant + delay, _ALARM if delay else priority, event)

    def set_alarm(self, countdown: "Countdown") -> None:
        if self._held is not None:
            self._held.append(countdown)
        elif countdown.due < math.inf:
            countdown.ticket = self._push(self._real_time(countdown), _ALARM, countdown)

    def next_instant(self) -> float:
        return max(self._instant, self.peek())

    def fire(self, instant: float) -> None:
        """Ring every alarm of the instant, and let the processes react."""
        self._instant, self._held = instant, []
        self.instants += 1
        close = self.close_of(instant)
        while self.peek() <= close:
            self.step()

    def finish_instant(self) -> None:
        """Let the processes react to how the system has settled, and set their alarms."""
        queue = self._queue
        self._held = self._held or []
        while queue and queue[0][1] < _ALARM:
            self.step()
        held, self._held = self._held, None
        for countdown in held:
            self.set_alarm(countdown)

    def peek(self) -> float:
        """Alarms are not moved when ageing stops or changes speed, but when they come up."""
        queue = self._queue
        while queue:
            time, _, ticket, event = queue[0]
            if not isinstance(event, Countdown):
                return time
            if ticket != event.ticket:
                heappop(queue)
            elif event.ages and self._stopped_at is not None:
                heappop(queue)
                self._parked.append(event)
            elif time != (due := self._real_time(event)):
                heappop(queue)
                event.ticket = self._push(due, _ALARM, event)
            else:
                return time
        return math.inf

    def _real_time(self, countdown: "Countdown") -> float:
        due = countdown.due + self._paused if countdown.ages else countdown.due
        return max(due, self._instant)

    def _push(self, time: float, priority: EventPriority, event: simpy.Event) -> int:
        ticket = next(self._eid)
        heappush(self._queue, (time, priority, ticket, event))
        return ticket


class Countdown(simpy.Event):
    """A timeout whose speed can change. With `ages`, it runs on the ageing clock."""

    def __init__(self, time: Timeline, duration: float, *, ages: bool, speed: float = 1.0) -> None:
        super().__init__(time)
        self._ok, self._value = True, None
        self._time, self.ages = time, ages
        self.left, self.speed = duration, 0.0
        self.due, self.ticket = math.inf, -1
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
