"""A layout in layers: a state's column is its distance from the start, unless that clutters."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.csgraph import dijkstra

from consim.report.plots.states.clutter import Pairs, clutter, clutter_at
from consim.report.plots.states.geometry import Points

MOST_COLUMNS = 9  #: More layers than this wind back and forth, so that they fit on a page.
_MOST_ROWS = 9
_OUT_OF_LAYER = 0.5  #: This is the cost of each column between a state and its layer.
_OPTIONS = 40  #: A state chooses among so many cells at a time.


def in_layers(size: int, arrows: Pairs, pairs: Pairs, initial: Sequence[int]) -> Points:
    """Return a cell for each state. `arrows` have a direction, and `pairs` join two states once."""
    wanted = _wound(_depths(size, arrows, initial))
    rows = max(min(np.ptp(wanted.imag) + 3, _MOST_ROWS), np.ptp(wanted.imag.round()) / 2)
    columns = max(wanted.real.max() + 1, math.ceil(2.2 * size / rows))
    # Crowded layers get several columns each.
    wanted = wanted.real * max((columns - 1) // max(wanted.real.max(), 1), 1) + 1j * wanted.imag
    middle = round(wanted.imag.max() + wanted.imag.min()) / 2
    # Half rows let a state stand midway between two of its neighbours.
    heights = middle + np.arange(1 - int(rows), int(rows)) / 2
    board = (np.arange(columns)[:, None] + 1j * heights).ravel()
    cells = np.zeros(0, dtype=np.complex128)
    for cell in wanted:
        free = _free(board, cells)
        cells = np.append(cells, free[np.abs(free - cell).argmin()])
    return _closed_up(_annealed(cells, wanted, board, pairs))


def _depths(size: int, arrows: Pairs, initial: Sequence[int]) -> NDArray[np.int64]:
    """Count the steps from the start to each state. Only a last resort goes against an arrow."""
    against = 1 + 1000 * size
    steps = np.zeros((size, size))
    steps[arrows[:, 1], arrows[:, 0]] = against
    steps[arrows[:, 0], arrows[:, 1]] = 1
    distances = dijkstra(steps, indices=initial, min_only=True)
    return np.asarray(np.nan_to_num(distances, posinf=0) % (against - 1), dtype=np.int64)


def _wound(depths: NDArray[np.int64]) -> Points:
    """Give each layer a column, and continue from right to left below when a line is full."""
    widths = np.bincount(depths)
    lines = math.ceil(len(widths) / MOST_COLUMNS)
    across = math.ceil(len(widths) / lines)
    line, column = np.divmod(depths, across)
    column = np.where(line % 2, across - 1 - column, column)
    earlier = np.tril(depths[:, None] == depths, -1).sum(axis=1)
    row = line * widths.max() + earlier - (widths[depths] - 1) / 2
    return np.asarray(column - 1j * row)


def _free(board: Points, taken: Points) -> Points:
    """Return the cells that are a whole row or column away from all that are taken."""
    return board[(np.abs(board[:, None] - taken) >= 1).all(axis=1)]


def _annealed(first: Points, wanted: Points, board: Points, pairs: Pairs) -> Points:
    """Improve a layout by simulated annealing. The seed is fixed, so the picture is repeatable."""
    random, size = np.random.default_rng(0), len(first)
    # The first state is held more firmly, since readers look for the start on the left.
    pull = _OUT_OF_LAYER * np.where(np.arange(size) == 0, 3, 1)

    def cost(cells: Points) -> float:
        return clutter(cells, pairs) + float(pull @ np.abs((cells - wanted).real))

    def cooled(temperatures: Sequence[float]) -> Points:
        cells = first.copy()
        for temperature in temperatures:
            for state in random.permutation(size).tolist():
                free = _free(board, np.delete(cells, state))
                distance = np.abs(free - cells[state]) * random.random(len(free))
                options = free[np.argsort(distance)[:_OPTIONS]]
                costs = clutter_at(options, state, cells, pairs)
                costs += pull[state] * np.abs((options - wanted[state]).real)
                # With Gumbel noise, the least cost is a draw from Boltzmann's distribution.
                noise = temperature * random.gumbel(size=len(options))
                cells[state] = options[(costs - noise).argmin()]
        return cells

    sweeps = min(3 * size, 80, 600_000 // (1 + len(pairs)) ** 2)
    schedule = [*np.geomspace(1.5, 0.05, sweeps), 0, 0]
    tries = [first, cooled([0, 0]), *(cooled(schedule) for _ in range(3 if size <= 20 else 1))]
    return min(tries, key=lambda cells: round(cost(cells), 6))


def _closed_up(cells: Points) -> Points:
    """Remove the rows and columns that are empty."""

    def closed(places: NDArray[np.float64]) -> NDArray[np.float64]:
        distinct, index = np.unique(places, return_inverse=True)
        return np.cumsum(np.minimum(np.diff(distinct, prepend=distinct[0]), 1))[index]

    return closed(cells.real) + 1j * closed(cells.imag)
