"""A continuous SciPy family with other arguments at each of many positions.

Checking every position would take too long. SciPy's formulas are checked where the arguments are
most extreme, and serve for all positions at once if they are right there.
"""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from consim.model.fields import Floats, floats
from consim.model.laws.base import check_distinct
from consim.model.laws.external import interface
from consim.model.laws.external.continuous import Continuous, Reported


class Positions(Reported):
    """A `distribution` with arrays as arguments. `checked` gives the law of one position."""

    checked: Callable[[int], Any]

    def _extremes(self, *more: Floats) -> dict[int, Continuous]:
        """Return the checked laws of the positions where an argument is least or greatest."""
        columns = [*self.distribution.kwds.values(), *more]
        indices = {int(pick(column)) for column in columns for pick in (np.argmin, np.argmax)}
        return {index: self.checked(index) for index in indices}

    def is_right(self) -> bool:
        """Tell whether SciPy's tails can be trusted at the extreme positions."""
        return all(all(law.trusted) for law in self._extremes().values())

    def _tail(self, side: int, t: Floats) -> Floats:
        chance = super()._tail(side, t)
        if (lost := np.isnan(chance)).any():
            # A formula that overflows does so far out, where the tails are 0 and 1.
            return np.where(lost, (t > self._guess(0, floats(0.5))) != side, chance)
        return chance

    def breaks(self) -> Floats:
        """Return the finite ends of the positions' supports."""
        ends = np.hstack(self.distribution.support())
        return np.unique(np.maximum(ends[np.isfinite(ends)], 0))

    def average(self) -> Floats:
        """Return SciPy's means if they are right at the extremes, and else integrate each."""
        return self._means

    @cached_property
    def _means(self) -> Floats:
        means = interface.quiet(lambda _: self.distribution.mean())(floats(0))
        if means.ndim and all(
            math.isclose(means[index], float(law.average()), rel_tol=1e-11)
            for index, law in self._extremes(means).items()
        ):
            return means
        count = np.broadcast(*self.distribution.kwds.values()).size
        check_distinct(count)
        return floats([self.checked(index).average() for index in range(count)])
