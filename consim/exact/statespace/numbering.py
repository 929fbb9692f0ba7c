"""Giving each distinct state a number, in the order that they are first met."""

import numpy as np

from consim.engines.jit import entry
from consim.exact.statespace.graph import Array


class Numbering:
    def __init__(self, height: int, room: int) -> None:
        # Pages that are never written take no memory.
        self.states = np.zeros((room, height), dtype=np.int16)
        self._slots = np.zeros(2 << room.bit_length(), dtype=np.int32)
        self.count = 0

    def numbers(self, cells: Array) -> Array | None:
        """None if there is no room."""
        numbers = np.empty(cells.shape[1], dtype=np.int32)
        rows = np.ascontiguousarray(cells.T)
        self.count = _look_up(rows, self.states, self.count, self._slots, numbers)
        return numbers if self.count >= 0 else None


@entry
def _look_up(rows: Array, states: Array, count: int, slots: Array, numbers: Array) -> int:
    """A hash table with open addressing. A slot holds a state's number + 1."""
    height, mask = rows.shape[1], len(slots) - 1
    for row in range(len(rows)):
        digest = 0
        for cell in range(height):
            digest = digest * 1_000_003 + rows[row, cell]
        slot = ((digest ^ (digest >> 31)) * 0x2545F4914F6CDD1D >> 32) & mask
        while slots[slot]:
            differences = 0
            for cell in range(height):
                differences |= states[slots[slot] - 1, cell] ^ rows[row, cell]
            if not differences:
                break
            slot = (slot + 1) & mask
        if not slots[slot]:
            if count == len(states):
                return -1
            for cell in range(height):
                states[count, cell] = rows[row, cell]
            count += 1
            slots[slot] = count
        numbers[row] = slots[slot] - 1
    return count
