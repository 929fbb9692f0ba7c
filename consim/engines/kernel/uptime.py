"""The system's own record: the time, and its spells up and down."""

import math

from consim.engines.contract import EventKind
from consim.engines.jit import inlined
from consim.engines.kernel.arrays import NONE, Array, Plant
from consim.engines.kernel.log import note
from consim.model.readings import DOWN_TIME, FAILURES, IS_DOWN, UP_TIME


@inlined
def reset(plant: Plant) -> None:
    system = plant.system[0]
    system.now = system.since = system.up_time = system.down_time = 0.0
    system.step = system.failures = system.events = system.upkeep = system.log = 0
    system.down = False


@inlined
def close_of(plant: Plant, time: float) -> float:
    """The latest time that still counts as the same instant."""
    system = plant.system[0]
    if system.tie_relative and time < math.inf:
        return float(time + min(system.tie_relative * time, system.tie_most))
    return time


@inlined
def turn(plant: Plant) -> None:
    """From up to down, or back."""
    system = plant.system[0]
    spell = system.now - system.since
    if system.down:
        system.down_time += spell
        system.paused += spell if system.suspends else 0.0
    else:
        system.up_time += spell
        system.failures += 1
    system.down, system.since = not system.down, system.now
    note(plant, EventKind.SYSTEM_DOWN if system.down else EventKind.SYSTEM_UP, NONE)


@inlined
def read_spells(plant: Plant, time: float, reading: Array) -> None:
    system = plant.system[0]
    reading[IS_DOWN], reading[FAILURES] = system.down, system.failures
    reading[UP_TIME], reading[DOWN_TIME] = system.up_time, system.down_time
    reading[DOWN_TIME if system.down else UP_TIME] += time - system.since
