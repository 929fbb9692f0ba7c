"""Whether groups and the system work, updated in O(k) as one position changes."""

from consim.engines.jit import inlined, subroutine
from consim.engines.kernel.arrays import (
    BROKEN_WINDOWS,
    FAILED_WINDOWS,
    NONE,
    POSITIONS_OUT,
    WEIGHT_OUT,
    Plant,
    Record,
)


@inlined
def system_works(plant: Plant) -> bool:
    return bool(plant.gates[0].tally < plant.gates[0].limit)


@inlined
def count_change(plant: Plant, group: Record, position: int, change: int) -> None:
    """`change` is 1 for a position that drops out, -1 for one that returns."""
    weight = 1
    if FAILED_WINDOWS <= group.counts <= BROKEN_WINDOWS:
        weight = windows_through(plant, group, position)[1]
    elif group.counts != POSITIONS_OUT:
        weighted = group.counts == WEIGHT_OUT
        weight = plant.weights[position] if weighted else _nearly_crowded(plant, group, position)
    worked = group.tally < group.limit
    group.tally += change * weight
    if worked != (group.tally < group.limit):
        for wire in range(group.wires, group.wires_end):
            _pass_on(plant, plant.wires[wire], change)


@inlined
def windows_through(plant: Plant, group: Record, position: int) -> tuple[int, int]:
    """The windows of k that this position alone decides: where the first starts, and how many.

    Their other positions are all good in a consecutive:G group, and all out in a consecutive:F.
    """
    index = position - group.first
    before, after = _run(plant, group, index, -1), _run(plant, group, index, 1)
    return index - before, max(before + after + 2 - group.k, 0)


@subroutine
def _nearly_crowded(plant: Plant, group: Record, position: int) -> int:
    """How many windows of r hold this position and exactly k - 1 others that are out."""
    index = position - group.first
    first, last = index - group.r + 1, index
    if not group.circular:
        first, last = max(first, 0), min(last, group.n - group.r)
    others = windows = 0
    for end in range(first, last + group.r):
        others += end != index and plant.positions[group.first + end % group.n].broken > 0
        start = end - group.r + 1
        if start >= first:
            windows += others == group.k - 1
            others -= start != index and plant.positions[group.first + start % group.n].broken > 0
    return windows


@inlined
def _run(plant: Plant, group: Record, index: int, direction: int) -> int:
    length = 0
    while length < group.k - 1:
        index += direction
        if not 0 <= index < group.n:
            if not group.circular:
                break
            index -= direction * group.n
        if (plant.positions[group.first + index].broken == 0) != (group.counts == BROKEN_WINDOWS):
            break
        length += 1
    return length


@inlined
def _pass_on(plant: Plant, index: int, change: int) -> None:
    while index != NONE:
        gate = plant.gates[index]
        worked = gate.tally < gate.limit
        gate.tally += change
        index = gate.parent if worked != (gate.tally < gate.limit) else NONE
