"""The structure function of the groups and the system, updated as one position changes."""

from consim.engines.jit import inlined, subroutine
from consim.engines.kernel.arrays import (
    BROKEN_WINDOWS,
    CROWDED_WINDOWS,
    FAILED_CUT_SETS,
    FAILED_WINDOWS,
    POSITIONS_OUT,
    WEIGHT_OUT,
    Plant,
    Record,
)


@inlined
def system_works(plant: Plant) -> bool:
    """Tell whether the groups keep the system up."""
    top = plant.gates[len(plant.gates) - 1]
    return bool(top.tally < top.limit)


@inlined
def renew_structure(plant: Plant) -> None:
    """Put the gates, cut sets and recursions as they are while all positions are good."""
    for gate in range(len(plant.gates)):
        plant.gates[gate].tally = 0
    for cut_set in range(len(plant.cut_sets)):
        plant.cut_sets[cut_set].out = 0
    for index in range(len(plant.steps)):
        step = plant.steps[index]
        step.state, step.out = step.state_when_new, False


@inlined
def count_change(plant: Plant, group: Record, position: int, change: int) -> None:
    """Note that a position has dropped out (`change` is 1) or has returned (-1)."""
    weight = 1
    if FAILED_WINDOWS <= group.counts <= BROKEN_WINDOWS:
        weight = windows_through(plant, group, position)[1]
    elif group.counts == WEIGHT_OUT:
        weight = plant.weights[position]
    elif group.counts != POSITIONS_OUT:
        weight = _count_otherwise(plant, group, position, change)
    worked = group.tally < group.limit
    group.tally += change * weight
    if worked != (group.tally < group.limit):
        _pass_on(plant, group.wires, group.wires_end, change)


@subroutine
def _count_otherwise(plant: Plant, group: Record, position: int, change: int) -> int:
    """Return by how much the tally moves, for the counters that take longer."""
    if group.counts == CROWDED_WINDOWS:
        return _nearly_crowded(plant, group, position)
    if group.counts == FAILED_CUT_SETS:
        return _decided_cut_sets(plant, position, change)
    # The tally is the number out, and the whole limit besides while the recursion says "failed".
    return int(1 + group.limit) if _changes_outcome(plant, group, position, change) else 1


@inlined
def _decided_cut_sets(plant: Plant, position: int, change: int) -> int:
    """Update the position's cut sets, and count those whose other positions are all out."""
    decided = 0
    for entry in range(plant.first_membership[position], plant.first_membership[position + 1]):
        cut_set = plant.cut_sets[plant.memberships[entry]]
        decided += max(cut_set.out, cut_set.out + change) == cut_set.size
        cut_set.out += change
    return decided


@inlined
def _changes_outcome(plant: Plant, group: Record, position: int, change: int) -> bool:
    """Repeat the recursion from this position, until it is in the same state as before."""
    end = group.steps + group.n
    failed = plant.states[plant.steps[end].state].fails_at_end
    plant.steps[plant.step_of[position]].out = change > 0
    for index in range(plant.step_of[position], end):
        state = plant.states[plant.steps[index].state]
        after = state.if_out if plant.steps[index].out else state.if_good
        if after == plant.steps[index + 1].state:
            break
        plant.steps[index + 1].state = after
    return bool(failed != plant.states[plant.steps[end].state].fails_at_end)


@inlined
def windows_through(plant: Plant, group: Record, position: int) -> tuple[int, int]:
    """Return the first start and the number of the windows of k that this position decides.

    Their other positions are all good in a consecutive:G group, and all out in a consecutive:F.
    """
    index = position - group.first
    before, after = _run(plant, group, index, -1), _run(plant, group, index, 1)
    return index - before, max(before + after + 2 - group.k, 0)


@subroutine
def _nearly_crowded(plant: Plant, group: Record, position: int) -> int:
    """Count the windows of r that hold this position and exactly k - 1 others that are out."""
    index = position - group.first
    first, last = index - group.r + 1, index
    if not group.circular:
        first, last = max(first, 0), min(last, group.n - group.r)
    others = windows = 0
    for end in range(first, last + group.r):
        others += end != index and plant.positions[group.first + end % group.n].failed_count > 0
        start = end - group.r + 1
        if start >= first:
            windows += others == group.k - 1
            others -= (
                start != index and plant.positions[group.first + start % group.n].failed_count > 0
            )
    return windows


@inlined
def _run(plant: Plant, group: Record, index: int, direction: int) -> int:
    """Return the length of the run next to this position, up to k - 1."""
    length = 0
    while length < group.k - 1:
        index += direction
        if not 0 <= index < group.n:
            if not group.circular:
                break
            index -= direction * group.n
        if (plant.positions[group.first + index].failed_count == 0) != (
            group.counts == BROKEN_WINDOWS
        ):
            break
        length += 1
    return length


@inlined
def _pass_on(plant: Plant, first_wire: int, end: int, change: int) -> None:
    """Tell the gates on these wires of a change, and so on for every gate that it turns.

    All gates turn the same way, so none does so twice, and the stack has room for them all.
    """
    waiting = 0
    while True:
        for wire in range(first_wire, end):
            gate = plant.gates[plant.wires[wire]]
            worked = gate.tally < gate.limit
            gate.tally += change
            if worked != (gate.tally < gate.limit):
                plant.changed_gates[waiting] = plant.wires[wire]
                waiting += 1
        if not waiting:
            return
        waiting -= 1
        gate = plant.gates[plant.changed_gates[waiting]]
        first_wire, end = gate.wires, gate.wires_end
