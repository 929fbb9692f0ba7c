"""For each position, a guess at how long it is out or would be, and at its chance of failing."""

import math

from consim.engines.jit import inlined, subroutine
from consim.engines.kernel.arrays import NONE, Plant, Record
from consim.engines.kernel.timers import due_of
from consim.engines.splitting.conditional_draws import rough_chance
from consim.engines.splitting.state import SplittingState


@subroutine
def find_risks(plant: Plant, kit: SplittingState) -> None:
    _find_waits(plant, kit)
    for index in range(len(plant.positions)):
        position, risk, span, back = plant.positions[index], 0.0, 0.0, 0.0
        group = plant.groups[position.group]
        coming = kit.coming_loads[group.first + position.group + group.out]
        for number in range(position.unit, position.unit + position.components):
            component = plant.components[number]
            outage, clock = _outage(plant, kit, component), kit.clocks[component.life]
            speed = component.speed * coming if position.operating and not position.broken else 1
            risk += (1 - risk) * rough_chance(kit, clock, kit.ages[number], outage * speed)
            span = max(span, outage)
            if component.failed:
                back = max(back, _until_return(plant, kit, number))
        kit.risks[index], kit.spans[index], kit.backs[index] = risk, span, back
    for index in range(len(plant.shocks)):
        shock = plant.shocks[index]
        # Several shocks can add up, unless one is enough to fail all its victims.
        chance = shock.probability * shock_chance(plant, kit, index, math.inf)
        for victim in range(shock.victims, shock.victims_end if shock.probability < 1 else 0):
            struck = plant.components[plant.victims[victim]].position
            kit.risks[struck] += chance * (1 - kit.risks[struck])


@subroutine
def shock_chance(plant: Plant, kit: SplittingState, index: int, within: float) -> float:
    """Of coming within the longest outage that it could cause, and within that time."""
    shock, span = plant.shocks[index], 0.0
    for victim in range(shock.victims, shock.victims_end):
        span = max(span, _outage(plant, kit, plant.components[plant.victims[victim]]))
    age = kit.ages[len(plant.components) + index]
    return rough_chance(kit, kit.clocks[shock.interval], age, min(span, within))


@inlined
def restore_time(plant: Plant, kit: SplittingState, clock: int) -> float:
    return min(float(kit.clocks[clock].mean), time_left(plant, kit))


@inlined
def time_left(plant: Plant, kit: SplittingState) -> float:
    """A little more, so that it never sinks into rounding."""
    return float(kit.run[0].end * (1 + 1e-4) - plant.system[0].now)


@inlined
def _find_waits(plant: Plant, kit: SplittingState) -> None:
    """How long each crew may be tied up: by its longest tasks, and new ones for the others."""
    for index in range(len(plant.crews)):
        crew = plant.crews[index]
        first, end, now = crew.first, crew.first + crew.size, plant.system[0].now
        wait = math.inf if crew.busy + crew.away == crew.size else 0.0
        for repairer in range(first, end if wait else 0):
            wait = min(wait, due_of(plant.labour, repairer) - now)
        for repairer in range(first, end if crew.size and kit.hold_ups[first] else 0):
            due, others = due_of(plant.labour, repairer), 0
            for other in range(first, end):
                others += not due <= due_of(plant.labour, other) < math.inf
            if others:
                wait = max(wait, min(due - now, kit.hold_ups[first + others - 1]))
        kit.waits[index] = wait


@inlined
def _outage(plant: Plant, kit: SplittingState, component: Record) -> float:
    """How long it would be out if it failed now."""
    if component.crew == NONE:
        return time_left(plant, kit)
    crew, wait = plant.crews[component.crew], kit.waits[component.crew]
    if crew.preempt and crew.busy:
        worst = plant.components[plant.serving[crew.jobs]]
        if component.rank < worst.rank or crew.order < 0:
            wait = 0.0
    return min(float(wait + kit.clocks[component.repair].mean), time_left(plant, kit))


@inlined
def _until_return(plant: Plant, kit: SplittingState, index: int) -> float:
    component, time = plant.components[index], math.inf
    if component.crew != NONE:
        crew = plant.crews[component.crew]
        if component.left >= 0 and plant.jobs[component.repairer] == index:
            time = due_of(plant.labour, component.repairer) - plant.system[0].now
        else:
            queue = kit.clocks[component.repair].mean * (1 + (crew.waiting - 1) / crew.size)
            time = kit.waits[component.crew] + max(queue, component.left)
    return min(float(time), time_left(plant, kit))
