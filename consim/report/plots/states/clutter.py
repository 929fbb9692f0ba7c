"""How hard a layout is to read, judged by straight lines between its cells.

A cell is a complex number, column + row × i. The unit of cost is one crossing.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from consim.model.fields import Floats
from consim.report.plots.states.geometry import Points

Pairs = NDArray[np.int64]  #: Each row has two states that an arrow joins.
_THROUGH_A_STATE = 1.5
_TOO_CLOSE = 0.3  #: A line that passes a state within this share of a cell has to bend.


def clutter(cells: Points, pairs: Pairs) -> float:
    """Return the cost of a whole layout."""
    start, end = cells[pairs.T]
    crossings = _crossings(start[:, None], end[:, None], start, end).sum() / 2
    blocked = _blocks(start[:, None], end[:, None], cells).sum()
    fans = _fans(np.append(start, end), np.append(end, start))
    return float(_lengths(end - start).sum() + crossings + fans + _THROUGH_A_STATE * blocked)


def clutter_at(options: Points, state: int, cells: Points, pairs: Pairs) -> Floats:
    """Return the part of the cost that depends on one state, for each cell that it could take."""
    is_own = (pairs == state).any(axis=1)
    here, there = options[:, None, None], cells[pairs[is_own].sum(axis=1) - state][:, None]
    start, end = cells[pairs[~is_own].T]
    blocked = _blocks(here, there, np.delete(cells, state)).sum(axis=(1, 2))
    blocked += _blocks(start, end, options[:, None]).sum(axis=1)
    crossings = _crossings(here, there, start, end).sum(axis=(1, 2))
    lengths = _lengths(there - here).sum(axis=(1, 2))
    steps = there - here
    fans = np.triu(_narrow(steps, steps.swapaxes(1, 2)), 1).sum(axis=(1, 2))
    for near, far in ((start, end), (end, start)):
        neighbour, line = np.nonzero(there == near)
        fans += _narrow(-steps[:, neighbour, 0], (far - near)[line]).sum(axis=1)
    return np.asarray(lengths + crossings + fans + _THROUGH_A_STATE * blocked)


def _fans(start: Points, end: Points) -> float:
    """Return the cost of the narrow angles between lines that start in the same cell."""
    one, other = np.nonzero(np.triu(start[:, None] == start, 1))
    return float(_narrow((end - start)[one], (end - start)[other]).sum())


def _narrow(one: Any, other: Any) -> Any:
    """Return the cost of the angle between two lines, if it leaves little room for a label."""
    return np.maximum(1.5 - 3 * np.abs(np.angle(one / other)), 0)


def _lengths(steps: Points) -> Floats:
    """Return the cost of lines by themselves. Short ones along a row or a column are the best."""
    is_slanted = steps.real * steps.imag != 0
    return np.asarray(0.35 * np.abs(steps) ** 1.3 + 0.12 * is_slanted)


def _crossings(a: Any, b: Any, c: Any, d: Any) -> Any:
    """Tell whether the line from a to b crosses that from c to d. Touching does not count."""
    one, other, between = np.conj(b - a), np.conj(d - c), c - a
    first, second, turn = (one * between).imag, (other * between).imag, (one * (d - c)).imag
    return (first * (first + turn) < -1e-9) & (second * (second + turn) < -1e-9)


def _blocks(a: Any, b: Any, cell: Any) -> Any:
    """Tell whether a state in the cell is in the way of the line from a to b."""
    length = np.abs(b - a)
    seen = (cell - a) * (np.conj(b - a) / length)
    return (np.abs(seen.imag) < _TOO_CLOSE) & (seen.real > 0.1) & (seen.real < length - 0.1)
