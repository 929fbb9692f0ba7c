"""Importance sampling of one step. A probe's weight makes it an unbiased sample of that step.

Steps are told apart by the timer that ends in them. A probe of a timer draws its duration anew,
given its age and that it ends no later than any other clock.
"""

import math

import numpy as np

from consim.engines.jit import inlined, subroutine
from consim.engines.kernel.arrays import Plant
from consim.engines.kernel.event_loop import next_instant
from consim.engines.kernel.timers import age, next_wear, set_timer
from consim.engines.kernel.uptime import close_of
from consim.engines.splitting.conditional_draws import end_between, roll, roll_early, rough_chance
from consim.engines.splitting.duration_tilting import note_vacations, redraw_tasks
from consim.engines.splitting.failure_biasing import rig_shock, rig_switches, weigh_switches
from consim.engines.splitting.importance_function import grade
from consim.engines.splitting.resampling import reseed
from consim.engines.splitting.state import SplittingState
from consim.engines.splitting.steps import age_of, clock_of, is_ageing, is_due, speed_of, step

_MOST = 64  # probes of one step
_SCOUTING = 0.5  # a pilot's probes that go by danger alone, and see beyond the top of the ladder
_ROUTINE = 0.1  # the same in other runs; and probes of a step that is unlikely to climb
_BLIND = 0.01  # probes that go by nothing, so that no guess can rule a step out


@subroutine
def plan_probes(plant: Plant, kit: SplittingState, rung: int) -> int:
    """Give each timer about as many probes as it will yield copies. Returns how many to make."""
    timers, now = len(kit.ages), plant.system[0].now
    first, others = plant.wear[1].owner, _deadline(plant, kit, next_wear(plant))
    rates, promise, scouting = 0.0, 0.0, _SCOUTING if kit.run[0].counting else _ROUTINE
    for timer in range(timers):
        kit.rates[timer] = 0.0
        if is_ageing(plant) and speed_of(plant, timer) > 0:
            span = (_latest(plant, kit, timer) if timer == first else others) - now
            clock = clock_of(plant, kit, timer)
            chance = rough_chance(kit, clock, kit.ages[timer], speed_of(plant, timer) * span)
            kit.rates[timer] = chance + 1e-300
            promise += chance * kit.prospects[timer]
    for timer in range(timers):
        chance, prospect = kit.rates[timer], kit.prospects[timer]
        if chance:
            copies = chance * _power_of_two(max(kit.ladder[grade(prospect)] - rung, 0))
            rates += min(copies, _MOST)  # Uncapped, one timer would leave the others no probes.
            rates += _BLIND / timers + (scouting * chance * prospect / promise if promise else 0)
        kit.rates[timer] = rates
    labour = plant.labour[1].due
    if labour <= kit.run[0].end and next_wear(plant) > close_of(plant, labour):
        rates += 1.0 if len(plant.crews) > 1 else _ROUTINE  # Only a crew starts tasks then.
    kit.rates[timers] = rates
    for timer in range(timers + 1 if rates > _MOST else 0):
        kit.rates[timer] *= _MOST / rates
    return int(kit.rates[timers] + roll(kit))


@subroutine
def probe(plant: Plant, kit: SplittingState) -> float:
    """Take a step that need not be the plant's own, and return its weight."""
    lot, timer = roll(kit) * kit.rates[len(kit.ages)], 0
    while kit.rates[timer] < lot:
        timer += 1
    weight = 1 / float(kit.rates[timer] - (kit.rates[timer - 1] if timer else 0.0))
    if timer < len(kit.ages):
        weight *= _hasten(plant, kit, timer)
    if not weight:
        return 0.0
    now, shock = next_instant(plant), timer - len(plant.components)
    weight /= _ties(plant, kit, now)
    reseed(plant, kit)
    probability, struck = 0.0, 0 <= shock < len(plant.shocks)
    if struck:
        probability = plant.shocks[shock].probability
        weight *= rig_shock(plant, kit, plant.shocks[shock], now)
    rig_switches(plant, kit)
    note_vacations(plant, kit, now)
    step(plant, kit, now)
    if struck:
        plant.shocks[shock].probability = probability
    return weight * weigh_switches(plant, kit) * redraw_tasks(plant, kit)


@inlined
def is_early(plant: Plant, kit: SplittingState) -> bool:
    """Whether any next step would come before splitting starts."""
    return bool(_latest(plant, kit, plant.wear[1].owner) < kit.run[0].start)


@inlined
def _hasten(plant: Plant, kit: SplittingState, timer: int) -> float:
    """Make the timer end in the next step, and return the likelihood ratio of that."""
    now, speed, old = plant.system[0].now, speed_of(plant, timer), age_of(kit, timer)
    latest = _latest(plant, kit, timer)
    passed = kit.ages[timer] + speed * (close_of(plant, now) - now)
    oldest = old + speed * (close_of(plant, latest) - now)
    lot, weight = roll_early(kit)
    chance, duration = end_between(kit, clock_of(plant, kit, timer), passed, oldest, lot)
    set_timer(plant.wear, timer, age(plant) + max(min((duration - old) / speed, latest - now), 0.0))
    return max(chance, 0.0) * weight


@inlined
def _latest(plant: Plant, kit: SplittingState, timer: int) -> float:
    """When the next step would come without this timer."""
    node, due = len(plant.wear) // 2 + timer, math.inf
    while node > 1 and is_ageing(plant):
        due = min(due, plant.wear[node ^ 1].due)
        node >>= 1
    return _deadline(plant, kit, due + plant.system[0].paused)


@inlined
def _deadline(plant: Plant, kit: SplittingState, wear: float) -> float:
    return float(max(min(wear, plant.labour[1].due, kit.run[0].end), plant.system[0].now))


@inlined
def _ties(plant: Plant, kit: SplittingState, now: float) -> int:
    """A step in which several timers end is found by the probes of each."""
    due = 0
    for timer in range(len(kit.ages) if plant.system[0].tie_relative and is_ageing(plant) else 0):
        due += is_due(plant, timer, close_of(plant, now))
    return max(due, 1)


@inlined
def _power_of_two(exponent: int) -> float:
    return float(np.int64((1023 + exponent) << 52).view(np.float64))
