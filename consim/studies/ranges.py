"""Searching ranges of parameters by a coarse grid, and ever finer ones around its best point."""

import math
from collections.abc import Callable, Iterator, Mapping
from itertools import product
from typing import Any

import numpy as np

_GRIDS = 24
_WIDE = 1_000  # A range whose ends are this many times apart is searched by its logarithm.


def refine_grid(
    ranges: Mapping[str, tuple[float, float]], score: Callable[[dict[str, float]], Any]
) -> Iterator[None]:
    """Search for the lowest score, and yield after each grid so that the caller can stop.

    Each grid spans the neighbours of the best point so far. It is for `score` to keep the result.
    """
    scores: dict[tuple[float, ...], Any] = {}
    # This holds how far along each range a point is, from 0 to 1.
    shares: dict[tuple[float, ...], tuple[float, ...]] = {}
    box, count = [(0.0, 1.0)] * len(ranges), 17 if len(ranges) == 1 else 7
    for _ in range(_GRIDS):
        for place in product(*(np.linspace(low, high, count).tolist() for low, high in box)):
            point = tuple(map(_value, place, ranges.values()))
            if point not in scores:
                scores[point], shares[point] = score(dict(zip(ranges, point, strict=True))), place
        best = shares[min(scores, key=scores.__getitem__)]
        steps = [(high - low) / (count - 1) for low, high in box]
        box = [(max(x - step, 0), min(x + step, 1)) for x, step in zip(best, steps, strict=True)]
        count = 5
        yield
        if not ranges:  # The one point has been tried.
            return


def _value(share: float, ends: tuple[float, float]) -> float:
    """Return the value at this share of a range, rounded to the digits that are worth showing."""
    low, high = ends
    if share in (0, 1):
        return high if share else low
    if 0 < _WIDE * low <= high:
        return float(f"{low ** (1 - share) * high**share:.9g}")
    # A narrow range needs more digits, as that of a probability close to 1 does.
    digits = 9 + max(int(math.log10(max(abs(low), abs(high)) / (high - low))), 0)
    return float(f"{low + share * (high - low):.{digits}g}")
