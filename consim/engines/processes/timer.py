"""A timeout that can change its speed, pause and stop."""

import math

import simpy

from consim.engines.processes.timeline import Steps, Timeline


class Timer:
    """Counts down one duration at a time: `yield timer.start(5)` is like `yield env.timeout(5)`.

    A timer with `ages` runs on the timeline's age, and so stands still while ageing is suspended.

    SimPy cannot cancel a timeout, so each one that is given up stays in memory until its time.
    The timer's process therefore sleeps on when the end is put off, and looks again when it wakes.
    It is interrupted only when the end comes nearer. For the same reason, a suspension costs
    nothing for the timers that are far from their end.
    """

    def __init__(self, timeline: Timeline, ages: bool = False) -> None:
        self._timeline, self._ages = timeline, ages
        self._speed = 0.0
        self._left = math.inf  #: What was left of the duration when the speed last changed.
        self._due = math.inf  #: The time, or with `ages` the age, at which nothing will be left.
        self._ended = timeline.env.event()
        self._set_in = timeline.instant  #: The instant in which the timer was last set going.
        self._wakes_at = -math.inf  #: The process looks at the timer again by this time.
        self._process = timeline.env.process(self._run())

    def start(self, duration: float, speed: float = 1.0) -> simpy.Event:
        """Start to count down, and return the event that happens when the duration is used up."""
        self._left, self._speed, self._due = duration, 0.0, math.inf
        self._ended = self._timeline.env.event()
        self.set_speed(speed)
        return self._ended

    def set_speed(self, speed: float) -> None:
        """Use up the rest of the duration at this speed. A speed of 0 pauses the timer."""
        if speed == self._speed:
            return
        now = self._timeline.age if self._ages else self._timeline.now
        if self._speed > 0:
            self._left = max(self._due - now, 0.0) * self._speed
        self._speed, self._set_in = speed, self._timeline.instant
        self._due = now + self._left / speed if speed > 0 else math.inf
        if self._end < self._wakes_at:
            self._wakes_at = -math.inf
            self._process.interrupt()

    def stop(self) -> float:
        """Stop counting down, and return what is left of the duration."""
        self.set_speed(0.0)
        return self._left

    def ends_by(self, time: float) -> bool:
        """Say whether the timer is running and, if nothing changes, ends by this time."""
        return not self._is_suspended and self._end < math.inf and self._end <= time

    @property
    def _end(self) -> float:
        """The time at which the timer ends, unless a suspension puts it off."""
        return self._due + self._timeline.time_suspended if self._ages else self._due

    @property
    def _is_suspended(self) -> bool:
        return self._ages and self._timeline.suspended_since is not None

    def _run(self) -> Steps:
        """Wait for whatever keeps the timer from ending, and end it when nothing does."""
        timeline, env = self._timeline, self._timeline.env
        while True:
            self._wakes_at = math.inf
            try:
                if self._end == math.inf:
                    yield env.event()  # This never happens, so only an interrupt ends the wait.
                elif self._is_suspended:
                    yield timeline.ageing_resumed.wait()
                    self._set_in = timeline.instant
                elif self._end > env.now:
                    self._wakes_at = self._end
                    yield timeline.alarm(self._end)
                elif timeline.in_instant and self._set_in == timeline.instant:
                    # Even a duration of 0 ends in a later instant than it started in.
                    yield timeline.instant_over.wait()
                    timeline.timer_woke = True
                else:
                    timeline.join_instant(self._end)
                    self._left, self._speed, self._due = 0.0, 0.0, math.inf
                    self._ended.succeed()
            except simpy.Interrupt:
                pass  # The end has come nearer.
