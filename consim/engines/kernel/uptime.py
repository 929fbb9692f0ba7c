"""The system's own record: the present time, its up time and down time, and its failures."""

import math

from consim.engines.contract import EventKind
from consim.engines.jit import inlined
from consim.engines.kernel.arrays import NONE, Array, Plant
from consim.engines.kernel.log import log_event
from consim.model.readings import DOWN_TIME, FAILURES, IS_DOWN, UP_TIME


@inlined
def reset_uptime(plant: Plant) -> None:
    """Set the time and all the system's counts to 0, with the system up."""
    system = plant.system[0]
    system.now = system.since = system.up_time = system.down_time = 0.0
    system.step = system.failures = system.events = system.other_work = system.log = 0
    system.down = False


@inlined
def end_of_instant(plant: Plant, time: float) -> float:
    """Return the latest time that still counts as the same instant as `time`."""
    system = plant.system[0]
    if system.tie_relative and time < math.inf:
        return float(time + min(system.tie_relative * time, system.tie_most))
    return time


@inlined
def toggle_system(plant: Plant) -> None:
    """Take the system from up to down or back, and add the period that ends to its totals."""
    system = plant.system[0]
    elapsed = system.now - system.since
    if system.down:
        system.down_time += elapsed
        system.paused += elapsed if system.suspends else 0.0
    else:
        system.up_time += elapsed
        system.failures += 1
    system.down, system.since = not system.down, system.now
    log_event(plant, EventKind.SYSTEM_DOWN if system.down else EventKind.SYSTEM_UP, NONE)


@inlined
def read_uptime(plant: Plant, time: float, reading: Array) -> None:
    """Fill in the system's state, failures, up time and down time in the reading at `time`."""
    system = plant.system[0]
    reading[IS_DOWN], reading[FAILURES] = system.down, system.failures
    reading[UP_TIME], reading[DOWN_TIME] = system.up_time, system.down_time
    reading[DOWN_TIME if system.down else UP_TIME] += time - system.since
