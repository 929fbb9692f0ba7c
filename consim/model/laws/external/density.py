"""Both tails and the mean of a density, as sums of positive terms.

The density is fitted by Chebyshev series, in panels within which it changes little, so a tiny
tail keeps its digits. Beyond the outermost panels it is continued as a power of the time.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from consim.errors import InputError
from consim.model.fields import Curve, Floats, floats
from consim.model.laws.discretization import HEAVY_TAIL
from consim.model.laws.quadrature import FINE, ROUNDING, halved, too_narrow

_NEGLIGIBLE = 1e-200
_MAX_PANELS = 20_000
_SCAN = 8  # This many times are tried within each factor of 4.
_RATIOS = 4.0 ** (np.arange(230 * _SCAN + 1) / _SCAN)


class NotIntegrableError(Exception):
    """The density is too rough or too noisy for the tolerance."""


class _PowerTail(NamedTuple):
    """Beyond `edge`, the chance of lying beyond t is `mass` * (t / `edge`) ** `power`."""

    edge: float
    mass: float = 0.0
    power: float = 0.0
    drift: float = 0.0  #: This is how much `power` was still changing at the edge.

    def at(self, t: Floats) -> Floats:
        """Return the chance of lying beyond t."""
        return floats(self.mass * (t / self.edge) ** self.power) if self.mass else np.zeros_like(t)


class Density:
    """A density that has been integrated once, so that its tails are quick to evaluate."""

    def __init__(
        self, pdf: Curve, support: tuple[float, float], marks: Floats, tolerance: float = 5e-13
    ) -> None:
        """Fit the panels. `marks` are times in the support, in order, near most of the mass."""
        self._pdf, (low, high) = pdf, support
        middle = float(marks[len(marks) // 2])
        steps = (marks[-1] - marks[0]) / 2 * _RATIOS
        with np.errstate(all="ignore"):
            self._early, self._late = _PowerTail(low), _PowerTail(high)
            if low == 0:
                self._early = self._power_tail(middle / _RATIOS[: 100 * _SCAN])
            edges = [marks, low + (middle - low) / _RATIOS[::_SCAN], middle - steps[::_SCAN]]
            if high == math.inf:
                self._late = self._power_tail(middle + steps)
            else:
                edges.append(high - (high - middle) / _RATIOS[::_SCAN])
            ends = self._early.edge, self._late.edge
            cuts = np.unique(
                np.clip(np.concatenate([ends, *edges, middle + steps[::_SCAN]]), *ends)
            )
            left, right, values = self._panels(cuts, tolerance)
        self.edges, width = np.append(left, right[-1]), right - left
        self._masses = width * (values @ FINE.weights)
        self._series = chebyshev.chebint(values @ FINE.fit, lbnd=-1, axis=1).T * width / 2
        self._before = np.cumsum(np.append(self._early.mass, self._masses))
        self._after = np.cumsum(np.append(self._masses, self._late.mass)[::-1])[::-1]
        self._moment = float(width @ ((values * FINE.nodes(left, right)) @ FINE.weights))
        self.total = float(self._before[-1] + self._late.mass)

    def tails(self, t: Floats) -> tuple[Floats, Floats]:
        """Return the integrals of the density up to t, and from t on."""
        inside = np.clip(t, self.edges[0], self.edges[-1])
        panel = np.minimum(np.searchsorted(self.edges, inside, "right"), len(self._masses)) - 1
        left, right, mass = self.edges[panel], self.edges[panel + 1], self._masses[panel]
        z = 2 * (inside - left) / (right - left) - 1
        part = np.clip(chebyshev.chebval(z, self._series[:, panel], tensor=False), 0, mass)
        with np.errstate(all="ignore"):
            below = np.where(t <= self.edges[0], self._early.at(t), self._before[panel] + part)
            above = self._after[panel + 1] + (mass - part)
            above = np.where(t >= self.edges[-1], self._late.at(t), above)
        early = below < above
        return np.where(early, below, self.total - above), np.where(
            early, self.total - below, above
        )

    def moment(self) -> float:
        """Return the integral of the time times the density, which may be infinite."""
        edge, mass, power, drift = self._late
        if edge * mass <= 1e-20 * self._moment:
            return self._moment
        if power > -1 - 1e-12 and drift < 1e-9:
            return math.inf
        if power < -1:
            beyond = edge * mass * power / (power + 1)
            if beyond * (drift + 1e-15) / -(power + 1) <= 1e-11 * (self._moment + beyond):
                return self._moment + beyond
        raise InputError(HEAVY_TAIL, code="no-exact-answer")

    def _values(self, t: Floats) -> Floats:
        """Evaluate the density, with 0 where its formula overflows far out in a tail.

        If that loses any mass, the total falls short of 1 and the fit is not used.
        """
        values = self._pdf(t)
        return np.where(np.isfinite(values) & (values > 0), values, 0.0)

    def _power_tail(self, times: Floats) -> _PowerTail:
        """Fit a power law that starts at the last of the times at which the density is known."""
        values = self._values(times)
        known = np.flatnonzero((values > 1e-290) & (times * values > _NEGLIGIBLE))
        if not len(known):
            raise NotIntegrableError
        last = int(known[-1])
        if last + 1 < len(times) and values[last + 1] > 1e-290:
            last += 1
        chosen = np.maximum(last - np.array([2, 1, 0]) * max(last // 8, 1), 0)
        heights = times[chosen] * values[chosen]
        earlier, power = np.diff(np.log(heights)) / np.diff(np.log(times[chosen]))
        if not (heights[2] < heights[1] and np.isfinite(earlier) and heights[2] < 1e-3):
            # The density does not fade here, so it ends with a jump.
            return _PowerTail(float(times[min(last + 1, len(times) - 1)]))
        return _PowerTail(float(times[last]), heights[2] / abs(power), power, abs(power - earlier))

    def _panels(self, cuts: Floats, tolerance: float) -> tuple[Floats, Floats, Floats]:
        """Halve the panels until they fit. Return their ends and their values, in order."""
        left, right = cuts[:-1], cuts[1:]
        done, count = [], 0
        while len(left):
            if (count := count + len(left)) > _MAX_PANELS + len(cuts):
                raise NotIntegrableError
            nodes, width = FINE.nodes(left, right), right - left
            values = self._values(nodes.ravel()).reshape(nodes.shape)
            most, least = values.max(axis=1), values.min(axis=1)
            noise = ROUNDING * right / width * (most - least)
            good = (FINE.misfit(values) <= tolerance * most + noise) & (most <= 1e3 * least)
            good |= np.logical_or(most * width < _NEGLIGIBLE, too_narrow(left, right))
            done.append((left[good], right[good], values[good]))
            left, right = halved(left[~good], right[~good])
        left, right, values = map(np.concatenate, zip(*done, strict=True))
        order = np.argsort(left)
        return left[order], right[order], values[order]
