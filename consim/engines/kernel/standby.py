"""Keeping track of the spares of a group with standby.

A spare is a good position on standby or, for consecutive:G, the start of a window of k good
positions. Each group has a binary tree with a leaf for each position, which is set if that is a
spare. Any other node is set if a leaf below it is.
"""

from consim.engines.jit import inlined, subroutine
from consim.engines.kernel.arrays import BROKEN_WINDOWS, NONE, Plant, Record
from consim.engines.kernel.structure import windows_through


@inlined
def renew_standby(plant: Plant, group: Record) -> None:
    """Set the spares as at time 0, when all positions are good and the lowest ones operate."""
    windows = group.counts == BROKEN_WINDOWS
    group.operating, group.window = group.active, 0
    for leaf in range(group.n):
        set_spare(plant, group, leaf, leaf < group.limit if windows else leaf >= group.active)


@subroutine
def update_spares(plant: Plant, index: int, good: bool) -> None:
    """Update the spares after a position has dropped out or returned, and ask for switching."""
    position = plant.positions[index]
    group = plant.groups[position.group]
    first, count = index - group.first, 1
    if group.counts == BROKEN_WINDOWS:
        first, count = windows_through(plant, group, index)
    for leaf in range(first, first + count):
        set_spare(plant, group, leaf % group.n, good)
    if position.operating:
        position.operating = False
        group.operating -= 1
    if not group.pending_standby:
        group.pending_standby = True
        plant.pending_standby[plant.system[0].pending_standby] = position.group
        plant.system[0].pending_standby += 1


@inlined
def set_spare(plant: Plant, group: Record, leaf: int, available: bool) -> None:
    """Record whether a leaf is a spare, and update the nodes above it."""
    node = group.spare_leaves + leaf
    while node >= 1 and plant.spares[group.spares + node] != available:
        plant.spares[group.spares + node] = available
        available = available or plant.spares[group.spares + (node ^ 1)]
        node >>= 1


@inlined
def lowest_spare(plant: Plant, group: Record) -> int:
    """Return the lowest spare as an index in the group, or NONE if there is none."""
    if not plant.spares[group.spares + 1]:
        return NONE
    node = 1
    while node < group.spare_leaves:
        node = 2 * node if plant.spares[group.spares + 2 * node] else 2 * node + 1
    return int(node - group.spare_leaves)
