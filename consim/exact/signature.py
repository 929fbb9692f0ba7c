"""Counting a structure's working configurations, by the number of positions that are out."""

import math
from collections import Counter

from consim.exact.budget import Budget
from consim.model.structures import Structure
from consim.model.structures.base import State


def working_counts(structure: Structure, budget: Budget) -> list[int]:
    """Return for each number out, from 0 to n, in how many ways the group still works.

    The structure's recursion carries these counts for each of its states. They are the digits of
    one large integer, so that a further position out is a shift by one digit.
    """
    n, task = structure.n, "counting the configurations"
    budget.spend(n**3 / 30, task)
    if structure.exchangeable:
        return [math.comb(n, out) if out < structure.smallest_cut else 0 for out in range(n + 1)]
    width = n // 8 + 1  # A digit has this many bytes.
    counts: Counter[State | bool] = Counter({structure.start: 1})
    for step in range(n):
        budget.spend(len(counts) * (5e3 + 2 * width * step), task)
        before, counts = counts, Counter()
        for state, count in before.items():
            for out in (False, True):
                if isinstance(state, bool):
                    after: State | bool = state
                else:
                    after = structure.step(state, step % structure.period, out)
                if after is not False:
                    counts[after] += count << 8 * width * out
    working = (
        c for end, c in counts.items() if isinstance(end, bool) or structure.works_at_end(end)
    )
    digits = sum(working).to_bytes((n + 1) * width, "little")
    return [
        int.from_bytes(digits[at : at + width], "little") for at in range(0, len(digits), width)
    ]
