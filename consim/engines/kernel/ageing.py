"""How fast lives are used up."""

import math

from consim.engines.jit import inlined, subroutine
from consim.engines.kernel.arrays import Plant, Record
from consim.engines.kernel.timers import age, due_of, set_timer


@inlined
def touch(plant: Plant, index: int) -> None:
    """Have a position's speed looked at when the instant settles."""
    if not plant.positions[index].touched:
        plant.positions[index].touched = True
        plant.touched[plant.system[0].touched] = index
        plant.system[0].touched += 1


@inlined
def settle_speeds(plant: Plant) -> None:
    system = plant.system[0]
    for entry in range(system.touched):
        position = plant.positions[plant.touched[entry]]
        position.touched = False
        group = plant.groups[position.group]
        speed = 1.0 if position.operating else group.dormancy
        if group.loaded and position.operating:
            speed = _load(plant, group, plant.touched[entry] - group.first)
        for index in range(position.unit, position.unit + position.components):
            _set_speed(plant, index, 0.0 if position.broken else speed)
    system.touched = 0


@subroutine
def shift_load(plant: Plant, group: Record, position: int, change: int) -> None:
    """Touch the positions that feel this one drop out or return."""
    before = _shared_load(plant, group)
    group.out += change
    everyone = before != _shared_load(plant, group)
    for step in range(1, group.n if everyone else group.neighbour_levels):
        touch(plant, group.first + (position - group.first + step) % group.n)


@inlined
def _shared_load(plant: Plant, group: Record) -> float:
    return float(plant.loads[group.loads + min(group.out, group.load_levels - 1)])


@subroutine
def _load(plant: Plant, group: Record, index: int) -> float:
    run, most = 0, group.neighbour_levels - 1
    while run < (most if group.circular else min(most, index)):
        if not plant.positions[group.first + (index - run - 1) % group.n].broken:
            break
        run += 1
    return _shared_load(plant, group) * float(plant.loads[group.loads + group.load_levels + run])


@inlined
def _set_speed(plant: Plant, index: int, speed: float) -> None:
    component = plant.components[index]
    if speed != component.speed:
        now = age(plant)
        if component.speed > 0:
            component.left = max(due_of(plant.wear, index) - now, 0.0) * component.speed
        component.speed = speed
        set_timer(plant.wear, index, now + component.left / speed if speed > 0 else math.inf)
