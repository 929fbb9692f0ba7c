"""Loaded lots for a probe: whom a shock hits, and whether a standby starts."""

from consim.engines.jit import subroutine
from consim.engines.kernel.arrays import NONE, Plant, Record
from consim.engines.kernel.timers import set_timer
from consim.engines.kernel.uptime import close_of
from consim.engines.sampling.streams import draws_of
from consim.engines.splitting.conditional_draws import roll
from consim.engines.splitting.importance_function import add_shock, down_chance
from consim.engines.splitting.state import FAILS, SplittingState

_FAIR = 0.25  # the share of probes whose lots are not loaded, which bounds the weights
_UNDECIDED, _SPARED, _HIT = -1.0, 0.0, 1.0


@subroutine
def rig_shock(plant: Plant, kit: SplittingState, shock: Record, now: float) -> float:
    """Choose the victims, in proportion to their chance times the danger. Returns the weight."""
    if shock.probability == 1 or plant.labour[1].due <= close_of(plant, now):
        return 1.0  # A unit that returns in this instant could not be failed ahead.
    for position in range(len(kit.outs)):
        kit.outs[position] = 1.0 if plant.positions[position].broken else kit.risks[position]
    add_shock(plant, kit, kit.outs, shock)
    expected = down_chance(kit, kit.struck)
    if not expected:
        return 1.0
    fates = kit.slopes
    for position in range(len(fates)):
        fates[position] = _UNDECIDED
    index = FAILS if roll(kit) < _FAIR else len(kit.nodes) - 1
    while index > FAILS:  # down the diagram, given that it ends in failure
        node = kit.nodes[index]
        risk = kit.struck[node.position]
        out = roll(kit) * kit.values[index] < risk * kit.values[node.out]
        fates[node.position] = _HIT if out and roll(kit) * risk < shock.probability else _SPARED
        index = node.out if out else node.good
    for victim in range(shock.victims, shock.victims_end):
        unit = plant.victims[victim]
        position = plant.components[unit].position
        hit = fates[position] == _HIT
        if fates[position] == _UNDECIDED:
            hit = roll(kit) < shock.probability
        kit.struck[position] = 1.0 if hit else kit.outs[position]
        if hit and not plant.components[unit].failed:
            set_timer(plant.wear, unit, plant.wear[1].due)
    shock.probability = 0.0
    return 1 / (_FAIR + (1 - _FAIR) * down_chance(kit, kit.struck) / expected)


@subroutine
def rig_switches(plant: Plant, kit: SplittingState) -> None:
    """In every other probe, switches fail at least every other time."""
    loaded = roll(kit) < 0.5
    for index in range(len(plant.groups)):
        group = plant.groups[index]
        if group.switch != NONE and loaded:
            group.switch_success = min(group.switch_success, 0.5)


@subroutine
def weigh_switches(plant: Plant, kit: SplittingState) -> float:
    """Make the switches true again, and return the weight of what they did."""
    ratio = 1.0
    for index in range(len(plant.groups)):
        group = plant.groups[index]
        if group.switch == NONE:
            continue
        success = group.switch_success = kit.clocks[group.switch].mean
        for offset in range(group.n if success > 0.5 else 0):
            calls = draws_of(plant.streams, group.switch + offset)
            if calls and plant.components[plant.positions[group.first + offset].unit].failed:
                ratio, calls = ratio * 0.5 / (1 - success), calls - 1
            ratio *= (0.5 / success) ** calls
    return 2 / (1 + ratio)
