"""How fast lives are used up."""

import math

from consim.compiling import inlined
from consim.kernel.layout import Plant
from consim.kernel.timers import age, due_of, set_timer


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
        speed = 1.0 if position.operating else plant.groups[position.group].dormancy
        for index in range(position.unit, position.unit + position.components):
            _set_speed(plant, index, 0.0 if position.broken else speed)
    system.touched = 0


@inlined
def _set_speed(plant: Plant, index: int, speed: float) -> None:
    component = plant.components[index]
    if speed != component.speed:
        now = age(plant)
        if component.speed > 0:
            component.left = max(due_of(plant.wear, index) - now, 0.0) * component.speed
        component.speed = speed
        set_timer(plant.wear, index, now + component.left / speed if speed > 0 else math.inf)
