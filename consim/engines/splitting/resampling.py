"""Giving a copy a future of its own.

Durations are drawn ahead, so copies would share their next failures. That biases nothing, but
where units fail often it leaves a whole family no more telling than one of its members.
"""

import math

from consim.engines.jit import inlined, subroutine
from consim.engines.kernel.arrays import NONE, Plant, Record
from consim.engines.kernel.timers import age, set_timer
from consim.engines.kernel.uptime import close_of
from consim.engines.sampling.streams import rewind
from consim.engines.splitting.conditional_draws import end_between, roll, rough_chance
from consim.engines.splitting.state import SplittingState
from consim.engines.splitting.steps import age_of, clock_of, is_ageing, speed_of

_SURELY = 0.1  # A life with this risk is always drawn again. Given an age, that is slow.
_LASTING, _FALLING = 0.8, 4  # a rough chance below which a life may well last; a ratio of hazards


@inlined
def reseed(plant: Plant, kit: SplittingState) -> None:
    rewind(plant.streams, int(roll(kit) * 2.0**52))


@subroutine
def part_ways(plant: Plant, kit: SplittingState) -> None:
    reseed(plant, kit)
    allowance = close_of(plant, plant.system[0].now) - plant.system[0].now
    for timer in range(len(kit.ages) if is_ageing(plant) else 0):
        clock, speed, old = clock_of(plant, kit, timer), speed_of(plant, timer), kit.ages[timer]
        if clock.table != NONE and speed > 0 and old > 0 and _is_settling_in(kit, clock, old):
            continue
        if timer < len(plant.components):
            component = plant.components[timer]
            if component.failed:
                continue
            # A spare's life may lie unused for ages, and would mark all of a history's copies.
            slow = clock.table != NONE and speed >= 1 and old > 0
            if slow and kit.risks[component.position] < _SURELY * roll(kit):
                continue
        passed = old + max(speed, 1.0) * allowance
        chance, duration = end_between(kit, clock, passed, math.inf, roll(kit))
        if chance > 0:
            left = max(duration - age_of(kit, timer), 0.0)
            if speed > 0:
                set_timer(plant.wear, timer, age(plant) + left / speed)
            else:
                plant.components[timer].left = left


@inlined
def _is_settling_in(kit: SplittingState, clock: Record, age: float) -> bool:
    """Whether a duration will either end soon or last for far longer, as with infant mortality.

    Such a one is not drawn again. Probes spread over the time until it ends, so they find it young
    only where it does end soon, and copies that forgot this would fail too seldom.
    """
    soon, later = rough_chance(kit, clock, age, age), rough_chance(kit, clock, age, clock.mean)
    return bool(later < _LASTING and soon * clock.mean > _FALLING * later * age)
