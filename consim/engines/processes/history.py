"""The process that leads one history from instant to instant, and takes its readings."""

import math
from collections.abc import Generator, Sequence
from typing import Any, NamedTuple

import numpy as np
import simpy
from numpy.typing import NDArray

from consim.engines.contract import Ending
from consim.engines.processes.system import System
from consim.engines.processes.timeline import Steps
from consim.engines.processes.world import World
from consim.errors import InputError

#: Users' processes may wake each other so often in one instant before that counts as work.
_FREE_ROUNDS = 100


class Limits(NamedTuple):
    """What may end a history before its last reading."""

    max_events: int
    until_failure: bool
    cancel: NDArray[np.bool_]  #: Another thread may set its one entry.


class Outcome(NamedTuple):
    """What one history has given."""

    readings: list[list[float]]
    events: int
    work: int
    ending: Ending
    log: list[tuple[int, int, int, float]]  #: It is empty unless the world keeps one.


class History:
    """One run of the processes in a world. A state diagram has no `system` to settle."""

    def __init__(self, world: World, system: System | None, limits: Limits) -> None:
        self.world, self.system, self.limits = world, system, limits
        self.env, self.timeline = world.env, world.timeline
        self.has_user_processes = system is not None and bool(system.model.processes)

    def run(self, times: Sequence[float]) -> Outcome:
        """Simulate the history, with a reading at each of these times."""
        try:
            outcome = self.env.run(until=self.env.process(self.observe(times)))
        except InputError as copy:
            # SimPy raises a copy of a process's error, and the copy has lost the error's code.
            error = copy
            while isinstance(error.__cause__, InputError) and error.__cause__.args == copy.args:
                error = error.__cause__
            raise error from error.__cause__
        if not isinstance(outcome, Outcome):
            problem = "a process has called env.run, which consim does for it. Remove that call."
            raise InputError(problem, ("processes",))
        return outcome

    def observe(self, times: Sequence[float]) -> Generator[simpy.Event, Any, Outcome]:
        """Run to each of the times in turn, and take a reading there. This is the process."""
        world, readings, ending = self.world, [], Ending.DONE
        yield from self.complete_instant()
        for time in times:
            ending = yield from self.run_until(time)
            if ending == Ending.ABANDONED or self.stops_at_failure():
                readings.append(world.reading(self.timeline.now))
            else:
                readings.append(world.reading(max(time, self.timeline.now)))
        return Outcome(readings, world.events, world.work, ending, list(world.log or ()))

    def run_until(self, time: float) -> Generator[simpy.Event, Any, Ending]:
        """Go through all the instants up to and including this time, and say how that ended."""
        last = self.timeline.latest_tie(time)
        while not self.stops_at_failure():
            if self.must_give_up() or not self.has_event_by(last):
                if self.is_anything_due_by(last):
                    return Ending.ABANDONED
                return Ending.DONE if self.is_anything_due_by(math.inf) else Ending.AT_REST

            # SimPy handles the events of one time in the order in which they were scheduled, so
            # this process wakes after the others.
            wake = self.env.peek()
            self.timeline.timer_woke = False
            yield self.timeline.timeout_until(wake)

            if self.timeline.in_instant:
                yield from self.complete_instant()
            elif self.has_user_processes and self.env.now >= wake and not self.timeline.timer_woke:
                # A user's process has taken a step that did not touch the system. Unless that
                # counts, it could go on for ever.
                self.world.other_work += 1
        return Ending.DONE

    def complete_instant(self) -> Steps:
        """Let all that is due in this instant happen, and then let the system settle once."""
        timeline, rounds = self.timeline, 0
        while self.has_event_by(timeline.latest_tie(timeline.now)):
            yield timeline.timeout_until(self.env.peek())
            rounds += 1
            if self.has_user_processes and rounds > _FREE_ROUNDS:
                self.world.other_work += 1
                if self.must_give_up():
                    return
        timeline.all_fired.send()
        yield from timeline.reactions()
        if self.system is not None:
            yield from self.system.settle()
        timeline.end_instant()

    def has_event_by(self, time: float) -> bool:
        """Say whether SimPy's queue holds an event that comes by this time."""
        return self.env.peek() < math.inf and self.env.peek() <= time

    def is_anything_due_by(self, time: float) -> bool:
        """Say whether anything can still happen by this time.

        SimPy's queue also holds the timeouts of timers that have since been stopped or put off,
        so the timers are asked instead. Only the queue knows what users' processes wait for.
        """
        if not self.has_event_by(time):
            return False
        timers = self.world.timers.values()
        return self.has_user_processes or any(timer.ends_by(time) for timer in timers)

    def stops_at_failure(self) -> bool:
        """Say whether the history is to stop at the first system failure, and has reached it."""
        return self.limits.until_failure and self.world.failures > 0

    def must_give_up(self) -> bool:
        """Say whether the history has used up its budget of events, or has been cancelled."""
        return self.world.work > self.limits.max_events or bool(self.limits.cancel[0])
