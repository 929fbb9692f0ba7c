"""The importance function, which says how near the system is to failure.

The importance is the probability of being down, summed over a few horizons. That probability is
highest just before a position returns, so the times of return are the horizons, and a last one lies
beyond them all. Long outages count for more. The function is a heuristic: a poor value costs time,
but adds no bias.

Rounding, however, must not change its grade, which is its binary exponent. Where durations are
fixed, a forced step and the step that it stands for can differ in the last bit every time, and they
have to reach the same level.
"""

import math

import numpy as np

from consim.engines.contract import CERTAIN, GRADES
from consim.engines.jit import inlined, subroutine
from consim.engines.kernel.arrays import NONE, Array, Plant, Record
from consim.engines.kernel.event_loop import RESTORE_TIMER
from consim.engines.kernel.timers import due_time
from consim.engines.kernel.uptime import end_of_instant
from consim.engines.splitting.risks import find_risks, restore_time, shock_chance, time_left
from consim.engines.splitting.state import FAILS, WORKS, SplittingState

_HORIZONS = 6
# This factor keeps round values of the importance off the edges of the grades.
_OFF_CENTRE = 1.0137
_NODES_IN_AN_EVENT = 12  # Evaluating this many nodes takes as long as one event.


@inlined
def grade_of(importance: float) -> int:
    """Return the binary exponent of an importance, counted so that 1 has the grade CERTAIN."""
    exponent = (int(np.float64(importance * _OFF_CENTRE).view(np.int64)) >> 52) - 1023
    return min(max(exponent + CERTAIN, 0), GRADES - 1)


@subroutine
def importance_of(plant: Plant, state: SplittingState) -> float:
    """Return the importance of the present state, and fill in `state.importance_after`."""
    system, run = plant.system[0], state.run[0]
    if system.restoring:
        left = min(due_time(plant.task_timers, RESTORE_TIMER) - system.now, time_left(plant, state))
        return float(1 + left / run.outage)
    find_risks(plant, state)
    for timer in range(len(state.importance_after)):
        state.importance_after[timer] = 0.0
    importance, before, returns = 0.0, 0.0, _sort_horizons(plant, state)
    horizons = min(returns, _HORIZONS)
    for number in range(1, horizons + 1):
        horizon = state.horizons[number * returns // horizons - 1]
        importance += _importance_between(plant, state, before, horizon)
        before = horizon
    importance += _importance_between(plant, state, before, math.inf)
    for index in range(len(plant.shocks)):
        # Such a shock stops the system from any state, so it adds only to the importance after it.
        if plant.shocks[index].restore != NONE:
            after = 1 + restore_time(plant, state, plant.shocks[index].restore) / run.outage
            state.importance_after[len(plant.components) + index] = after
    for timer in range(len(state.importance_after)):
        state.importance_after[timer] += importance
    return max(importance, 1.0) if system.down else importance


@inlined
def _sort_horizons(plant: Plant, state: SplittingState) -> int:
    """Fill `state.horizons` with the distinct times of return, and return their number."""
    count = 0
    for position in range(len(plant.positions)):
        count += _insert(plant, state, count, state.return_times[position])
    for index in range(len(plant.crews)):
        if plant.crews[index].away:
            count += _insert(
                plant, state, count, min(state.crew_waits[index], time_left(plant, state))
            )
    return count


@inlined
def _insert(plant: Plant, state: SplittingState, count: int, time: float) -> bool:
    """Insert a positive time among the `count` sorted horizons, and return whether it was new."""
    if not _is_later(plant, time, 0.0):
        return False
    slot = 0
    while slot < count and _is_later(plant, time, state.horizons[slot]):
        slot += 1
    if slot < count and not _is_later(plant, state.horizons[slot], time):
        return False
    for later in range(count, slot, -1):
        state.horizons[later] = state.horizons[later - 1]
    state.horizons[slot] = time
    return True


@inlined
def _is_later(plant: Plant, time: float, other: float) -> bool:
    """Return whether `time` from now is later than `other` from now, allowing for ties."""
    now = plant.system[0].now
    return bool(now + time > end_of_instant(plant, now + other))


@subroutine
def _importance_between(
    plant: Plant, state: SplittingState, before: float, horizon: float
) -> float:
    """Return the part of the importance that lies between the times `before` and `horizon`.

    The corresponding part is added to `state.importance_after`.
    """
    system, outage, last = plant.system[0], state.run[0].outage, horizon == math.inf
    stretch = 0.0 if last else horizon - before
    down = _down_at(plant, state, before, horizon)
    failures = down
    # A long stretch of time gives each good position many occasions to fail.
    for index in range(len(plant.positions)):
        if state.down_times[index] and not _is_later(plant, state.return_times[index], before):
            failures += (
                state.out_chances[index]
                * state.derivatives[index]
                * stretch
                / state.down_times[index]
            )
    importance = failures + down * stretch / outage
    if system.restore != NONE:
        restore = restore_time(plant, state, system.restore + system.restore_varies)
        importance = failures * (1 + restore / outage)
    scale = importance / down if down else 1.0
    for index in range(len(plant.components)):
        slot = plant.components[index].position
        stays = (
            1 + state.down_times[slot] / outage
            if last
            else min(state.down_times[slot] / horizon, 1.0)
        )
        state.importance_after[index] += scale * state.derivatives[slot] * stays
    for index in range(len(plant.shocks)):
        state.importance_after[len(plant.components) + index] += scale * state.down_if_shock[index]
    return float(importance)


@inlined
def _down_at(plant: Plant, state: SplittingState, before: float, horizon: float) -> float:
    """Return the probability that the system is down at the horizon.

    It also fills in `out_chances`, `derivatives` and `down_if_shock`.
    """
    for index in range(len(plant.positions)):
        position, span = plant.positions[index], state.down_times[index]
        risk = state.risks[index] * (horizon / span if horizon < span else 1.0)
        if not position.operating:
            risk += (1 - risk) * (1 - plant.groups[position.group].switch_success)
        if state.return_times[index] > before:
            risk += (1 - risk) * min((state.return_times[index] - before) / (horizon - before), 1.0)
        state.out_chances[index], state.derivatives[index] = risk, 0.0
    down = down_chance(state, state.out_chances)
    _add_derivatives(state, state.out_chances, 1.0)
    for index in range(len(plant.shocks)):
        if plant.shocks[index].restore == NONE:
            add_shock(plant, state, state.out_chances, plant.shocks[index])
            chance = shock_chance(plant, state, index, horizon)
            state.down_if_shock[index] = down_chance(state, state.out_if_shock)
            down += chance * state.down_if_shock[index]
            _add_derivatives(state, state.out_if_shock, chance)
    return down


@subroutine
def down_chance(state: SplittingState, out_chances: Array) -> float:
    """Return P(system down) if the positions are out independently, with these probabilities.

    The BDD is evaluated from its terminals up, by Shannon's decomposition.
    """
    state.run[0].work += (len(state.nodes) + len(out_chances)) // _NODES_IN_AN_EVENT
    state.node_values[WORKS], state.node_values[FAILS] = 0.0, 1.0
    for index in range(FAILS + 1, len(state.nodes)):
        node = state.nodes[index]
        chance = out_chances[node.position]
        state.node_values[index] = (
            chance * state.node_values[node.out] + (1 - chance) * state.node_values[node.good]
        )
    return float(state.node_values[len(state.nodes) - 1])


@subroutine
def add_shock(plant: Plant, state: SplittingState, out_chances: Array, shock: Record) -> None:
    """Fill `state.out_if_shock` with the probabilities of being out once the shock has come."""
    for position in range(len(out_chances)):
        state.out_if_shock[position] = out_chances[position]
    for victim in range(shock.victims, shock.victims_end):
        position = plant.components[plant.victims[victim]].position
        state.out_if_shock[position] += shock.probability * (1 - state.out_if_shock[position])


@subroutine
def _add_derivatives(state: SplittingState, out_chances: Array, weight: float) -> None:
    """Add `weight` times the derivatives of the last `down_chance` to `state.derivatives`.

    These are the positions' Birnbaum measures. Reverse-mode differentiation finds them all in one
    pass from the root of the BDD down.
    """
    for index in range(len(state.nodes)):
        state.node_flows[index] = 0.0
    state.node_flows[len(state.nodes) - 1] = weight
    for index in range(len(state.nodes) - 1, FAILS, -1):
        node, flow = state.nodes[index], state.node_flows[index]
        chance = out_chances[node.position]
        state.derivatives[node.position] += flow * max(
            state.node_values[node.out] - state.node_values[node.good], 0.0
        )
        state.node_flows[node.out] += flow * chance
        state.node_flows[node.good] += flow * (1 - chance)
