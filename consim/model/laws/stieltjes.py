"""The tails of the sum of two independent durations, by adaptive Stieltjes integration.

With h = t / 2, and with F and S for distribution and survival functions,

    P(X + Y <= t) = ∫ F_Y(t - x) dF_X(x) + ∫ F_X(t - y) dF_Y(y) - F_X(h) F_Y(h),
    P(X + Y >  t) = ∫ S_Y(t - x) dF_X(x) + ∫ S_X(t - y) dF_Y(y) + S_X(h) S_Y(h),

where each integral runs from 0 to h. The product that is subtracted is smaller than either
integral, so a tiny tail keeps its digits. Stopping at h means that t - x never cancels.

No density is needed. Within a panel both functions are replaced by their Chebyshev interpolants,
and one is integrated exactly against the other. Both are monotone, so that no jump or narrow peak
of a density can hide between the nodes.
"""

import numpy as np
from numpy.polynomial import chebyshev, legendre
from numpy.typing import NDArray

from consim.model.fields import Floats, floats
from consim.model.laws.base import Law
from consim.model.laws.quadrature import ROUNDING, Rule, too_narrow

RULE = Rule(17)
#: The error that one panel may have, as a share of the whole tail.
_TOLERANCE = 2e-13
#: The most panels of one convolution, and the most that are held in memory at once.
_MAX_PANELS, _MAX_OPEN_PANELS = 10_000_000, 400_000
_PANELS_IN_A_BATCH = 20_000


class NotConvergedError(Exception):
    """The tolerance was not reached with the work that is allowed."""


def _stieltjes_weights() -> Floats:
    """Return the matrix M with ∫ g dF = g M F, for values of g and F at the rule's nodes."""
    nodes, weights = legendre.leggauss(len(RULE.weights))
    values = chebyshev.chebval(nodes, RULE.fit.T)
    slopes = chebyshev.chebval(nodes, chebyshev.chebder(RULE.fit.T))
    return floats((values * weights) @ slopes.T)


_WEIGHTS = _stieltjes_weights()


class SumIntegrator:
    """Integrates the tails of `first` + `second`, which are laws of one position.

    An absolute error of `negligible` is allowed besides the relative tolerance.
    """

    def __init__(self, first: Law, second: Law, negligible: float) -> None:
        self._first, self._second, self._negligible = first, second, negligible
        self._panels_used = 0
        breaks = len(first.breaks()) + len(second.breaks())
        self._batch = max(_PANELS_IN_A_BATCH // (10 + 2 * breaks), 1)

    def tail(self, side: int, times: Floats) -> Floats:
        """Return the lower (`side` 0) or upper (`side` 1) tail at a row of times above 0."""
        batches = np.split(times, range(self._batch, len(times), self._batch))
        with np.errstate(all="ignore"):
            return np.concatenate([self._tail(side, t) if len(t) else t for t in batches])

    def _tail(self, side: int, t: Floats) -> Floats:
        first, second = self._first, self._second
        both = first._tail(side, t / 2) * second._tail(side, t / 2)
        # The product of the tails at any x and t - x is a lower bound, which sets the tolerance.
        least = both
        for share in (0.0, 0.1, 0.9, 1.0):
            product = first._tail(side, share * t) * second._tail(side, (1 - share) * t)
            least = np.maximum(least, product)
        one = self._integral(side, first, second, t, least)
        other = self._integral(side, second, first, t, np.maximum(least, one))
        return one + other + (both if side else -both)

    def _integral(self, side: int, inner: Law, outer: Law, t: Floats, least: Floats) -> Floats:
        """Integrate the tail of `outer` at t - x over the law `inner` of x, from 0 to t / 2."""
        sign = -1 if side else 1
        total = inner.cdf(0.0) * outer._tail(side, t)
        owner, left, right = _first_panels(inner, outer, t)
        while len(owner):
            self._panels_used += len(owner)
            if self._panels_used > _MAX_PANELS or len(owner) > _MAX_OPEN_PANELS:
                raise NotConvergedError
            ends, time = np.column_stack([left, right]), t[owner, None]
            measure, factor = sign * inner._tail(side, ends), outer._tail(side, time - ends)
            mass, change = measure[:, 1] - measure[:, 0], abs(factor[:, 1] - factor[:, 0])
            bound = total + np.bincount(owner, mass * factor.min(axis=1), len(t))
            allowed = _TOLERANCE * np.maximum(bound, least)[owner] + self._negligible
            # The trapezoid rule is off by at most half of mass * change.
            areas = mass * factor.mean(axis=1)
            done = np.logical_or(mass * change <= allowed / 10, too_narrow(left, right))
            if len(tried := np.flatnonzero(~done)):
                nodes = RULE.closed_nodes(left[tried], right[tried])
                measures = sign * inner._tail(side, nodes) - measure[tried, :1]
                factors = outer._tail(side, time[tried] - nodes) - factor[tried, :1]
                areas[tried] = (mass * factor[:, 0])[tried]
                areas[tried] += np.einsum("ij,ij->i", factors @ _WEIGHTS, measures)
                error = RULE.misfit(factors) * mass[tried] + RULE.misfit(measures) * change[tried]
                # No rule can do better than the rounding of t - x allows.
                noise = ROUNDING * time[:, 0] / (right - left) * mass * change
                done[tried] = error <= (allowed + noise)[tried]
            if not np.isfinite(areas).all():
                raise NotConvergedError
            total = total + np.bincount(owner[done], areas[done], len(t))
            owner, left, right = owner[~done], left[~done], right[~done]
            middle = split_points(left, right)
            owner, left, right = (
                np.tile(owner, 2),
                np.append(left, middle),
                np.append(middle, right),
            )
        return floats(total)


def _first_panels(inner: Law, outer: Law, t: Floats) -> tuple[NDArray[np.intp], Floats, Floats]:
    """Cut each range at the laws' breaks. Return each panel's index into `t`, and its ends.

    A jump gets a very narrow panel to itself, so that its neighbours are smooth.
    """
    time = t[:, None]
    own = np.concatenate([[0], inner.breaks(), np.nextafter(inner.atoms(), 0)])
    jumps = time - outer.atoms()
    edges = [
        own + np.zeros_like(time),
        time * floats([1 / 32, 1 / 8, 1 / 2]),
        time - outer.breaks(),
        jumps - ROUNDING * time,
        jumps + ROUNDING * time,
    ]
    cuts = np.sort(np.clip(np.hstack(edges), 0, time / 2), axis=1)
    owner, index = np.nonzero(cuts[:, 1:] > cuts[:, :-1])
    return owner, cuts[owner, index], cuts[owner, index + 1]


def split_points(left: Floats, right: Floats) -> Floats:
    """Return where to split each panel: by ratio if it spans several scales, else by width."""
    middle = np.where(right > 3 * left, np.sqrt(left) * np.sqrt(right), left + (right - left) / 2)
    return np.where(left > 0, middle, right / 256)
