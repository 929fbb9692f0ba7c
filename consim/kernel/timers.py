"""Timers in a tournament tree: the leaves are the second half, and node 1 holds the earliest."""

import math

from consim.compiling import inlined
from consim.kernel.layout import Array, Plant


@inlined
def set_timer(tree: Array, owner: int, due: float) -> None:
    node = len(tree) // 2 + owner
    tree[node].due, tree[node].owner = due, owner
    while node > 1:
        rival = tree[node ^ 1]
        rival_due, rival_owner = rival.due, rival.owner
        owner = rival_owner if rival_due < due else owner
        due = min(due, rival_due)
        node >>= 1
        tree[node].due, tree[node].owner = due, owner


@inlined
def due_of(tree: Array, owner: int) -> float:
    return float(tree[len(tree) // 2 + owner].due)


@inlined
def clear_timers(tree: Array) -> None:
    for node in range(len(tree)):
        tree[node].due = math.inf


@inlined
def age(plant: Plant) -> float:
    """The ageing clock. Stopping it suspends every life and shock at no cost."""
    system = plant.system[0]
    return float((system.since if system.down and system.suspends else system.now) - system.paused)


@inlined
def next_wear(plant: Plant) -> float:
    """When, in real time, the next life or wait for a shock ends."""
    system = plant.system[0]
    return math.inf if system.down and system.suspends else plant.wear[1].due + system.paused
