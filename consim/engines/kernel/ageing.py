"""The speed at which each component ages, which depends on standby and on load sharing."""

import math

from consim.engines.jit import inlined, subroutine
from consim.engines.kernel.arrays import Plant, Record
from consim.engines.kernel.timers import ageing_time, due_time, set_timer


@inlined
def invalidate_speed(plant: Plant, index: int) -> None:
    """Mark a position, so that its speed is computed again at the end of the instant."""
    if not plant.positions[index].stale:
        plant.positions[index].stale = True
        plant.stale[plant.system[0].stale] = index
        plant.system[0].stale += 1


@inlined
def update_speeds(plant: Plant) -> None:
    """Give the components of every marked position their present ageing speed."""
    system = plant.system[0]
    for entry in range(system.stale):
        position = plant.positions[plant.stale[entry]]
        position.stale = False
        group = plant.groups[position.group]
        speed = 1.0 if position.operating else group.dormancy
        if group.loaded and position.operating:
            speed = _load(plant, group, plant.stale[entry] - group.first)
        for index in range(position.unit, position.unit + position.components):
            _set_speed(plant, index, 0.0 if position.failed_count else speed)
    system.stale = 0


@subroutine
def shift_load(plant: Plant, group: Record, position: int, change: int) -> None:
    """Mark the positions whose load changes as this one drops out (`change` 1) or returns (-1)."""
    before = _shared_load(plant, group)
    group.out += change
    everyone = before != _shared_load(plant, group)
    for step in range(1, group.n if everyone else group.neighbour_levels):
        invalidate_speed(plant, group.first + (position - group.first + step) % group.n)


@inlined
def _shared_load(plant: Plant, group: Record) -> float:
    """Return the factor on the speed that follows from the number of positions out."""
    return float(plant.loads[group.loads + min(group.out, group.load_levels - 1)])


@subroutine
def _load(plant: Plant, group: Record, index: int) -> float:
    """Return the speed of an operating position, by its index in the group.

    It is the shared load times the load from the run of failed positions just before this one.
    """
    run, most = 0, group.neighbour_levels - 1
    while run < (most if group.circular else min(most, index)):
        if not plant.positions[group.first + (index - run - 1) % group.n].failed_count:
            break
        run += 1
    return _shared_load(plant, group) * float(plant.loads[group.loads + group.load_levels + run])


@inlined
def _set_speed(plant: Plant, index: int, speed: float) -> None:
    """Deduct the life used at the old speed, and set the component's timer for the new one."""
    component = plant.components[index]
    if speed != component.speed:
        now = ageing_time(plant)
        if component.speed > 0:
            component.remaining = (
                max(due_time(plant.ageing_timers, index) - now, 0.0) * component.speed
            )
        component.speed = speed
        set_timer(
            plant.ageing_timers, index, now + component.remaining / speed if speed > 0 else math.inf
        )
