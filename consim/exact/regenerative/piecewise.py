"""Functions of time as polynomials on panels, which are halved until the polynomials fit."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from consim.exact.budget import OutOfReach
from consim.model.fields import Floats, floats
from consim.model.laws.quadrature import Rule, halved, too_narrow

POINTS = 17
RULE = Rule(POINTS)
#: A function that is itself computed to fewer digits gets a wider tolerance, up to the last.
_TOLERANCES = (1e-13, 1e-12, 1e-11, 1e-10, 1e-9, 1e-8)


class Piecewise(NamedTuple):
    """Several functions, each as a Chebyshev series on every panel."""

    edges: Floats
    series: Floats  #: The axes are the panel, the degree and the function.

    @classmethod
    def through(cls, edges: Floats, values: Floats) -> "Piecewise":
        """Interpolate values that are given by panel, node and function."""
        return cls(edges, floats(RULE.fit.T @ values))

    def __call__(self, times: Floats) -> Floats:
        """Return the values by time and function."""
        panel = np.searchsorted(self.edges[1:-1], times, "right")
        place = 2 * (times - self.edges[panel]) / np.diff(self.edges)[panel] - 1
        powers = chebyshev.chebvander(place, self.series.shape[1] - 1)
        if self.series.shape[2] < 4:
            return floats(np.einsum("td,tdf->tf", powers, self.series[panel]))
        values = np.empty((len(times), self.series.shape[2]))
        for each in np.unique(panel):
            values[panel == each] = powers[panel == each] @ self.series[each]
        return values

    def derivative(self) -> "Piecewise":
        """Return the derivatives within the panels."""
        slopes = chebyshev.chebder(self.series, axis=1)
        return self._replace(series=slopes * 2 / np.diff(self.edges)[:, None, None])


def fitted(
    function: Callable[[Floats], Floats],
    edges: Floats,
    size: Callable[[Floats, Floats], Floats],
) -> tuple[Floats, Floats]:
    """Return the edges of panels on which polynomials fit, and the values at the panels' nodes.

    `function` takes times by panel and node, and adds an axis for its values. From the times and
    the values, `size` gives by panel and function the size to which the misfit is compared.
    """
    left, right, most = edges[:-1], edges[1:], 2 * len(edges) + 100
    lefts, found, tolerances = [], [], iter(_TOLERANCES)
    tolerance = next(tolerances)
    while len(left):
        if len(left) > most and not (tolerance := next(tolerances, 0.0)):
            raise OutOfReach("an integral over this law did not converge.")
        times = RULE.nodes(left, right)
        values = function(times)
        misfit = abs(RULE.fit[:, -2:].T @ values).max(axis=1)
        good = (misfit <= tolerance * size(times, values)).all(axis=1)
        good = np.logical_or(good, too_narrow(left, right))
        lefts.append(left[good])
        found.append(values[good])
        left, right = halved(left[~good], right[~good])
    order = np.argsort(left := np.concatenate(lefts))
    return np.append(left[order], edges[-1]), np.concatenate(found)[order]
