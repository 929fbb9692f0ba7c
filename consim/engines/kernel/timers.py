"""Timers in a tournament tree: the leaves are the second half, and node 1 holds the earliest."""

import math

import numpy as np

from consim.engines.jit import inlined, pick
from consim.engines.kernel.arrays import Array, Plant


@inlined
def set_timer(tree: Array, owner: int, due: float) -> None:
    node = len(tree) // 2 + owner
    tree[node].due, tree[node].owner = due, owner
    # Times are compared as integers, which have the same order and are faster.
    bits = int(np.float64(due).view(np.int64))
    while node > 1:
        rival = tree[node ^ 1]
        rival_bits = int(np.float64(rival.due).view(np.int64))
        beaten = rival_bits < bits
        owner, bits = pick(beaten, rival.owner, owner), pick(beaten, rival_bits, bits)
        node >>= 1
        tree[node].due, tree[node].owner = np.int64(bits).view(np.float64), owner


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
    now = system.since if system.down and system.suspends else system.now
    return max(float(now - system.paused), 0.0)


@inlined
def next_wear(plant: Plant) -> float:
    """When, in real time, the next life or wait for a shock ends."""
    system = plant.system[0]
    return math.inf if system.down and system.suspends else plant.wear[1].due + system.paused
