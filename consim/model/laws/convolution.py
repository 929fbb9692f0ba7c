"""The law of the sum of two independent durations, as a table that is quick to evaluate.

Quantiles are found by bisection, which takes far too many values to integrate each of them. So the
log odds, ln(F / S), are interpolated by Chebyshev series in the logarithm of the time, in panels
that are split until they fit. An absolute error in the log odds is a relative error in both tails.
"""

import sys
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from consim.errors import InputError
from consim.model.fields import Floats, floats
from consim.model.laws.base import Law
from consim.model.laws.quadrature import ROUNDING
from consim.model.laws.stieltjes import RULE, NotConvergedError, SumIntegrator, split_points

MAX_CONVOLUTIONS = 200
_TOLERANCE = 1e-11
_MAX_BREAKS, _MAX_PANELS = 2_000, 20_000
#: Times that differ by no more than this share are one instant, since a sum of times is rounded.
_SAME_TIME = 4e-15
_SHORTEST, _LONGEST = 1e-290, sys.float_info.max / 4
#: Tails below this are taken as 0, in a convolution of laws that are not convolutions themselves.
_SMALLEST_TAIL = 1e-280
#: The log odds that stand for a tail of 0.
_CERTAIN = 800.0


class _Table(NamedTuple):
    """The panels, in order. Each serves from its `start` on, and is fitted on `left` to `right`."""

    start: Floats
    left: Floats
    right: Floats
    #: The log odds at the two ends, which bound those in between.
    lowest: Floats
    highest: Floats
    #: The Chebyshev coefficients, by degree and panel.
    series: Floats

    def log_odds(self, t: Floats) -> Floats:
        """Evaluate the series by Clenshaw's recurrence."""
        panel = np.maximum(np.searchsorted(self.start, t, "right") - 1, 0)
        left, right = self.left[panel], self.right[panel]
        z = 2 * _log_ratio(np.clip(t, left, right), left) / _log_ratio(right, left) - 1
        twice, last, before = 2 * z, floats(0), floats(0)
        for coefficients in self.series[:0:-1]:
            last, before = coefficients[panel] + twice * last - before, last
        value = self.series[0][panel] + z * last - before
        return floats(np.clip(value, self.lowest[panel], self.highest[panel]))


class Convolution(Law):
    """The sum of two laws of one position, each of which ends with some chance."""

    first: Law
    second: Law

    def tails(self, t: Floats) -> tuple[Floats, Floats]:
        """Look both tails up in the table, which is built on first use."""
        table, (at_once, later), (ever, never) = self._table, *self._limits
        odds, early, late = table.log_odds(t), (t == 0) | (t < self._range[0]), t >= self._range[1]
        below = np.where(early, at_once, np.where(late, ever, special.expit(odds)))
        above = np.where(early, later, np.where(late, never, special.expit(-odds)))
        return np.minimum(below, ever), np.maximum(above, never)

    def never(self) -> Floats:
        """Return the chance that either duration does not end."""
        return self._limits[1][1]

    def has_atoms(self) -> bool:
        """Tell whether both laws have atoms, without which their sum has none."""
        return self.first.has_atoms() and self.second.has_atoms()

    def atoms(self) -> Floats:
        """Return the sums of the two laws' atoms."""
        return self._atoms[0]

    def breaks(self) -> Floats:
        """Return the sums of the two laws' breaks."""
        return self._breaks

    @cached_property
    def _limits(self) -> tuple[tuple[Floats, Floats], tuple[Floats, Floats]]:
        """Both tails at time 0, and both in the limit."""
        x, y = self.first, self.second
        at_zero = x.cdf(0.0) * y.cdf(0.0), x.sf(0.0) + x.cdf(0.0) * y.sf(0.0)
        ever = _chance_of_ending(x)
        return at_zero, (ever * _chance_of_ending(y), x.never() + ever * y.never())

    @cached_property
    def _range(self) -> tuple[float, float]:
        """The times outside which the tails are at their limits."""
        with np.errstate(all="ignore"):
            start = sum(float(law.quantile(1e-300)) for law in (self.first, self.second))
            end = sum(map(_latest_end, (self.first, self.second)))
        return start * (1 - 8 * _SAME_TIME), max(end * (1 + 8 * _SAME_TIME), 4 * _SHORTEST)

    @cached_property
    def _atoms(self) -> tuple[Floats, Floats]:
        """The first and the last of each run of atoms that are one instant but for rounding."""
        atoms = _sums(self.first.atoms(), self.second.atoms())
        firsts = np.diff(atoms, prepend=-np.inf) > 4 * _SAME_TIME * atoms
        return atoms[firsts], atoms[np.roll(firsts, -1)]

    @cached_property
    def _breaks(self) -> Floats:
        # Every law may start with a kink at 0, which the other law's breaks move to later times.
        sums = _sums(np.append(0, self.first.breaks()), np.append(0, self.second.breaks()))
        return np.union1d(sums[sums > 0], self.atoms())

    @cached_property
    def _smallest_tail(self) -> float:
        """Tails below this are taken as 0. It lies well above those that the parts drop."""
        inner = [law._smallest_tail for law in self._parts() if isinstance(law, Convolution)]
        return 1e15 * max(inner) if inner else _SMALLEST_TAIL

    @cached_property
    def _table(self) -> _Table:
        try:
            left, right, values = self._fitted(*self._first_panels())
        except NotConvergedError:
            raise InputError(
                "the distribution of a sum of laws could not be computed to 10 digits. Give the "
                "sum fewer or smoother laws.",
                code="too-large",
            ) from None
        # The panel after an atom serves from the atom itself.
        start, atoms = left.copy(), self.atoms()
        after = np.searchsorted(left, atoms)
        inside = (atoms > 0) & (after < len(left))
        start[after[inside]] = atoms[inside]
        series = ((values - values[:, :1]) @ RULE.fit).T.copy()
        series[0] += values[:, 0]
        return _Table(start, left, right, values[:, 0], values.max(axis=1), series)

    def _first_panels(self) -> tuple[Floats, Floats]:
        """Cut the range at the breaks, and leave out a sliver around each atom.

        Within that sliver, rounding would decide whether the atom has been reached.
        """
        start, end = max(self._range[0], _SHORTEST), min(self._range[1], _LONGEST)
        before, after = self._atoms[0] * (1 - _SAME_TIME), self._atoms[1] * (1 + _SAME_TIME)
        scales = 10.0 ** np.arange(-288, 308, 12)
        edges = np.concatenate([[start, end], scales, self.breaks(), before, after])
        edges = np.unique(np.clip(edges, start, end))
        left, right = edges[:-1], edges[1:]
        kept = np.searchsorted(before, left, "right") == np.searchsorted(after, left, "right")
        return left[kept], right[kept]

    def _fitted(self, left: Floats, right: Floats) -> tuple[Floats, Floats, Floats]:
        """Split the panels until they fit. Return their ends and their log odds, in order."""
        integrator = SumIntegrator(self.first, self.second, 1e-20 * self._smallest_tail)
        with np.errstate(all="ignore"):
            middle = float(self.first.quantile(0.5) + self.second.quantile(0.5))
        limit, done, count = -np.log(self._smallest_tail), [], 0
        while len(left):
            if (count := count + len(left)) > _MAX_PANELS:
                raise NotConvergedError
            span = _log_ratio(right, left)
            growth = np.expm1(RULE.closed_nodes(np.zeros_like(span), span))
            times = np.minimum(left[:, None] + left[:, None] * growth, right[:, None])
            values = _log_odds(integrator, times, middle)
            lowest, highest = values.min(axis=1), values.max(axis=1)
            noise = 4 * ROUNDING / span * (highest - lowest)
            good = RULE.misfit(values) <= _TOLERANCE + noise
            good &= np.maximum(highest, -lowest) < _CERTAIN
            # A panel of a few floats cannot be split, so it takes the value at its left end.
            flat = ~good & (span < 4 * ROUNDING)
            values[flat] = values[flat, :1]
            values[highest < -limit], values[lowest > limit] = -_CERTAIN, _CERTAIN
            good |= flat | (highest < -limit) | (lowest > limit)
            done.append((left[good], right[good], values[good]))
            left, right = left[~good], right[~good]
            cuts = split_points(left, right)
            left, right = np.append(left, cuts), np.append(cuts, right)
        left, right, values = map(np.concatenate, zip(*done, strict=True))
        order = np.argsort(left)
        return left[order], right[order], values[order]


@lru_cache(maxsize=4 * MAX_CONVOLUTIONS)
def convolved(laws: tuple[Law, ...]) -> Law:
    """Return the law of the sum. Sums that have laws in common share their tables."""
    if len(laws) == 1:
        return laws[0]
    half = len(laws) // 2
    return Convolution.model_construct(first=convolved(laws[:half]), second=convolved(laws[half:]))


def _log_odds(integrator: SumIntegrator, times: Floats, middle: float) -> Floats:
    """Integrate the tail that may be small: the lower before `middle`, and else the upper.

    `middle` is the sum of the medians, so the other tail is at least 1/4 and loses no digits.
    """
    odds, early = np.empty_like(times), times < middle
    odds[early] = special.logit(np.maximum(integrator.tail(0, times[early]), 0))
    odds[~early] = -special.logit(np.maximum(integrator.tail(1, times[~early]), 0))
    if np.isnan(odds).any():
        raise NotConvergedError
    return floats(np.clip(odds, -_CERTAIN, _CERTAIN))


def _log_ratio(later: Floats, earlier: Floats) -> Floats:
    return floats(np.log1p((later - earlier) / earlier))


def _sums(first: Floats, second: Floats) -> Floats:
    if len(first) * len(second) <= _MAX_BREAKS**2:
        sums = np.unique(np.add.outer(first, second))
        if len(sums) <= _MAX_BREAKS:
            return sums
    raise InputError(
        f"the distribution of a sum of laws has more than {_MAX_BREAKS:,} jumps and kinks. Give "
        "the sum fewer or smoother laws.",
        code="too-large",
    )


def _chance_of_ending(law: Law) -> Floats:
    return 1 - law.never() if law.never() < 0.5 else law.cdf(sys.float_info.max)


def _latest_end(law: Law) -> float:
    """Return a time after which the law's tails no longer change, to a float's precision."""
    if (never := float(law.never())) < 0.5:
        return float(law.upper_quantile(max(never * (1 + 1e-14), 1e-300)))
    return float(law.quantile(_chance_of_ending(law) * (1 - 1e-14)))
