"""The time of one history: its instants, and the age that stands still while ageing is suspended.

SimPy handles events one by one. The model needs instants: everything that is due at one time
happens, and only then does the system settle. The first thing to happen begins an instant, and
the process in `history.py` ends it.
"""

import math
from collections.abc import Generator
from typing import Any

import simpy

from consim.engines.contract import Ties

#: The type of a SimPy process's generator, and of any part of one that is run by `yield from`.
Steps = Generator[simpy.Event, Any, None]


class Signal:
    """An event that can happen again and again."""

    def __init__(self, env: simpy.Environment) -> None:
        self._env = env
        self._event: simpy.Event | None = None

    def wait(self) -> simpy.Event:
        """Return an event that happens when the signal is next sent."""
        if self._event is None:
            self._event = self._env.event()
        return self._event

    def send(self) -> None:
        """Wake every process that waits for the signal."""
        if self._event is not None:
            self._event.succeed()
            self._event = None


class Timeline:
    """A SimPy environment, with a record of the instant that it is in and of the system's age."""

    def __init__(self, ties: Ties) -> None:
        self.env = simpy.Environment()
        self.ties = ties

        #: The time of the latest instant. Where times tie only to rounding, `env.now` goes on to
        #: the last of them. Durations count from this time, so that the gap cannot add up.
        self.now = 0.0
        self.instant = 0  #: The number of the latest instant. The system is set up in number 0.
        self.in_instant = True
        self.all_fired = Signal(self.env)  #: Everything that was due in this instant has happened.
        self.instant_over = Signal(self.env)

        self.time_suspended = 0.0  #: The age lags behind the time by this much.
        self.suspended_since: float | None = None
        self.ageing_resumed = Signal(self.env)

        #: Whether an event of a timer has come up since this was last cleared. That tells the
        #: engine's own events from those of users' processes.
        self.timer_woke = False

    def join_instant(self, time: float) -> None:
        """Record that something happens at this time. That begins an instant, unless one is on."""
        if not self.in_instant:
            self.in_instant = True
            self.instant += 1
            self.now = max(self.now, time)

    def end_instant(self) -> None:
        """End the instant. Whatever happens next belongs to another, even at the same time."""
        self.in_instant = False
        self.instant_over.send()

    def latest_tie(self, time: float) -> float:
        """Return the latest time that still counts as the same instant as this one."""
        if self.ties.relative and time < math.inf:
            return time + min(self.ties.relative * time, self.ties.most)
        return time

    def reactions(self) -> Steps:
        """Wait, without time passing, until all other processes have reacted to what happened."""
        while self.env.peek() <= self.env.now:
            yield self.env.timeout(0)

    def timeout_until(self, time: float) -> simpy.Event:
        """Return a timeout that ends at this time. Rounding may make it early, but never late."""
        delay = max(time - self.env.now, 0.0)
        if self.env.now + delay > time:
            delay = math.nextafter(delay, 0.0)
        return self.env.timeout(delay)

    def alarm(self, time: float) -> simpy.Event:
        """Return a timeout for a timer. It sets `timer_woke`, even if the timer gives it up."""
        timeout = self.timeout_until(time)
        timeout.callbacks.append(self._note_alarm)
        return timeout

    def _note_alarm(self, _: simpy.Event) -> None:
        self.timer_woke = True

    @property
    def age(self) -> float:
        """The time that lives and shocks run on, which leaves out the suspensions."""
        time = self.now if self.suspended_since is None else self.suspended_since
        return max(time - self.time_suspended, 0.0)

    def suspend_ageing(self) -> None:
        """Stop the age, and with it every life and every wait for a shock."""
        self.suspended_since = self.now

    def resume_ageing(self) -> None:
        """Let the age run on from where it stopped."""
        if self.suspended_since is not None:
            self.time_suspended += self.now - self.suspended_since
            self.suspended_since = None
            self.ageing_resumed.send()

    def reset_age(self) -> None:
        """Make the age equal to the time again. No timer may be running on it."""
        self.resume_ageing()
        self.time_suspended = 0.0
