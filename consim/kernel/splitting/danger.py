"""How near a plant is to failure.

Danger is the chance that the system is down once each good position has had the length of an
outage in which to fail. It is a rough figure: a poor one costs time, and biases nothing.
"""

import math

import numpy as np

from consim.compiling import inlined, subroutine
from consim.kernel.layout import NONE, Array, Plant, Record
from consim.kernel.splitting.chances import rough_chance
from consim.kernel.splitting.layout import FAILS, WORKS, Kit
from consim.kernel.timers import due_of
from consim.model.history import CERTAIN, GRADES


@inlined
def grade(danger: float) -> int:
    exponent = (int(np.float64(danger).view(np.int64)) >> 52) - 1023
    return min(max(exponent + CERTAIN, 0), GRADES - 1)


@subroutine
def assess(plant: Plant, kit: Kit, ahead: bool) -> float:
    """The danger. With `ahead`, also find what it will be after each timer."""
    if plant.system[0].restoring:
        return 1.0
    _find_risks(plant, kit)
    danger = down_chance(kit, kit.risks)
    if ahead:
        for position in range(len(kit.slopes)):
            kit.slopes[position] = 0.0
        _add_slopes(kit, kit.risks, 1.0)
    for index in range(len(plant.shocks)):
        chance, after = _shock_chance(plant, kit, index), 1.0
        if plant.shocks[index].restore == NONE:
            add_shock(plant, kit, plant.shocks[index], math.inf)
            after = down_chance(kit, kit.struck)
            if ahead:
                _add_slopes(kit, kit.struck, chance)
        danger += chance * after
        kit.prospects[len(plant.components) + index] = after
    for index in range(len(plant.components) if ahead else 0):
        kit.prospects[index] = danger + max(kit.slopes[plant.components[index].position], 0.0)
    return danger


@subroutine
def down_chance(kit: Kit, risks: Array) -> float:
    """A risk above 1 magnifies what its position adds."""
    kit.values[WORKS], kit.values[FAILS] = 0.0, 1.0
    for index in range(FAILS + 1, len(kit.nodes)):
        node = kit.nodes[index]
        good = kit.values[node.good]
        kit.values[index] = good + risks[node.position] * max(kit.values[node.out] - good, 0.0)
    return float(kit.values[len(kit.nodes) - 1])


@subroutine
def add_shock(plant: Plant, kit: Kit, shock: Record, most: float) -> None:
    for position in range(len(kit.risks)):
        kit.struck[position] = min(kit.risks[position], most)
    for victim in range(shock.victims, shock.victims_end):
        position = plant.components[plant.victims[victim]].position
        kit.struck[position] += shock.probability * max(1 - kit.struck[position], 0.0)


@subroutine
def _add_slopes(kit: Kit, risks: Array, weight: float) -> None:
    """The derivatives of the last `down_chance`, in one pass back."""
    for index in range(len(kit.nodes)):
        kit.flows[index] = 0.0
    kit.flows[len(kit.nodes) - 1] = weight
    for index in range(len(kit.nodes) - 1, FAILS, -1):
        node, flow = kit.nodes[index], kit.flows[index]
        rise, risk = kit.values[node.out] - kit.values[node.good], risks[node.position]
        if rise <= 0:
            rise = risk = 0.0
        kit.slopes[node.position] += flow * rise
        kit.flows[node.out] += flow * risk
        kit.flows[node.good] += flow * (1 - risk)


@inlined
def _find_risks(plant: Plant, kit: Kit) -> None:
    for index in range(len(plant.crews)):
        crew = plant.crews[index]
        free = plant.system[0].now if crew.busy + crew.away < crew.size else math.inf
        for repairer in range(crew.first, crew.first + crew.size if free == math.inf else 0):
            free = min(free, due_of(plant.labour, repairer))
        kit.waits[index] = free - plant.system[0].now
    for index in range(len(plant.positions)):
        position, risk = plant.positions[index], 0.0
        for number in range(position.unit, position.unit + position.components):
            component = plant.components[number]
            if component.failed:
                risk = max(risk, _lasting(plant, kit, number))
            elif not position.broken:
                speed = component.speed if position.operating else 1.0
                span = speed * _outage(plant, kit, component)
                risk += (1 - risk) * rough_chance(
                    kit, kit.clocks[component.life], kit.ages[number], span
                )
        if not position.operating and not position.broken:
            risk += (1 - risk) * (1 - plant.groups[position.group].switch_success)
        kit.risks[index] = risk
    for index in range(len(plant.shocks)):
        shock = plant.shocks[index]
        chance = shock.probability * _shock_chance(plant, kit, index)
        for victim in range(shock.victims, shock.victims_end if shock.probability < 1 else 0):
            struck = plant.components[plant.victims[victim]].position
            kit.risks[struck] += chance * max(1 - kit.risks[struck], 0.0)


@inlined
def _outage(plant: Plant, kit: Kit, component: Record) -> float:
    """How long it would be out if it failed now."""
    left = max(float(kit.run[0].end - plant.system[0].now), 0.0)
    if component.crew == NONE:
        return left
    crew, wait = plant.crews[component.crew], kit.waits[component.crew]
    if crew.preempt and crew.busy:
        worst = plant.components[plant.serving[crew.jobs]]
        if component.rank < worst.rank or crew.order < 0:
            wait = 0.0
    return min(float(wait + kit.clocks[component.repair].mean), left)


@inlined
def _lasting(plant: Plant, kit: Kit, index: int) -> float:
    """How many usual repairs long the rest of this one is, and at least 1."""
    component, now = plant.components[index], plant.system[0].now
    if component.crew == NONE or component.left < 0:
        return 1.0
    left = component.left
    if plant.jobs[component.repairer] == index:
        left = due_of(plant.labour, component.repairer) - now
    return max(float(min(left, kit.run[0].end - now) / kit.clocks[component.repair].mean), 1.0)


@subroutine
def _shock_chance(plant: Plant, kit: Kit, index: int) -> float:
    """Of coming within the longest outage that it could cause."""
    shock, span = plant.shocks[index], 0.0
    if shock.restore != NONE:
        span = min(kit.clocks[shock.restore].mean, max(kit.run[0].end - plant.system[0].now, 0.0))
    for victim in range(shock.victims, shock.victims_end):
        span = max(span, _outage(plant, kit, plant.components[plant.victims[victim]]))
    age = kit.ages[len(plant.components) + index]
    return rough_chance(kit, kit.clocks[shock.interval], age, span)
