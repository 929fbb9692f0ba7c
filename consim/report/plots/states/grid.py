"""A layout by the values of the states' variables, as papers draw a queue or a lattice."""

from collections.abc import Iterator, Sequence
from itertools import permutations

import numpy as np
from numpy.typing import NDArray

from consim.report.plots.states.clutter import Pairs, clutter
from consim.report.plots.states.geometry import Points

_MOST_VARIABLES = 4
_MOST_SHUFFLED = 5
_TOO_LONG = 1.5  #: This is the cost of each row or column by which a grid outgrows a page.
_PAGE = 12 + 9j


def on_a_grid(values: Sequence[tuple[int, ...]], pairs: Pairs) -> Points | None:
    """Return the clearest grid, or None if the variables are too few or too many for one."""
    ranks = [_ranks([column]) for column in np.array(values).T if np.ptp(column)]
    if not 2 <= len(ranks) <= _MOST_VARIABLES:
        return None

    def cost(cells: Points) -> float:
        width, height = np.ptp(cells.real) + 1, np.ptp(cells.imag) + 1
        excess = max(width - _PAGE.real, 0) + max(height - _PAGE.imag, 0)
        # Of two grids that are equally clear, the one that lies flat is taken.
        return round(clutter(cells, pairs) + _TOO_LONG * excess + 0.01 * height, 6)

    return min(_grids(ranks), key=cost)


def _grids(ranks: list[NDArray[np.int64]]) -> Iterator[Points]:
    """Yield each way to share the variables between the columns and the rows."""
    for order in permutations(ranks):
        for split in range(1, len(order)):
            columns, rows = _ranks(order[:split]), _ranks(order[split:])
            yield columns - 1j * rows
            # A few rows that each stand for several variables have no natural order.
            if split < len(order) - 1 and rows.max() < _MOST_SHUFFLED:
                for heights in permutations(range(rows.max() + 1)):
                    yield columns - 1j * np.array(heights)[rows]
        if len(order) == 3:  # The third variable leads into the depth, as in a drawing of a cube.
            across, down, deep = order
            planes = deep.max() + 1
            yield 0.625 * (planes * across + deep) - 0.875j * (planes * down + deep)


def _ranks(columns: Sequence[NDArray[np.int64]]) -> NDArray[np.int64]:
    """Number the combinations of values that occur, in the order of a dictionary."""
    return np.unique(np.transpose(columns), axis=0, return_inverse=True)[1].ravel()
