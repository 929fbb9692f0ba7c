"""A continuous SciPy distribution, checked against the integral of its density."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from consim.errors import InputError
from consim.model.fields import Curve, Floats, floats
from consim.model.laws.base import Law
from consim.model.laws.discretization import HEAVY_TAIL
from consim.model.laws.external import interface
from consim.model.laws.external.density import Density, NotIntegrableError
from consim.model.laws.quadrature import ROUNDING

_CHECKED = floats([0.4, 0.1, 1e-2, 1e-4, 1e-6, 1e-9, 1e-12, 1e-15, 1e-20, 1e-40, 1e-100])


class Reported(Law):
    """A distribution with the tails that SciPy's own functions give."""

    distribution: Any

    def tails(self, t: Floats) -> tuple[Floats, Floats]:
        """Return SciPy's distribution function and survival function."""
        return self._tail(0, t), self._tail(1, t)

    def _tail(self, side: int, t: Floats) -> Floats:
        return interface.tail_functions(self.distribution)[side](t)

    def quantile(self, p: ArrayLike) -> Floats:
        """Return SciPy's quantile where it is right, and bisect elsewhere."""
        return self._verified(0, super().quantile, floats(p))

    def upper_quantile(self, q: ArrayLike) -> Floats:
        """Return SciPy's upper quantile where it is right, and bisect elsewhere."""
        return self._verified(1, super().upper_quantile, floats(q))

    def _verified(self, side: int, bisect: Curve, chances: Floats) -> Floats:
        """Check SciPy's inverse against the tail, since some inverses fail far out."""
        times = self._guess(side, chances)
        wrong = ~(abs(self._tail(side, times) - chances) <= self._allowed(chances))
        if wrong.any() and np.ndim(self.distribution.support()[0]):
            return np.where(wrong, bisect(chances), times)
        if wrong.any():
            times[wrong] = bisect(chances[wrong])
        return times

    def _guess(self, side: int, chances: Floats) -> Floats:
        """Return SciPy's inverse of a tail, unchecked."""
        return interface.inverse_functions(self.distribution)[side](chances)

    def _allowed(self, chances: Floats) -> Floats:
        """Return how far the tail at a quantile may be from the chance that was asked for."""
        return 1e-10 * chances + 1e-15


class Continuous(Reported):
    """A continuous distribution of one position, with tails that have been checked.

    A tail is SciPy's own if that agrees with the integral of the density, or if the density cannot
    be integrated. Otherwise it is that integral.
    """

    @cached_property
    def support(self) -> tuple[float, float]:
        """The shortest and the longest duration."""
        low, high = map(float, self.distribution.support())
        return max(low, 0.0), high

    @cached_property
    def _density(self) -> Density | None:
        """The integrated density, or None if it cannot be integrated to a total of 1."""
        quartiles = super()._guess(0, floats([0.25, 0.5, 0.75]))
        marks = np.unique(np.append(quartiles, interface.bin_edges(self.distribution)[1:-1]))
        if len(marks) < 3 or not self.support[0] < marks[0] < marks[-1] < self.support[1]:
            return None
        try:
            density = Density(interface.quiet(self.distribution.pdf), self.support, marks)
        except NotIntegrableError:
            return None
        return density if abs(density.total - 1) < 1e-11 else None

    @cached_property
    def trusted(self) -> tuple[bool, bool]:
        """Whether SciPy's distribution function is used, and whether its survival function is."""
        return self._agrees(0), self._agrees(1)

    def _agrees(self, side: int) -> bool:
        """Tell whether SciPy's own function should be used for this tail."""
        if (density := self._density) is None:
            return True
        if interface.is_variable(self.distribution):
            return False  # SciPy may integrate afresh for each value of a tail, which is slow.
        if interface.inverts_one_by_one(self.distribution):
            return False  # Quantiles then take many values of the tails, which may be slow.
        edges = density.edges if side == 0 else density.edges[::-1]
        chosen = np.searchsorted(density.tails(edges)[side], _CHECKED)
        times = edges[np.minimum(chosen, len(edges) - 1)]
        earlier, later = (density.tails(times * (1 + e))[side] for e in (-ROUNDING, ROUNDING))
        allowed = 1e-11 * later + 4 * abs(later - earlier)
        return bool(np.all(abs(super()._tail(side, times) - later) <= allowed))

    def _tail(self, side: int, t: Floats) -> Floats:
        low, high = self.support
        if self._density is None:
            chance = super()._tail(side, t)
        elif self.trusted[side]:
            chance = super()._tail(side, t)
            # The check does not reach the ends of a float's range, where formulas overflow.
            unchecked = (
                ~(chance >= 0) | (t < self._density.edges[0]) | (t > self._density.edges[-1])
            )
            if unchecked.any():
                chance[unchecked] = self._density.tails(t[unchecked])[side] / self._density.total
        else:
            chance = self._density.tails(t)[side] / self._density.total
        if self._density is None and np.isnan(chance).any():
            # A formula that overflows does so far out, where the tails are 0 and 1.
            late = t > super()._guess(0, floats(0.5))
            chance = np.where(np.isnan(chance), late != side, chance)
        return np.where(t <= low, side, np.where(t >= high, 1 - side, np.clip(chance, 0, 1)))

    def _guess(self, side: int, chances: Floats) -> Floats:
        if interface.inverts_one_by_one(self.distribution):
            times = np.full(chances.shape, np.nan)
        else:
            # Some inverses search for a long time in the farthest tails.
            times = super()._guess(side, np.maximum(chances, 1e-30))
        return np.where(chances == 0, self.support[side], np.maximum(times, 0))

    def _allowed(self, chances: Floats) -> Floats:
        return 1e-11 * chances

    def never(self) -> Floats:
        """Return 0, since the duration always ends."""
        return floats(0)

    def breaks(self) -> Floats:
        """Return the finite ends of the support, and the edges of a histogram's bins."""
        ends = [end for end in self.support if end < math.inf]
        return np.unique(np.maximum(np.append(ends, interface.bin_edges(self.distribution)), 0))

    def average(self) -> Floats:
        """Return the mean by integration, since SciPy's may be finite where there is none."""
        return self._mean

    @cached_property
    def _mean(self) -> Floats:
        if self._density is not None:
            return floats(self._density.moment() / self._density.total)
        mean = super().average()
        if self.support[1] == math.inf:
            # SciPy's survival function may drop to 0 where rounding ends it.
            last = np.nextafter(self.upper_quantile(1e-300), 0)
            if last * self.sf(last) > 1e-11 * mean:
                raise InputError(HEAVY_TAIL, code="no-exact-answer")
        return mean
