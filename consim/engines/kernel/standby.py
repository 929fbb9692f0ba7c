"""Which positions stand by.

A group's `ready` tree has a leaf for each spare: a good position on standby or, for
consecutive:G, the start of an intact window. A node is set if a leaf below it is.
"""

from consim.engines.jit import inlined, subroutine
from consim.engines.kernel.arrays import BROKEN_WINDOWS, NONE, Plant, Record
from consim.engines.kernel.structure import windows_through


@inlined
def renew_standby(plant: Plant, group: Record) -> None:
    """As at time 0, when the lowest positions operate."""
    windows = group.counts == BROKEN_WINDOWS
    group.operating, group.window = group.active, 0
    for leaf in range(group.n):
        mark(plant, group, leaf, leaf < group.limit if windows else leaf >= group.active)


@subroutine
def count_spares(plant: Plant, index: int, good: bool) -> None:
    """A position of a group with standby has dropped out or returned."""
    position = plant.positions[index]
    group = plant.groups[position.group]
    first, count = index - group.first, 1
    if group.counts == BROKEN_WINDOWS:
        first, count = windows_through(plant, group, index)
    for leaf in range(first, first + count):
        mark(plant, group, leaf % group.n, good)
    if position.operating:
        position.operating = False
        group.operating -= 1
    if not group.gapped:
        group.gapped = True
        plant.gapped[plant.system[0].gapped] = position.group
        plant.system[0].gapped += 1


@inlined
def mark(plant: Plant, group: Record, leaf: int, ready: bool) -> None:
    node = group.ready_leaves + leaf
    while node >= 1 and plant.ready[group.ready + node] != ready:
        plant.ready[group.ready + node] = ready
        ready = ready or plant.ready[group.ready + (node ^ 1)]
        node >>= 1


@inlined
def lowest_spare(plant: Plant, group: Record) -> int:
    if not plant.ready[group.ready + 1]:
        return NONE
    node = 1
    while node < group.ready_leaves:
        node = 2 * node if plant.ready[group.ready + 2 * node] else 2 * node + 1
    return int(node - group.ready_leaves)
