"""How near a plant is to failure.

Danger sums, over a few horizons, the chance of being down by then. It is highest just before a
position returns, so those are the horizons, and a last one lies beyond them all. Long outages
count for more. It is all a guess: a poor one costs time, and biases nothing.

But rounding must not change its grade. Where times are fixed, a probe and the step that it stands
for can differ in the last bit every time, and they have to reach the same rung.
"""

import math

import numpy as np

from consim.engines.contract import CERTAIN, GRADES
from consim.engines.jit import inlined, subroutine
from consim.engines.kernel.arrays import NONE, Array, Plant, Record
from consim.engines.kernel.event_loop import RESTORER
from consim.engines.kernel.timers import due_of
from consim.engines.kernel.uptime import close_of
from consim.engines.splitting.risks import find_risks, restore_time, shock_chance, time_left
from consim.engines.splitting.state import FAILS, WORKS, SplittingState

_HORIZONS = 6
_OFF_CENTRE = 1.0137  # so that no round danger lies on the edge of a grade
_NODES_IN_AN_EVENT = 12  # that take as long


@inlined
def grade(danger: float) -> int:
    exponent = (int(np.float64(danger * _OFF_CENTRE).view(np.int64)) >> 52) - 1023
    return min(max(exponent + CERTAIN, 0), GRADES - 1)


@subroutine
def assess(plant: Plant, kit: SplittingState) -> float:
    """The danger. Also finds what it will be after each timer."""
    system, run = plant.system[0], kit.run[0]
    if system.restoring:
        left = min(due_of(plant.labour, RESTORER) - system.now, time_left(plant, kit))
        return float(1 + left / run.outage)
    find_risks(plant, kit)
    for timer in range(len(kit.prospects)):
        kit.prospects[timer] = 0.0
    danger, before, returns = 0.0, 0.0, _sort_returns(plant, kit)
    horizons = min(returns, _HORIZONS)
    for number in range(1, horizons + 1):
        horizon = kit.returns[number * returns // horizons - 1]
        danger += _by_horizon(plant, kit, before, horizon)
        before = horizon
    danger += _by_horizon(plant, kit, before, math.inf)
    for index in range(len(plant.shocks)):
        if plant.shocks[index].restore != NONE:  # No state is nearer to it than another.
            after = 1 + restore_time(plant, kit, plant.shocks[index].restore) / run.outage
            kit.prospects[len(plant.components) + index] = after
    for timer in range(len(kit.prospects)):
        kit.prospects[timer] += danger
    return max(danger, 1.0) if system.down else danger


@inlined
def _sort_returns(plant: Plant, kit: SplittingState) -> int:
    """List the distinct times until positions and crews return, and give their number."""
    count = 0
    for position in range(len(plant.positions)):
        count += _insert(plant, kit, count, kit.backs[position])
    for index in range(len(plant.crews)):
        if plant.crews[index].away:
            count += _insert(plant, kit, count, min(kit.waits[index], time_left(plant, kit)))
    return count


@inlined
def _insert(plant: Plant, kit: SplittingState, count: int, time: float) -> bool:
    if not _is_later(plant, time, 0.0):
        return False
    spot = 0
    while spot < count and _is_later(plant, time, kit.returns[spot]):
        spot += 1
    if spot < count and not _is_later(plant, kit.returns[spot], time):
        return False
    for later in range(count, spot, -1):
        kit.returns[later] = kit.returns[later - 1]
    kit.returns[spot] = time
    return True


@inlined
def _is_later(plant: Plant, time: float, other: float) -> bool:
    now = plant.system[0].now
    return bool(now + time > close_of(plant, now + other))


@subroutine
def _by_horizon(plant: Plant, kit: SplittingState, before: float, horizon: float) -> float:
    """The danger of the stretch of time that ends there."""
    system, outage, last = plant.system[0], kit.run[0].outage, horizon == math.inf
    stretch = 0.0 if last else horizon - before
    down = _down_at(plant, kit, before, horizon)
    failures = down
    for index in range(len(plant.positions)):  # A long stretch offers many occasions.
        if kit.spans[index] and not _is_later(plant, kit.backs[index], before):
            failures += kit.outs[index] * kit.slopes[index] * stretch / kit.spans[index]
    danger = failures + down * stretch / outage
    if system.restore != NONE:
        restore = restore_time(plant, kit, system.restore + system.restore_varies)
        danger = failures * (1 + restore / outage)
    worth = danger / down if down else 1.0
    for index in range(len(plant.components)):
        spot = plant.components[index].position
        stays = 1 + kit.spans[spot] / outage if last else min(kit.spans[spot] / horizon, 1.0)
        kit.prospects[index] += worth * kit.slopes[spot] * stays
    for index in range(len(plant.shocks)):
        kit.prospects[len(plant.components) + index] += worth * kit.shocked[index]
    return float(danger)


@inlined
def _down_at(plant: Plant, kit: SplittingState, before: float, horizon: float) -> float:
    """The chance of being down. Fills `outs`, `slopes` and `shocked`."""
    for index in range(len(plant.positions)):
        position, span = plant.positions[index], kit.spans[index]
        risk = kit.risks[index] * (horizon / span if horizon < span else 1.0)
        if not position.operating:
            risk += (1 - risk) * (1 - plant.groups[position.group].switch_success)
        if kit.backs[index] > before:
            risk += (1 - risk) * min((kit.backs[index] - before) / (horizon - before), 1.0)
        kit.outs[index], kit.slopes[index] = risk, 0.0
    down = down_chance(kit, kit.outs)
    _add_slopes(kit, kit.outs, 1.0)
    for index in range(len(plant.shocks)):
        if plant.shocks[index].restore == NONE:
            add_shock(plant, kit, kit.outs, plant.shocks[index])
            chance = shock_chance(plant, kit, index, horizon)
            kit.shocked[index] = down_chance(kit, kit.struck)
            down += chance * kit.shocked[index]
            _add_slopes(kit, kit.struck, chance)
    return down


@subroutine
def down_chance(kit: SplittingState, outs: Array) -> float:
    """If each position is out with its chance in `outs`, independently."""
    kit.run[0].work += (len(kit.nodes) + len(outs)) // _NODES_IN_AN_EVENT
    kit.values[WORKS], kit.values[FAILS] = 0.0, 1.0
    for index in range(FAILS + 1, len(kit.nodes)):
        node = kit.nodes[index]
        chance = outs[node.position]
        kit.values[index] = chance * kit.values[node.out] + (1 - chance) * kit.values[node.good]
    return float(kit.values[len(kit.nodes) - 1])


@subroutine
def add_shock(plant: Plant, kit: SplittingState, outs: Array, shock: Record) -> None:
    """Fill `kit.struck`."""
    for position in range(len(outs)):
        kit.struck[position] = outs[position]
    for victim in range(shock.victims, shock.victims_end):
        position = plant.components[plant.victims[victim]].position
        kit.struck[position] += shock.probability * (1 - kit.struck[position])


@subroutine
def _add_slopes(kit: SplittingState, outs: Array, weight: float) -> None:
    """The derivatives of the last `down_chance`, in one pass back."""
    for index in range(len(kit.nodes)):
        kit.flows[index] = 0.0
    kit.flows[len(kit.nodes) - 1] = weight
    for index in range(len(kit.nodes) - 1, FAILS, -1):
        node, flow = kit.nodes[index], kit.flows[index]
        chance = outs[node.position]
        kit.slopes[node.position] += flow * max(kit.values[node.out] - kit.values[node.good], 0.0)
        kit.flows[node.out] += flow * chance
        kit.flows[node.good] += flow * (1 - chance)
