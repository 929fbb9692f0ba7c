"""Tabulated inverses, for laws without a direct sampler.

A table is indexed by the smaller tail probability v = min(p, 1 - p) on a logarithmic grid, so
the tails are as accurate as the middle. Each cell holds a polynomial. It is halved until the
value is right to `TOLERANCE`, or is the true value for a v that is off by no more than that.
"""

import numpy as np
from numpy.polynomial import chebyshev, polynomial

from consim.engines.jit import inlined
from consim.errors import InputError
from consim.model.fields import Curve, Floats, floats

TOLERANCE = 1e-10
SMALLEST = 2.0**-53
MAX_CELLS = 100_000

_NOISE = 1e-14
_TERMS = 8
_CELL = 2 + _TERMS  # left edge, 1 / half-width, coefficients
_SHIFT = 50  # Exponent and two more bits: four guide entries to each power of two.
_FIRST = int(np.float64(SMALLEST).view(np.int64)) >> _SHIFT
_GUIDE = (int(np.float64(0.5).view(np.int64)) >> _SHIFT) - _FIRST + 1
_EDGES = (np.arange(_FIRST, _FIRST + _GUIDE) << _SHIFT).view(np.float64)
_NODES = chebyshev.chebpts1(_TERMS)
_CHECKS = chebyshev.chebpts2(_TERMS + 1)  # where the error of the fit peaks
_FIT = np.linalg.inv(polynomial.polyvander(_NODES, _TERMS - 1))


def tabulate(quantile: Curve, cdf: Curve, upper_quantile: Curve, sf: Curve) -> Floats:
    """A guide for each tail, saying where each stretch of v has its cells; then the cells."""
    with np.errstate(all="ignore"):
        lower, upper = _cells(quantile, cdf), _cells(upper_quantile, sf)
    guides = [
        2 * _GUIDE + _CELL * (before + np.searchsorted(cells[:, 0], _EDGES))
        for before, cells in ((0, lower), (len(lower), upper))
    ]
    return np.concatenate([*guides, lower.ravel(), upper.ravel()])


def _cells(inverse: Curve, tail: Curve) -> Floats:
    left, half = _EDGES[:-1, None], floats(np.diff(_EDGES)[:, None] / 2)
    done: list[Floats] = []
    while len(left):
        # Where halving has not helped, the law's own functions may be no more accurate.
        slack = TOLERANCE * left + (_NOISE if len(done) >= 3 else 0)
        v = left + half * (np.concatenate([_NODES, _CHECKS]) + 1)
        values = inverse(floats(v))
        middle = values[:, [_TERMS // 2]]
        fit = (values[:, :_TERMS] - middle) @ _FIT.T
        # A jump ends up in a cell so narrow that one value will do.
        flat = (values == middle).all(axis=1) | (half <= slack).ravel()
        fit[flat] = 0
        fit[:, :1] += middle
        good = flat | _accurate(fit, values[:, _TERMS:], v[:, _TERMS:], tail, slack)
        done.append(np.hstack([left, 1 / half, fit])[good])
        left, half = left[~good], half[~good]
        left, half = np.vstack([left, left + half]), np.vstack([half, half]) / 2
        if len(left) + sum(map(len, done)) > MAX_CELLS or np.isnan(done[-1]).any():
            raise InputError("is too irregular to be sampled accurately. Use a smoother law.")
    cells = np.vstack(done)
    return cells[np.argsort(cells[:, 0])]


def _accurate(fit: Floats, true: Floats, v: Floats, tail: Curve, slack: Floats) -> Floats:
    fitted = floats(polynomial.polyval(_CHECKS, fit.T))
    close = abs(fitted - true) <= TOLERANCE * abs(true)
    doubtful = ~close & np.isfinite(fitted) & (fitted * true >= 0)
    if doubtful.any():
        displacement = abs(tail(fitted[doubtful]) - v[doubtful])
        close[doubtful] = displacement <= np.broadcast_to(slack, v.shape)[doubtful]
    return np.asarray((close & np.isfinite(fitted)).all(axis=1))


@inlined
def look_up(laws: Floats, table: int, p: float, q: float) -> float:
    """The quantile at p = 1 - q, from the table that starts at `laws[table]`."""
    v = min(max(min(p, q), SMALLEST), 0.5 - SMALLEST / 2)
    guide = table + _GUIDE * (q < p) + (int(np.float64(v).view(np.int64)) >> _SHIFT) - _FIRST
    cell, end = table + int(laws[guide]), table + int(laws[guide + 1])
    while end - cell > _CELL:
        middle = cell + (end - cell) // (2 * _CELL) * _CELL
        if laws[middle] <= v:
            cell = middle
        else:
            end = middle
    z = (v - laws[cell]) * laws[cell + 1] - 1
    odd, even = laws[cell + _CELL - 1], laws[cell + _CELL - 2]  # Two chains run side by side.
    for term in range(_CELL - 4, 1, -2):
        odd, even = odd * (z * z) + laws[cell + term + 1], even * (z * z) + laws[cell + term]
    return float(even + odd * z)
