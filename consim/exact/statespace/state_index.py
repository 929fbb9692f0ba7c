"""Giving each distinct state a number, in the order in which the states are first met."""

import numpy as np

from consim.engines.jit import entry
from consim.exact.statespace.graph import Array


class StateIndex:
    """A table of up to `room` states of `height` integers, kept in the rows of `states`."""

    def __init__(self, height: int, room: int) -> None:
        # Pages that are never written take no memory.
        self.states = np.zeros((room, height), dtype=np.int16)
        self._slots = np.zeros(2 << room.bit_length(), dtype=np.int32)
        self.count = 0

    def numbers(self, states: Array) -> Array | None:
        """Return the number of the state in each column, adding new ones, or None if it is full."""
        numbers = np.empty(states.shape[1], dtype=np.int32)
        rows = np.ascontiguousarray(states.T)
        self.count = _look_up(rows, self.states, self.count, self._slots, numbers)
        return numbers if self.count >= 0 else None


@entry
def _look_up(rows: Array, states: Array, count: int, slots: Array, numbers: Array) -> int:
    """Fill in `numbers` for the states in `rows`, and return the new count, or -1 if it is full.

    `slots` is a hash table with linear probing. A slot holds a state's number plus 1, or else 0.
    """
    height, mask = rows.shape[1], len(slots) - 1
    for row in range(len(rows)):
        digest = 0
        for index in range(height):
            digest = digest * 1_000_003 + rows[row, index]
        slot = ((digest ^ (digest >> 31)) * 0x2545F4914F6CDD1D >> 32) & mask
        while slots[slot]:
            differences = 0
            for index in range(height):
                differences |= states[slots[slot] - 1, index] ^ rows[row, index]
            if not differences:
                break
            slot = (slot + 1) & mask
        if not slots[slot]:
            if count == len(states):
                return -1
            for index in range(height):
                states[count, index] = rows[row, index]
            count += 1
            slots[slot] = count
        numbers[row] = slots[slot] - 1
    return count
