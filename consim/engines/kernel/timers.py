"""Timers, kept in a tournament tree so that the earliest one is always at hand.

The second half of the array holds the leaves, one for each timer. Every other node holds the
earlier of its two children, so node 1 holds the earliest of all.
"""

import math

import numpy as np

from consim.engines.jit import inlined, pick
from consim.engines.kernel.arrays import Array, Plant


@inlined
def set_timer(tree: Array, owner: int, due: float) -> None:
    """Set the timer with the number `owner`. An infinite time switches it off."""
    node = len(tree) // 2 + owner
    tree[node].due, tree[node].owner = due, owner
    # The bits of times that are not negative have the same order as integers, which compare faster.
    bits = int(np.float64(due).view(np.int64))
    while node > 1:
        rival = tree[node ^ 1]
        rival_bits = int(np.float64(rival.due).view(np.int64))
        beaten = rival_bits < bits
        owner, bits = pick(beaten, rival.owner, owner), pick(beaten, rival_bits, bits)
        node >>= 1
        tree[node].due, tree[node].owner = np.int64(bits).view(np.float64), owner


@inlined
def due_time(tree: Array, owner: int) -> float:
    """Return the time to which a timer is set."""
    return float(tree[len(tree) // 2 + owner].due)


@inlined
def clear_timers(tree: Array) -> None:
    """Switch all the timers off."""
    for node in range(len(tree)):
        tree[node].due = math.inf


@inlined
def ageing_time(plant: Plant) -> float:
    """Return the ageing time, which is real time less the time for which ageing was suspended.

    Lives and shocks are timed in it, so suspending all of them takes no work.
    """
    system = plant.system[0]
    now = system.since if system.down and system.suspends else system.now
    return max(float(now - system.paused), 0.0)


@inlined
def next_ageing_event(plant: Plant) -> float:
    """Return the real time at which the next life ends or the next shock comes."""
    system = plant.system[0]
    return (
        math.inf if system.down and system.suspends else plant.ageing_timers[1].due + system.paused
    )
