"""The kernel's step, with a record of each timer's age."""

import math

from consim.engines.jit import inlined, subroutine
from consim.engines.kernel.arrays import Plant, Record
from consim.engines.kernel.event_loop import advance
from consim.engines.kernel.timers import due_of
from consim.engines.kernel.uptime import close_of
from consim.engines.splitting.state import SplittingState

UNUSED = -math.inf  # An age of 0 would rule out a duration of 0.


@inlined
def age_of(kit: SplittingState, timer: int) -> float:
    return 0.0 if kit.ages[timer] == UNUSED else float(kit.ages[timer])


@inlined
def is_ageing(plant: Plant) -> bool:
    system = plant.system[0]
    return not (system.restoring or (system.down and system.suspends))


@inlined
def speed_of(plant: Plant, timer: int) -> float:
    return float(plant.components[timer].speed) if timer < len(plant.components) else 1.0


@inlined
def clock_of(plant: Plant, kit: SplittingState, timer: int) -> Record:
    units = len(plant.components)
    number = plant.components[timer].life if timer < units else plant.shocks[timer - units].interval
    return kit.clocks[number]


@inlined
def is_due(plant: Plant, timer: int, close: float) -> bool:
    return bool(due_of(plant.wear, timer) + plant.system[0].paused <= close)


@subroutine
def step(plant: Plant, kit: SplittingState, now: float) -> None:
    system, run = plant.system[0], kit.run[0]
    close, events = close_of(plant, now), system.events
    for timer in range(len(kit.ages) if is_ageing(plant) else 0):
        if is_due(plant, timer, close):
            kit.ages[timer] = UNUSED
        elif speed_of(plant, timer) > 0:
            kit.ages[timer] = age_of(kit, timer) + speed_of(plant, timer) * (now - system.now)
    advance(plant, now)
    for timer in range(len(kit.ages)):
        if system.restoring or (timer < len(plant.components) and plant.components[timer].failed):
            kit.ages[timer] = UNUSED
    run.events += system.events - events
    run.work += run.toil
