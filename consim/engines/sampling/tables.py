"""Tables of quantile functions, for laws that have no direct sampler.

A table is indexed by the smaller tail probability v = min(p, 1 - p) on a logarithmic grid, so the
tails are as accurate as the middle. Each panel holds a polynomial. A panel is halved until its
values are right to `TOLERANCE`, or are the true values for a v that is off by no more than that.
"""

import numpy as np
from numpy.polynomial import chebyshev, polynomial

from consim.engines.jit import inlined
from consim.errors import InputError
from consim.model.fields import Curve, Floats, floats

TOLERANCE = 1e-10
#: The smallest uniform random number, and so the farthest tail that a table covers.
SMALLEST = 2.0**-53
MAX_PANELS = 100_000

_NOISE = 1e-14
_TERMS = 8
_PANEL = 2 + _TERMS  # A panel is its left edge, 1 / its half-width, and the coefficients.
_SHIFT = 50  # This keeps the exponent and two bits: four guide entries to each power of two.
_FIRST = int(np.float64(SMALLEST).view(np.int64)) >> _SHIFT
_GUIDE = (int(np.float64(0.5).view(np.int64)) >> _SHIFT) - _FIRST + 1
_EDGES = (np.arange(_FIRST, _FIRST + _GUIDE) << _SHIFT).view(np.float64)
_NODES = chebyshev.chebpts1(_TERMS)
_CHECKS = chebyshev.chebpts2(_TERMS + 1)  # The error of the fit peaks here.
_FIT = np.linalg.inv(polynomial.polyvander(_NODES, _TERMS - 1))


def tabulate(quantile: Curve, cdf: Curve, upper_quantile: Curve, sf: Curve) -> Floats:
    """Return a law's table: a guide table for each tail, and then the panels of both.

    A guide table gives the first panel of each range of v, which leaves only a short search.
    """
    with np.errstate(all="ignore"):
        lower, upper = _panels(quantile, cdf), _panels(upper_quantile, sf)
    guides = [
        2 * _GUIDE + _PANEL * (before + np.searchsorted(panels[:, 0], _EDGES))
        for before, panels in ((0, lower), (len(lower), upper))
    ]
    return np.concatenate([*guides, lower.ravel(), upper.ravel()])


def _panels(inverse: Curve, tail: Curve) -> Floats:
    """Fit polynomials to the inverse of one tail. Return a row for each panel, in order."""
    left, half = _EDGES[:-1, None], floats(np.diff(_EDGES)[:, None] / 2)
    done: list[Floats] = []
    while len(left):
        # Where halving has not helped, the law's own functions may be no more accurate.
        slack = TOLERANCE * left + (_NOISE if len(done) >= 3 else 0)
        v = left + half * (np.concatenate([_NODES, _CHECKS]) + 1)
        values = inverse(floats(v))
        middle = values[:, [_TERMS // 2]]
        fit = (values[:, :_TERMS] - middle) @ _FIT.T
        # A jump ends up in a panel so narrow that one value will do.
        flat = (values == middle).all(axis=1) | (half <= slack).ravel()
        fit[flat] = 0
        fit[:, :1] += middle
        good = flat | _accurate(fit, values[:, _TERMS:], v[:, _TERMS:], tail, slack)
        done.append(np.hstack([left, 1 / half, fit])[good])
        left, half = left[~good], half[~good]
        left, half = np.vstack([left, left + half]), np.vstack([half, half]) / 2
        if len(left) + sum(map(len, done)) > MAX_PANELS or np.isnan(done[-1]).any():
            raise InputError("is too irregular to be sampled accurately. Use a smoother law.")
    panels = np.vstack(done)
    return panels[np.argsort(panels[:, 0])]


def _accurate(fit: Floats, true: Floats, v: Floats, tail: Curve, slack: Floats) -> Floats:
    """Tell for each panel whether the fit is close, either in the time or in the chance."""
    fitted = floats(polynomial.polyval(_CHECKS, fit.T))
    close = abs(fitted - true) <= TOLERANCE * abs(true)
    suspect = ~close & np.isfinite(fitted) & (fitted * true >= 0)
    if suspect.any():
        displacement = abs(tail(fitted[suspect]) - v[suspect])
        close[suspect] = displacement <= np.broadcast_to(slack, v.shape)[suspect]
    return np.asarray((close & np.isfinite(fitted)).all(axis=1))


@inlined
def look_up(laws: Floats, table: int, p: float, q: float) -> float:
    """Return the quantile at p = 1 - q, from the table that starts at `laws[table]`."""
    v = min(max(min(p, q), SMALLEST), 0.5 - SMALLEST / 2)
    guide = (
        table + (_GUIDE if q < p else 0) + (int(np.float64(v).view(np.int64)) >> _SHIFT) - _FIRST
    )
    panel, end = table + int(laws[guide]), table + int(laws[guide + 1])
    while end - panel > _PANEL:
        middle = panel + (end - panel) // (2 * _PANEL) * _PANEL
        if laws[middle] <= v:
            panel = middle
        else:
            end = middle
    z = (v - laws[panel]) * laws[panel + 1] - 1
    # Horner's rule runs on the odd and the even terms apart, so the processor overlaps them.
    odd, even = laws[panel + _PANEL - 1], laws[panel + _PANEL - 2]
    for term in range(_PANEL - 4, 1, -2):
        odd, even = odd * (z * z) + laws[panel + term + 1], even * (z * z) + laws[panel + term]
    return float(even + odd * z)
