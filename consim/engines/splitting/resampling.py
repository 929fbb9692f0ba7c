"""Resampling of a retrial's residual lives, so that its future is independent of its parent's.

The kernel draws each duration when it begins, so all retrials from one state would share their next
failures. That adds no bias, but where units fail often, all those retrials together would tell no
more than one of them.
"""

import math

from consim.engines.contract import UnitState
from consim.engines.jit import inlined, subroutine
from consim.engines.kernel.arrays import NONE, Plant, Record
from consim.engines.kernel.timers import ageing_time, set_timer
from consim.engines.kernel.uptime import end_of_instant
from consim.engines.sampling.streams import rewind
from consim.engines.splitting.conditional_draws import draw_uniform, end_between, rough_chance
from consim.engines.splitting.state import SplittingState
from consim.engines.splitting.steps import age_of, clock_of, is_ageing, speed_of

# Drawing a life given its age is slow, so it is certain to be done only at this risk or more.
_RESAMPLED_RISK = 0.1
_LASTING = 0.8  # A life may well last if its rough chance of ending within its mean is below this.
_FALLING = 4  # A hazard counts as falling if it is now this many times its later average.


@inlined
def reseed(plant: Plant, state: SplittingState) -> None:
    """Move all of the plant's random streams to a new random starting point."""
    rewind(plant.streams, int(draw_uniform(state) * 2.0**52))


@subroutine
def resample_timers(plant: Plant, state: SplittingState) -> None:
    """Reseed the plant, and draw the residual durations of its timers again, given their ages."""
    reseed(plant, state)
    if not is_ageing(plant):
        return
    allowance = end_of_instant(plant, plant.system[0].now) - plant.system[0].now
    for timer in range(len(state.ages)):
        clock, speed, present_age = (
            clock_of(plant, state, timer),
            speed_of(plant, timer),
            state.ages[timer],
        )
        if (
            clock.table != NONE
            and speed > 0
            and present_age > 0
            and _has_infant_mortality(state, clock, present_age)
        ):
            continue
        if timer < len(plant.components):
            component = plant.components[timer]
            if component.state != UnitState.WORKING.value:
                continue
            # A spare's life is always drawn again. It may lie unused for very long, and would then
            # be shared by all the retrials of a history.
            slow = clock.table != NONE and speed >= 1 and present_age > 0
            if slow and state.risks[component.position] < _RESAMPLED_RISK * draw_uniform(state):
                continue
        passed = present_age + max(speed, 1.0) * allowance
        chance, duration = end_between(state, clock, passed, math.inf, draw_uniform(state))
        if chance > 0:
            left = max(duration - age_of(state, timer), 0.0)
            if speed > 0:
                set_timer(plant.ageing_timers, timer, ageing_time(plant) + left / speed)
            else:
                plant.components[timer].remaining = left


@inlined
def _has_infant_mortality(state: SplittingState, clock: Record, age: float) -> bool:
    """Return whether a duration of this age will either end soon or last far longer.

    Such a duration is not drawn again. Forced steps spread over the time until it ends, so they
    find it young only where it does end soon, and retrials that forgot this would fail too seldom.
    """
    soon, later = rough_chance(state, clock, age, age), rough_chance(state, clock, age, clock.mean)
    return bool(later < _LASTING and soon * clock.mean > _FALLING * later * age)
