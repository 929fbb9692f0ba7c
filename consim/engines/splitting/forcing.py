"""Forcing: importance sampling of one step, in which a chosen timer is made to end.

Steps are told apart by the timer that ends in them. To force a timer, its duration is drawn again,
given its age and given that it ends no later than any other clock. The likelihood ratio makes the
forced step an unbiased sample of the trial's own next step.
"""

import math

import numpy as np

from consim.engines.jit import inlined, subroutine
from consim.engines.kernel.arrays import Plant
from consim.engines.kernel.event_loop import next_instant
from consim.engines.kernel.timers import ageing_time, next_ageing_event, set_timer
from consim.engines.kernel.uptime import end_of_instant
from consim.engines.splitting.conditional_draws import (
    draw_early,
    draw_uniform,
    end_between,
    rough_chance,
)
from consim.engines.splitting.duration_tilting import note_vacations, redraw_tasks
from consim.engines.splitting.failure_biasing import bias_shock, bias_switches, unbias_switches
from consim.engines.splitting.importance_function import grade_of
from consim.engines.splitting.resampling import reseed
from consim.engines.splitting.state import SplittingState
from consim.engines.splitting.steps import age_of, clock_of, is_ageing, is_due, speed_of, step

# These constants are expected numbers of forced steps for one step of a trial.
_MAX_RATE = 64
# A pilot run shares this many out by importance alone, so that it sees beyond the top threshold.
_PILOT_RATE = 0.5
# Other runs share out this many. It is also the rate for a step that seldom raises the level.
_BASE_RATE = 0.1
# This many are shared out evenly, so that no error in the importance function rules a step out.
_DEFENSIVE_RATE = 0.01


@subroutine
def plan_forced_steps(plant: Plant, state: SplittingState, level: int) -> int:
    """Fill in `state.forcing_rates`, and return how many forced steps to sample.

    Each timer is forced about as often as its ending is expected to start retrials.
    """
    timers, now = len(state.ages), plant.system[0].now
    first, others = plant.ageing_timers[1].owner, _deadline(plant, state, next_ageing_event(plant))
    rates, mean_after, extra = 0.0, 0.0, _PILOT_RATE if state.run[0].pilot else _BASE_RATE
    for timer in range(timers):
        state.forcing_rates[timer] = 0.0
        if is_ageing(plant) and speed_of(plant, timer) > 0:
            span = (_latest(plant, state, timer) if timer == first else others) - now
            clock = clock_of(plant, state, timer)
            chance = rough_chance(state, clock, state.ages[timer], speed_of(plant, timer) * span)
            state.forcing_rates[timer] = chance + 1e-300
            mean_after += chance * state.importance_after[timer]
    for timer in range(timers):
        chance, after = state.forcing_rates[timer], state.importance_after[timer]
        if chance:
            retrials = chance * _power_of_two(max(state.levels[grade_of(after)] - level, 0))
            # Without the cap, one timer could leave the others no forced steps.
            rates += min(retrials, _MAX_RATE)
            rates += _DEFENSIVE_RATE / timers + (
                extra * chance * after / mean_after if mean_after else 0
            )
        state.forcing_rates[timer] = rates
    task_due = plant.task_timers[1].due
    if task_due <= state.run[0].end and next_ageing_event(plant) > end_of_instant(plant, task_due):
        # In a step in which no timer ends, only a crew can start a task that could be tilted.
        rates += 1.0 if len(plant.crews) > 1 else _BASE_RATE
    state.forcing_rates[timers] = rates
    if rates > _MAX_RATE:
        for timer in range(timers + 1):
            state.forcing_rates[timer] *= _MAX_RATE / rates
    return int(state.forcing_rates[timers] + draw_uniform(state))


@subroutine
def force_step(plant: Plant, state: SplittingState) -> float:
    """Take one forced step, and return its weight, which is 0 if that step is impossible.

    The weight is the likelihood ratio over the expected number of forced steps of this kind.
    """
    u, timer = draw_uniform(state) * state.forcing_rates[len(state.ages)], 0
    while state.forcing_rates[timer] < u:
        timer += 1
    weight = 1 / float(
        state.forcing_rates[timer] - (state.forcing_rates[timer - 1] if timer else 0.0)
    )
    if timer < len(state.ages):
        weight *= _force_timer(plant, state, timer)
    if not weight:
        return 0.0
    now, shock = next_instant(plant), timer - len(plant.components)
    weight /= _count_ties(plant, state, now)
    reseed(plant, state)
    probability, struck = 0.0, 0 <= shock < len(plant.shocks)
    if struck:
        probability = plant.shocks[shock].probability
        weight *= bias_shock(plant, state, plant.shocks[shock], now)
    bias_switches(plant, state)
    note_vacations(plant, state, now)
    step(plant, state, now)
    if struck:
        plant.shocks[shock].probability = probability
    return weight * unbias_switches(plant, state) * redraw_tasks(plant, state)


@inlined
def is_before_start(plant: Plant, state: SplittingState) -> bool:
    """Return whether the next step comes before splitting starts, whichever timer is forced."""
    return bool(_latest(plant, state, plant.ageing_timers[1].owner) < state.run[0].start)


@inlined
def _force_timer(plant: Plant, state: SplittingState, timer: int) -> float:
    """Make the timer end in the next step, and return the likelihood ratio."""
    now, speed, present_age = plant.system[0].now, speed_of(plant, timer), age_of(state, timer)
    latest = _latest(plant, state, timer)
    passed = state.ages[timer] + speed * (end_of_instant(plant, now) - now)
    oldest = present_age + speed * (end_of_instant(plant, latest) - now)
    u, weight = draw_early(state)
    chance, duration = end_between(state, clock_of(plant, state, timer), passed, oldest, u)
    set_timer(
        plant.ageing_timers,
        timer,
        ageing_time(plant) + max(min((duration - present_age) / speed, latest - now), 0.0),
    )
    return max(chance, 0.0) * weight


@inlined
def _latest(plant: Plant, state: SplittingState, timer: int) -> float:
    """Return the time at which the next step would come without this timer."""
    node, due = len(plant.ageing_timers) // 2 + timer, math.inf
    while node > 1 and is_ageing(plant):
        due = min(due, plant.ageing_timers[node ^ 1].due)
        node >>= 1
    return _deadline(plant, state, due + plant.system[0].paused)


@inlined
def _deadline(plant: Plant, state: SplittingState, timer_due: float) -> float:
    """Return the earliest of `timer_due`, the end of a task or restore, and the end of the run."""
    return float(
        max(min(timer_due, plant.task_timers[1].due, state.run[0].end), plant.system[0].now)
    )


@inlined
def _count_ties(plant: Plant, state: SplittingState, now: float) -> int:
    """Return how many timers end at `now`, or 1 if none does.

    Forcing any one of them finds the same step, so its weight is divided by this number.
    """
    due = 0
    if plant.system[0].tie_relative and is_ageing(plant):
        for timer in range(len(state.ages)):
            due += is_due(plant, timer, end_of_instant(plant, now))
    return max(due, 1)


@inlined
def _power_of_two(exponent: int) -> float:
    return float(np.int64((1023 + exponent) << 52).view(np.float64))
