"""Failure and return of units and support devices, and the shocks that fail them."""

import math

from consim.engines.contract import EventKind
from consim.engines.jit import inlined, subroutine
from consim.engines.kernel.ageing import shift_load, touch
from consim.engines.kernel.arrays import NONE, Plant
from consim.engines.kernel.crews import finish_repair, request_repair
from consim.engines.kernel.log import note
from consim.engines.kernel.standby import count_spares
from consim.engines.kernel.structure import count_change
from consim.engines.kernel.timers import age, set_timer
from consim.engines.sampling.samplers import draw


@inlined
def fail(plant: Plant, index: int) -> None:
    component = plant.components[index]
    component.failed, component.speed = True, 0.0
    set_timer(plant.wear, index, math.inf)
    if component.crew != NONE:
        request_repair(plant, index)
    _count(plant, component.position, 1)
    note(plant, EventKind.FAILURE, index)


@subroutine
def force_failure(plant: Plant, index: int) -> None:
    """`fail`, for the rarer causes."""
    fail(plant, index)


@inlined
def mend(plant: Plant, index: int) -> None:
    component = plant.components[index]
    finish_repair(plant, index)
    component.failed = False
    component.left = draw(plant.streams, plant.laws, component.life)
    plant.groups[plant.positions[component.position].group].repairs += 1
    _count(plant, component.position, -1)
    note(plant, EventKind.REPAIR_END, index)


@inlined
def _count(plant: Plant, index: int, change: int) -> None:
    position = plant.positions[index]
    plant.system[0].events += 1
    was_good = position.broken == 0
    position.broken += change
    if was_good or position.broken == 0:
        group = plant.groups[position.group]
        plant.system[0].out += change
        count_change(plant, group, index, change)
        if change < 0 or position.components > 1:  # A lone unit that fails has stopped already.
            touch(plant, index)
        if group.loaded:
            shift_load(plant, group, index, change)
        if group.active:
            count_spares(plant, index, not was_good)


@inlined
def await_shock(plant: Plant, index: int) -> None:
    wait = draw(plant.streams, plant.laws, plant.shocks[index].interval)
    set_timer(plant.wear, len(plant.components) + index, age(plant) + wait)


@subroutine
def strike(plant: Plant) -> int:
    """Let this instant's shocks act. Returns the first that restores the system, or NONE."""
    system = plant.system[0]
    restoring = NONE
    for entry in range(system.struck):
        index = plant.struck[entry]
        shock = plant.shocks[index]
        system.events += 1
        system.upkeep += shock.victims_end - shock.victims
        note(plant, EventKind.SHOCK, index)
        await_shock(plant, index)
        if shock.restore != NONE and (restoring == NONE or index < restoring):
            restoring = index
        for victim in range(shock.victims, shock.victims_end):
            hit = draw(plant.streams, plant.laws, shock.lots) < shock.probability
            if hit and not plant.components[plant.victims[victim]].failed:
                force_failure(plant, plant.victims[victim])
    system.struck = 0
    return restoring
