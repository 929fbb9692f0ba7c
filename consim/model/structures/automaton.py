"""A structure's recursion as a table of numbered states, which compiled code can follow.

This is the finite Markov chain imbedding of Fu and Koutras.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from consim.model.structures.base import State, Structure
from consim.model.structures.counters import Integers

#: The two states in which the outcome is settled, and then the state in which all reading starts.
WORKS, FAILS, START = range(3)
MAX_STATES = 1_000_000


class Automaton(NamedTuple):
    """The states of each phase have consecutive numbers."""

    order: Integers  #: the position that each step reads
    phases: Integers  #: the first state of each phase, and then the number of states
    successors: NDArray[np.int32]  #: by state: the next if the position is good, and if it is out
    fails_at_end: NDArray[np.bool_]  #: by state


@lru_cache(maxsize=16)
def automaton(structure: Structure, most: int = MAX_STATES) -> Automaton | None:
    """List the states that can be reached, breadth first. Return None if there are over `most`."""
    period, count = structure.period, 1
    # Within its phase a state is numbered from START, and `rows` holds its two successors.
    numbers: list[dict[State | bool, int]] = [{True: WORKS, False: FAILS} for _ in range(period)]
    rows: list[list[int]] = [[] for _ in range(period)]
    numbers[0][structure.start], new = START, [structure.start]
    for step in range(structure.n):
        phase, known = step % period, numbers[(step + 1) % period]
        reached, new = new, []
        for state in reached:
            for out in (False, True):
                after = structure.step(state, phase, out)
                if (number := known.get(after)) is None:
                    assert not isinstance(after, bool)
                    number = known[after] = len(known)
                    new.append(after)
                rows[phase].append(number)
            if count + len(new) > most:
                return None
        count += len(new)
        if not new:
            break
    return _tabulated(structure, numbers, rows)


def _tabulated(
    structure: Structure, numbers: list[dict[State | bool, int]], rows: list[list[int]]
) -> Automaton:
    phases = np.cumsum([START, *(len(known) - START for known in numbers)])
    successors = np.full((phases[-1], 2), FAILS, dtype=np.int32)
    successors[WORKS] = WORKS
    for phase, listed in enumerate(rows):
        local = np.array(listed, dtype=np.int64).reshape(-1, 2)
        shift = phases[(phase + 1) % len(rows)] - START
        successors[phases[phase] :][: len(local)] = np.where(local < START, local, local + shift)
    last = structure.n % len(rows)
    ends = [state for state in numbers[last] if not isinstance(state, bool)]
    fails_at_end = np.arange(phases[-1]) == FAILS
    fails_at_end[phases[last] : phases[last + 1]] = [not structure.works_at_end(s) for s in ends]
    return Automaton(np.asarray(structure.order), phases, successors, fails_at_end)
