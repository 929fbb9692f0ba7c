"""Rough estimates, for each position, of its time out and of its probability of failing.

They feed the importance function, so an error in them costs time and adds no bias.
"""

import math

from consim.engines.contract import UnitState
from consim.engines.jit import inlined, subroutine
from consim.engines.kernel.arrays import NONE, Plant, Record
from consim.engines.kernel.timers import due_time
from consim.engines.splitting.conditional_draws import rough_chance
from consim.engines.splitting.state import SplittingState


@subroutine
def find_risks(plant: Plant, state: SplittingState) -> None:
    """Fill in `risks`, `down_times`, `return_times` and `crew_waits` for the present state."""
    _find_waits(plant, state)
    for index in range(len(plant.positions)):
        position, risk, span, return_time = plant.positions[index], 0.0, 0.0, 0.0
        group = plant.groups[position.group]
        load = state.cascade_loads[group.first + position.group + group.out]
        for number in range(position.unit, position.unit + position.components):
            component = plant.components[number]
            outage, clock = _outage(plant, state, component), state.clocks[component.life]
            speed = (
                component.speed * load if position.operating and not position.failed_count else 1
            )
            risk += (1 - risk) * rough_chance(state, clock, state.ages[number], outage * speed)
            span = max(span, outage)
            if component.state != UnitState.WORKING.value:
                return_time = max(return_time, _until_return(plant, state, number))
        state.risks[index], state.down_times[index], state.return_times[index] = (
            risk,
            span,
            return_time,
        )
    for index in range(len(plant.shocks)):
        shock = plant.shocks[index]
        # The damage of several shocks can add up, unless one is enough to fail all its victims.
        if shock.probability < 1:
            chance = shock.probability * shock_chance(plant, state, index, math.inf)
            for victim in range(shock.victims, shock.victims_end):
                struck = plant.components[plant.victims[victim]].position
                state.risks[struck] += chance * (1 - state.risks[struck])


@subroutine
def shock_chance(plant: Plant, state: SplittingState, index: int, within: float) -> float:
    """Return the rough probability that the shock comes soon.

    Soon means before the time `within`, and within the longest outage that the shock could cause.
    """
    shock, span = plant.shocks[index], 0.0
    for victim in range(shock.victims, shock.victims_end):
        span = max(span, _outage(plant, state, plant.components[plant.victims[victim]]))
    age = state.ages[len(plant.components) + index]
    return rough_chance(state, state.clocks[shock.interval], age, min(span, within))


@inlined
def restore_time(plant: Plant, state: SplittingState, clock: int) -> float:
    """Return the usual duration of a restore, cut off at the end of the run."""
    return min(float(state.clocks[clock].mean), time_left(plant, state))


@inlined
def time_left(plant: Plant, state: SplittingState) -> float:
    """Return the time until the run ends, and a little more so that rounding cannot erase it."""
    return float(state.run[0].end * (1 + 1e-4) - plant.system[0].now)


@inlined
def _find_waits(plant: Plant, state: SplittingState) -> None:
    """Estimate how long a new job may wait for each crew.

    A crew is held up if some repairers stay on their present tasks and the others get new long
    ones.
    """
    for index in range(len(plant.crews)):
        crew = plant.crews[index]
        first, end, now = crew.first, crew.first + crew.size, plant.system[0].now
        wait = 0.0
        if crew.busy + crew.away == crew.size:
            wait = math.inf
            for repairer in range(first, end):
                wait = min(wait, due_time(plant.task_timers, repairer) - now)
        if crew.size and state.hold_ups[first]:
            for repairer in range(first, end):
                due, others = due_time(plant.task_timers, repairer), 0
                for other in range(first, end):
                    others += not due <= due_time(plant.task_timers, other) < math.inf
                if others:
                    wait = max(wait, min(due - now, state.hold_ups[first + others - 1]))
        state.crew_waits[index] = wait


@inlined
def _outage(plant: Plant, state: SplittingState, component: Record) -> float:
    """Estimate how long the component would be out if it failed now."""
    if component.crew == NONE:
        return time_left(plant, state)
    crew, wait = plant.crews[component.crew], state.crew_waits[component.crew]
    if crew.preempt and crew.busy:
        worst = plant.components[plant.serving[crew.jobs]]
        if component.rank < worst.rank or crew.order < 0:
            wait = 0.0
    return min(float(wait + state.clocks[component.repair].mean), time_left(plant, state))


@inlined
def _until_return(plant: Plant, state: SplittingState, index: int) -> float:
    """Estimate the time until a failed component is repaired. It is exact once repair has begun."""
    component, time = plant.components[index], math.inf
    if component.crew != NONE:
        crew = plant.crews[component.crew]
        if component.state == UnitState.IN_REPAIR.value:
            time = due_time(plant.task_timers, component.repairer) - plant.system[0].now
        else:
            queue = state.clocks[component.repair].mean * (1 + (crew.waiting - 1) / crew.size)
            time = state.crew_waits[component.crew] + max(queue, component.remaining)
    return min(float(time), time_left(plant, state))
