"""A discrete SciPy distribution, summed from its mass function."""

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from consim.errors import InputError
from consim.model.fields import Curve, Floats, floats
from consim.model.laws.base import Law
from consim.model.laws.discretization import HEAVY_TAIL
from consim.model.laws.external import interface
from consim.model.laws.external.density import Density, NotIntegrableError

_MOST_VALUES = 2**20
_FEW_VALUES = 2**12
_TOO_MANY = "takes more than a million values. Use a continuous distribution."


class _Rest:
    """The far tail of a discrete law: the values after `last`, the last one that is listed.

    Apart from its end terms, a sum over whole numbers equals the integral of the broken line
    through its terms. So the tail is integrated as a density.
    """

    def __init__(self, pmf: Curve, last: float, high: float) -> None:
        def line(x: Floats) -> Floats:
            whole = np.floor(x)
            return floats(pmf(whole) * (1 - (x - whole)) + pmf(whole + 1) * (x - whole))

        self._pmf, self.last, self._high = pmf, last, high
        marks = last + min(last, high - last) * floats([0.25, 0.5, 0.75])
        self._density = Density(line, (last, high), marks, tolerance=1e-9)
        self._end = float(pmf(floats(high))) if high < math.inf else 0.0

    def beyond(self, whole: Floats) -> Floats:
        """Return the chance of a value above a whole number."""
        first = np.minimum(whole + 1, self._high)
        ends = np.nan_to_num(self._pmf(first)) + self._end
        return np.where(whole < self._high, self._density.tails(first)[1] + ends / 2, 0)

    def moment(self) -> float:
        """Return the sum of the values after `last`, each times its chance."""
        first = float(self._pmf(floats(self.last)))
        ends = (self._high * self._end if self._end else 0) - self.last * first
        # The time times the line differs from the line through the products.
        return self._density.moment() + ends / 2 + (self._end - first) / 6


class _Table(NamedTuple):
    """The listed values of a discrete law, with their chances and both tails."""

    times: Floats
    chances: Floats
    below: Floats  #: Both tails are indexed by how many of the times have been reached.
    above: Floats
    shift: float
    rest: _Rest | None
    complete: bool  #: This says whether all values that matter are listed or are in `rest`.


class Discrete(Law):
    """A discrete distribution of one position, whose tails are sums of its mass function."""

    distribution: Any

    @cached_property
    def _table(self) -> _Table:
        plain, shift = interface.unshifted(self.distribution)
        rest, complete, high = None, True, float(plain.support()[1])
        if hasattr(getattr(plain, "dist", None), "xk"):
            values, chances = floats(plain.dist.xk), floats(plain.dist.pk)
        else:
            values, chances = _listed(plain)
            if len(values) == _MOST_VALUES and values[-1] < high and not _faded(chances):
                try:
                    rest = _Rest(interface.quiet(plain.pmf), float(values[-1]), high)
                except NotIntegrableError:
                    complete = False
        beyond = float(rest.beyond(values[-1])) if rest else 0.0
        total = chances.sum() + beyond
        if not abs(total - 1) < (1e-6 if complete and not rest else 1e-10):
            if rest or not complete:
                raise InputError(_TOO_MANY, code="too-large")
            raise InputError(f"SciPy's chances for it add up to {total:.9g}. Use another law.")
        times, chances = values[chances > 0] + shift, chances[chances > 0] / total
        below = np.cumsum(np.append(0, chances))
        above = np.cumsum(np.append(chances, beyond)[::-1])[::-1]
        early = below < above
        below, above = np.where(early, below, 1 - above), np.where(early, 1 - below, above)
        return _Table(times, chances, below, above, shift, rest, complete)

    def tails(self, t: Floats) -> tuple[Floats, Floats]:
        """Return both tails, from the table or from the far tail beyond it."""
        table = self._table
        reached = np.searchsorted(table.times, t, "right")
        below, above = np.array(table.below[reached]), np.array(table.above[reached])
        if table.rest and (late := t >= table.rest.last + 1 + table.shift).any():
            above[late] = table.rest.beyond(np.floor(t[late] - table.shift))
            below[late] = 1 - above[late]
        return below, above

    def upper_quantile(self, q: ArrayLike) -> Floats:
        """Return the upper quantile, which is infinite at 0 if the support has no end."""
        times = super().upper_quantile(q)
        if self.distribution.support()[1] == math.inf:
            return np.where(floats(q) == 0, np.inf, times)
        return times

    def agrees_with_scipy(self) -> bool:
        """Tell whether SciPy's `cdf` is right at the atoms, and is a number elsewhere."""
        cdf, times = interface.tail_functions(self.distribution)[0], self._table.times[:_FEW_VALUES]
        if np.isnan(cdf(floats([times[0] + 0.5, 1e150]))).any():
            return False
        counted_from_first = times[0] + (times - times[0])
        return bool(np.all(abs(cdf(counted_from_first) - self.cdf(times)) < 1e-9))

    def never(self) -> Floats:
        """Return 0, since the duration always ends."""
        return floats(0)

    def is_discrete(self) -> bool:
        """Return True."""
        return True

    def atoms(self) -> Floats:
        """Return the values. A long list omits the last, whose total chance is below 1e-14."""
        table = self._table
        if table.above[-1] >= 1e-14:
            raise InputError(_TOO_MANY, code="too-large")
        return table.times[: max(np.count_nonzero(table.above >= 1e-14), _FEW_VALUES)]

    def breaks(self) -> Floats:
        """Return the atoms, at which the distribution function jumps."""
        return self.atoms()

    def average(self) -> Floats:
        """Return the mean, unless values that could not be listed might change it."""
        table = self._table
        mean = self._moment_from(0)
        if not table.complete and table.times[-1] ** 2 * table.chances[-1] > 1e-12 * mean:
            raise InputError(HEAVY_TAIL, code="no-exact-answer")
        return floats(mean)

    def points(self, probe: Curve = floats, breaks: ArrayLike = ()) -> tuple[Floats, Floats]:
        """Return the atoms, and one last point at the mean of the values that they omit."""
        times = self.atoms()
        chances, left_out = self._table.chances[: len(times)], self._table.above[len(times)]
        if left_out < 1e-280:
            return times, chances
        last = self._moment_from(len(times)) / left_out
        return np.append(times, last), np.append(chances, left_out)

    def _moment_from(self, index: int) -> float:
        """Return the sum of the values from this entry on, each times its chance."""
        table = self._table
        moment = float(table.times[index:] @ table.chances[index:])
        if table.rest:
            moment += table.rest.moment() + table.shift * table.above[-1]
        return moment


def _listed(distribution: Any) -> tuple[Floats, Floats]:
    """List whole numbers and their chances, until the chances fade or there are too many."""
    low, high = map(float, distribution.support())
    pmf = interface.quiet(distribution.pmf)
    values, chances = _listed_from(pmf, low, high)
    if chances.sum() < 0.5 and not chances[0] > 0:
        # The mass starts far from the end of the support.
        start = float(interface.inverse_functions(distribution)[0](floats(0.5)))
        while 1 < start - low < 2**53:
            middle = (low + start) // 2
            low, start = (low, middle) if pmf(floats(middle)) > 1e-200 else (middle, start)
        values, chances = _listed_from(pmf, low, high)
    return values, chances


def _listed_from(pmf: Curve, low: float, high: float) -> tuple[Floats, Floats]:
    """List the chances from `low` on, in blocks that double in length."""
    chances = floats([])
    while len(chances) < min(_MOST_VALUES, high - low + 1):
        count = min(max(2 * len(chances), 64), high - low + 1)
        more = pmf(low + np.arange(len(chances), count, dtype=np.float64))
        chances = np.append(chances, np.nan_to_num(more))
        if _faded(chances):
            break
    return low + np.arange(len(chances), dtype=np.float64), chances


def _faded(chances: Floats) -> bool:
    """Tell whether the list holds nearly all the mass, and its last chances are negligible."""
    return bool(chances.sum() > 1 - 1e-6 and chances[-32:].sum() < 1e-120)
