"""The kernel's step, extended to keep the age of each timer."""

import math

from consim.engines.contract import UnitState
from consim.engines.jit import inlined, subroutine
from consim.engines.kernel.arrays import Plant, Record
from consim.engines.kernel.event_loop import advance
from consim.engines.kernel.timers import due_time
from consim.engines.kernel.uptime import end_of_instant
from consim.engines.splitting.state import SplittingState

# The age of a timer that has not run yet. An age of 0 would rule out a duration of 0.
UNUSED = -math.inf


@inlined
def age_of(state: SplittingState, timer: int) -> float:
    """Return the timer's age, which is 0 if it has not run yet."""
    return 0.0 if state.ages[timer] == UNUSED else float(state.ages[timer])


@inlined
def is_ageing(plant: Plant) -> bool:
    """Return whether timers run. They stop during a restore, and may while the system is down."""
    system = plant.system[0]
    return not (system.restoring or (system.down and system.suspends))


@inlined
def speed_of(plant: Plant, timer: int) -> float:
    """Return the age that the timer gains in one unit of time."""
    return float(plant.components[timer].speed) if timer < len(plant.components) else 1.0


@inlined
def clock_of(plant: Plant, state: SplittingState, timer: int) -> Record:
    """Return the CLOCK record of the timer's law."""
    units = len(plant.components)
    number = plant.components[timer].life if timer < units else plant.shocks[timer - units].interval
    return state.clocks[number]


@inlined
def is_due(plant: Plant, timer: int, close: float) -> bool:
    """Return whether the timer ends by the real time `close`."""
    return bool(due_time(plant.ageing_timers, timer) + plant.system[0].paused <= close)


@subroutine
def step(plant: Plant, state: SplittingState, now: float) -> None:
    """Advance the plant to its next instant, `now`, and update the ages and the counts of work."""
    system, run = plant.system[0], state.run[0]
    close, events = end_of_instant(plant, now), system.events
    if is_ageing(plant):
        for timer in range(len(state.ages)):
            if is_due(plant, timer, close):
                state.ages[timer] = UNUSED
            elif speed_of(plant, timer) > 0:
                gained = speed_of(plant, timer) * (now - system.now)
                state.ages[timer] = age_of(state, timer) + gained
    advance(plant, now)
    for timer in range(len(state.ages)):
        if system.restoring or (
            timer < len(plant.components)
            and plant.components[timer].state != UnitState.WORKING.value
        ):
            state.ages[timer] = UNUSED
    run.events += system.events - events
    run.work += run.step_work
