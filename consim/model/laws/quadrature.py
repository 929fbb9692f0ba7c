"""Adaptive Clenshaw-Curtis quadrature, with many panels evaluated at a time.

A panel's error is judged by the last coefficients of its Chebyshev series. The difference between
two rules would not do, since evenly spaced jumps cancel in it. Functions are right-continuous, so
a panel includes its left end and stops just short of its right one.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from consim.errors import InputError
from consim.model.fields import Curve, Floats, floats

TOLERANCE = 1e-12
#: The relative error that rounding a time can cause.
ROUNDING = 4e-16
_MAX_PANELS, _MAX_HALVINGS = 50_000, 1_200
#: Distances from the end of a panel, as shares of its width, that lie inside its outermost nodes.
_NEAR_END = 8.0 ** np.arange(-7, -1)
_NOT_CONVERGED = "an integral over this law did not converge."


class Rule:
    """A Clenshaw-Curtis rule. Its nodes include a panel's ends, so no jump can hide near one."""

    def __init__(self, points: int) -> None:
        nodes = chebyshev.chebpts2(points)
        self._nodes = (nodes + 1) / 2
        #: This matrix turns a row of values into the coefficients of their Chebyshev series.
        self.fit = floats(np.linalg.inv(chebyshev.chebvander(nodes, points - 1)).T)
        moments = [0 if degree % 2 else 1 / (1 - degree**2) for degree in range(points)]
        self.weights = self.fit @ floats(moments)

    def nodes(self, left: Floats, right: Floats) -> Floats:
        """Return a row of nodes for each panel, of which the last is just short of its end."""
        nodes = left[:, None] + (right - left)[:, None] * self._nodes
        return floats(np.minimum(nodes, np.nextafter(right, left)[:, None]))

    def closed_nodes(self, left: Floats, right: Floats) -> Floats:
        """Return a row of nodes for each panel, of which the last is exactly the right end."""
        nodes = left[:, None] + (right - left)[:, None] * self._nodes
        nodes[:, -1] = right
        return floats(np.minimum(nodes, right[:, None]))

    def misfit(self, values: Floats) -> Floats:
        """Estimate how far the function is from the polynomial through each row of values."""
        return floats(abs(values @ self.fit[:, -3:]).max(axis=1))

    def misfit_near_ends(
        self, function: Curve, left: Floats, right: Floats, values: Floats
    ) -> Floats:
        """Estimate the mean height of what the nodes miss beside the ends of each panel."""
        shares = np.append(_NEAR_END, 1 - _NEAR_END)
        times = np.minimum(left + np.outer(shares, right - left), np.nextafter(right, left))
        fitted = chebyshev.chebval(2 * shares - 1, (values @ self.fit).T)
        missed = abs(function(times.ravel()).reshape(times.shape).T - fitted)
        return floats(missed @ np.tile(8 * _NEAR_END, 2))


COARSE, FINE = Rule(9), Rule(33)


class Weight(NamedTuple):
    """A smooth factor of an integrand, which is never negative."""

    at: Curve
    between: Callable[[Floats, Floats], Floats]  #: This is its integral over each panel.


UNIFORM = Weight(np.ones_like, lambda left, right: right - left)


def halved(left: Floats, right: Floats) -> tuple[Floats, Floats]:
    """Return the left and right ends of the panels' halves."""
    middle = left + (right - left) / 2
    return np.concatenate([left, middle]), np.concatenate([middle, right])


def too_narrow(left: Floats, right: Floats) -> Floats:
    """Tell whether each panel holds too few floats to be halved."""
    return np.asarray(right - left <= 2 * ROUNDING * np.maximum(abs(left), abs(right)))


def adapted_rule(function: Curve, left: Floats, right: Floats) -> tuple[Floats, Floats]:
    """Return nodes and weights that integrate a function of one sign over the panels."""
    all_nodes, all_weights = [floats([])], [floats([])]
    total, most = 0.0, len(left) + _MAX_PANELS
    while len(left):
        if len(left) > most or len(all_nodes) > _MAX_HALVINGS:
            raise InputError(_NOT_CONVERGED, code="no-exact-answer")
        nodes, width = FINE.nodes(left, right), right - left
        values = function(nodes.ravel()).reshape(nodes.shape)
        areas = width * (values @ FINE.weights)
        if not np.isfinite(areas).all():
            raise InputError(_NOT_CONVERGED, code="no-exact-answer")
        good = width * FINE.misfit(values) <= TOLERANCE * abs(total + areas.sum()) + 1e-305
        good = np.logical_or(good, too_narrow(left, right))
        total += areas[good].sum()
        all_nodes.append(nodes[good].ravel())
        all_weights.append(np.outer(width[good], FINE.weights).ravel())
        left, right = halved(left[~good], right[~good])
    return np.concatenate(all_nodes), np.concatenate(all_weights)


def monotone_integral(
    function: Curve, edges: Floats, breaks: Floats, kinks: Floats, weight: Weight = UNIFORM
) -> float:
    """Integrate a weight times a monotone function that is smooth except at the sorted `breaks`.

    The function may be costly. Its values at a panel's ends bound the panel's area, so flat or
    negligible stretches take two values each, however many breaks they hold.

    `kinks` are the breaks at which a factor of the function may fade to 0. That hides a quick
    change of another factor from the nodes, so the function is also tried close to them.
    """

    def weighted(times: Floats) -> Floats:
        return function(times) * weight.at(times)

    left, right, total = edges[:-1], edges[1:], 0.0
    for _ in range(_MAX_HALVINGS):
        if not len(left):
            return total
        if len(left) > len(breaks) + _MAX_PANELS:
            break
        width, mass = right - left, weight.between(left, right)
        first, last = function(left), function(np.nextafter(right, left))
        areas = mass * (first + last) / 2
        allowed = TOLERANCE * (total + mass @ np.minimum(first, last)) + 1e-305
        done = np.logical_or(mass * abs(first - last) <= allowed / 10, too_narrow(left, right))
        low, high = np.searchsorted(breaks, left, "right"), np.searchsorted(breaks, right)
        at_kink = np.isin(left, kinks) | np.isin(right, kinks)
        for rule in (COARSE, FINE):
            if len(tried := np.flatnonzero(~done & (low == high))):
                nodes = rule.nodes(left[tried], right[tried])
                values = weighted(nodes.ravel()).reshape(nodes.shape)
                areas[tried] = width[tried] * (values @ rule.weights)
                change = abs(np.diff(values)).sum(axis=1)
                limit = (allowed + ROUNDING * right[tried] * change) / width[tried]
                misfit = rule.misfit(values)
                if (near := at_kink[tried] & (misfit <= limit)).any():
                    ends = left[tried[near]], right[tried[near]]
                    misfit[near] = rule.misfit_near_ends(weighted, *ends, values[near])
                done[tried] = misfit <= limit
        total += float(areas[done].sum())
        middle, broken = left + width / 2, high > low
        middle[broken] = breaks[(low + high)[broken] // 2]
        left = np.concatenate([left[~done], middle[~done]])
        right = np.concatenate([middle[~done], right[~done]])
    raise InputError(_NOT_CONVERGED, code="no-exact-answer")
