"""Giving a copy a future of its own.

Durations are drawn ahead, so copies would share their next failures. That biases nothing, but
where units fail often it leaves a whole family no more telling than one of its members.
"""

import math

from consim.compiling import inlined, subroutine
from consim.kernel.layout import NONE, Plant
from consim.kernel.spells import close_of
from consim.kernel.splitting.chances import end_between, roll
from consim.kernel.splitting.layout import Kit
from consim.kernel.splitting.steps import clock_of, is_ageing, speed_of
from consim.kernel.timers import age, set_timer
from consim.sampling.streams import rewind

_SURELY = 0.1  # A life with this risk is always drawn again. Given an age, that is slow.


@inlined
def reseed(plant: Plant, kit: Kit) -> None:
    rewind(plant.streams, int(roll(kit) * 2.0**52))


@subroutine
def part_ways(plant: Plant, kit: Kit) -> None:
    reseed(plant, kit)
    allowance = close_of(plant, plant.system[0].now) - plant.system[0].now
    for timer in range(len(kit.ages) if is_ageing(plant) else 0):
        clock, speed, old = clock_of(plant, kit, timer), speed_of(plant, timer), kit.ages[timer]
        if timer < len(plant.components):
            component = plant.components[timer]
            if component.failed:
                continue
            # A spare's life may lie unused for ages, and would mark all of a history's copies.
            slow = clock.table != NONE and speed >= 1 and old > 0
            if slow and kit.risks[component.position] < _SURELY * roll(kit):
                continue
        chance, duration = end_between(kit, clock, old + max(speed, 1.0) * allowance, math.inf)
        if chance > 0:
            left = max(duration - max(old, 0.0), 0.0)
            if speed > 0:
                set_timer(plant.wear, timer, age(plant) + left / speed)
            else:
                plant.components[timer].left = left
