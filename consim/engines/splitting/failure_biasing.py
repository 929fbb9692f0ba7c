"""Failure biasing in a forced step: of the units that a shock hits, and of standby switches."""

from consim.engines.contract import UnitState
from consim.engines.jit import subroutine
from consim.engines.kernel.arrays import NONE, Plant, Record
from consim.engines.kernel.timers import set_timer
from consim.engines.kernel.uptime import end_of_instant
from consim.engines.sampling.streams import draws_of
from consim.engines.splitting.conditional_draws import draw_uniform
from consim.engines.splitting.importance_function import add_shock, down_chance
from consim.engines.splitting.state import FAILS, SplittingState

_UNBIASED_SHARE = (
    0.25  # This share of the shocks is left unbiased, which bounds the likelihood ratios.
)
_UNDECIDED, _SPARED, _HIT = -1.0, 0.0, 1.0


@subroutine
def bias_shock(plant: Plant, state: SplittingState, shock: Record, now: float) -> float:
    """Choose the units that the shock hits, and return the likelihood ratio.

    A set of victims is drawn in proportion to its probability times that of the system being down
    after it. Their lives are made to end now. The shock's own probability is set to 0, so that the
    kernel hits no others, and the caller has to set it back.
    """
    if shock.probability == 1 or plant.task_timers[1].due <= end_of_instant(plant, now):
        # A unit whose repair ends in this instant could not be failed ahead of the step.
        return 1.0
    for position in range(len(state.out_chances)):
        state.out_chances[position] = (
            1.0 if plant.positions[position].failed_count else state.risks[position]
        )
    add_shock(plant, state, state.out_chances, shock)
    expected = down_chance(state, state.out_if_shock)
    if not expected:
        return 1.0
    outcomes = state.derivatives  # This array is free to serve as working space here.
    for position in range(len(outcomes)):
        outcomes[position] = _UNDECIDED
    index = FAILS if draw_uniform(state) < _UNBIASED_SHARE else len(state.nodes) - 1
    while index > FAILS:  # Draw a path down the BDD, given that it ends in failure.
        node = state.nodes[index]
        risk = state.out_if_shock[node.position]
        out = draw_uniform(state) * state.node_values[index] < risk * state.node_values[node.out]
        outcomes[node.position] = (
            _HIT if out and draw_uniform(state) * risk < shock.probability else _SPARED
        )
        index = node.out if out else node.good
    for victim in range(shock.victims, shock.victims_end):
        unit = plant.victims[victim]
        position = plant.components[unit].position
        hit = outcomes[position] == _HIT
        if outcomes[position] == _UNDECIDED:
            hit = draw_uniform(state) < shock.probability
        state.out_if_shock[position] = 1.0 if hit else state.out_chances[position]
        if hit and plant.components[unit].state == UnitState.WORKING.value:
            set_timer(plant.ageing_timers, unit, plant.ageing_timers[1].due)
    shock.probability = 0.0
    return 1 / (
        _UNBIASED_SHARE + (1 - _UNBIASED_SHARE) * down_chance(state, state.out_if_shock) / expected
    )


@subroutine
def bias_switches(plant: Plant, state: SplittingState) -> None:
    """In half of the forced steps, lower each switch's probability of success to at most 1/2."""
    biased = draw_uniform(state) < 0.5
    for index in range(len(plant.groups)):
        group = plant.groups[index]
        if group.switch != NONE and biased:
            group.switch_success = min(group.switch_success, 0.5)


@subroutine
def unbias_switches(plant: Plant, state: SplittingState) -> float:
    """Restore the switches' probabilities, and return the likelihood ratio of their outcomes."""
    ratio = 1.0
    for index in range(len(plant.groups)):
        group = plant.groups[index]
        if group.switch == NONE:
            continue
        success = group.switch_success = state.clocks[group.switch].mean
        if success <= 0.5:
            continue
        for offset in range(group.n):
            calls = draws_of(plant.streams, group.switch + offset)
            if (
                calls
                and plant.components[plant.positions[group.first + offset].unit].state
                != UnitState.WORKING.value
            ):
                ratio, calls = ratio * 0.5 / (1 - success), calls - 1
            ratio *= (0.5 / success) ** calls
    return 2 / (1 + ratio)
