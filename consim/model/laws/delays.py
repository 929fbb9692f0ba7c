"""The parts of a sum that take only isolated values, which are added without integration."""

import sys
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from consim.errors import InputError
from consim.model.fields import Curve, Floats, floats
from consim.model.laws.base import Law

#: The most values of a delay before a continuous law, each of which every tail has to visit.
MAX_DELAYS = 2_000
_MAX_PAIRS = 4_000_000
_VALUES_AT_ONCE = 100_000


def takes_isolated_values(law: Law) -> bool:
    """Tell whether a law of one position has no continuous part, however small."""
    if law.never() == 1 and not law.cdf(sys.float_info.max):
        return True
    if parts := law._parts():
        return all(map(takes_isolated_values, parts))
    return law.is_discrete()


class Atoms(Law):
    """A list of distinct `times`, in order, with their `chances`. The last may be infinite."""

    times: Any
    chances: Any

    @classmethod
    def of_sum(cls, laws: Sequence[Law]) -> "Atoms":
        """List the values of the sum of laws that take isolated values."""
        times, chances = floats([0]), floats([1])
        for law in laws:
            own_times, own_chances = law.points()
            if len(times) > 1 and len(times) * len(own_times) > _MAX_PAIRS:
                raise InputError(
                    f"a sum of laws has more than {_MAX_PAIRS:,} combinations of values. Round "
                    "the values so that fewer differ, or use continuous laws.",
                    code="too-large",
                )
            times, which = np.unique(np.add.outer(times, own_times).ravel(), return_inverse=True)
            chances = floats(np.bincount(which, np.outer(chances, own_chances).ravel()))
            # Sums that differ only by rounding, like 0.1 + 0.2 and 0.3, are one value.
            firsts = np.flatnonzero(np.append(True, times[:-1] < times[1:] * (1 - 1e-15)))
            times, chances = times[firsts], np.add.reduceat(chances, firsts)
        return cls.model_construct(times=times[chances > 0], chances=chances[chances > 0])

    @cached_property
    def _tails(self) -> tuple[Floats, Floats]:
        """Both tails, by the number of times that have been reached."""
        below = np.cumsum(np.append(0, self.chances))
        above = np.cumsum(np.append(self.chances, 0)[::-1])[::-1]
        return below / below[-1], above / above[0]

    def tails(self, t: Floats) -> tuple[Floats, Floats]:
        """Add up the chances of the times up to `t`, and of those after it."""
        reached = np.searchsorted(self.atoms(), t, "right")
        return self._tails[0][reached], self._tails[1][reached]

    def atoms(self) -> Floats:
        """Return the finite times."""
        return floats(self.times[: np.searchsorted(self.times, np.inf)])

    def points(self, probe: Curve = floats, breaks: ArrayLike = ()) -> tuple[Floats, Floats]:
        """Return the list itself, which gives any mean exactly."""
        return self.times, self.chances


class Delayed(Law):
    """The sum of a `delay` that takes isolated values, and any other `law` of one position."""

    delay: Atoms
    law: Law

    def tails(self, t: Floats) -> tuple[Floats, Floats]:
        """Average the law's tails over the values of the delay."""
        delays, times = self.delay.atoms(), np.ravel(t)
        chances, step = self.delay.chances[: len(delays)], max(_VALUES_AT_ONCE // len(delays), 1)
        below, above = np.empty_like(times), np.empty_like(times)
        for first in range(0, len(times), step):
            these = slice(first, first + step)
            # Delays that outlast all these times need no value of the law.
            count = max(int(np.searchsorted(delays, times[these].max(), "right")), 1)
            rest = self._time_left(times[these], delays[:count])
            ended, lasts = self.law.tails(np.maximum(rest, 0))
            below[these] = np.where(rest < 0, 0, ended) @ chances[:count]
            above[these] = np.where(rest < 0, 1, lasts) @ chances[:count]
            above[these] += self.delay._tails[1][count]
        # The larger tail is made to agree with the smaller, so that it reaches 1 exactly.
        early = below < above
        below, above = np.where(early, below, 1 - above), np.where(early, 1 - below, above)
        return below.reshape(np.shape(t)), above.reshape(np.shape(t))

    def _time_left(self, times: Floats, delays: Floats) -> Floats:
        """Subtract each delay from each time, so that the tails jump exactly at `atoms()`."""
        rest = times[:, None] - delays
        if self.law.has_atoms():
            atoms = self.law.atoms()
            least, most = np.append(-np.inf, atoms), np.append(np.nextafter(atoms, -1), np.inf)
            for column, delay in enumerate(delays):
                reached = np.searchsorted(atoms + delay, times, "right")
                rest[:, column] = np.clip(rest[:, column], least[reached], most[reached])
        return rest

    def quantile(self, p: ArrayLike) -> Floats:
        """Invert the distribution function."""
        return self._inverse(0, floats(p))

    def upper_quantile(self, q: ArrayLike) -> Floats:
        """Invert the survival function."""
        return self._inverse(1, floats(q))

    def never(self) -> Floats:
        """Return the chance that the delay or the law does not end."""
        return floats(self.delay.never() + (1 - self.delay.never()) * self.law.never())

    def atoms(self) -> Floats:
        """Return the law's atoms, moved by each delay."""
        return np.unique(np.add.outer(self.law.atoms(), self.delay.atoms()))

    def breaks(self) -> Floats:
        """Return the law's start and its breaks, moved by each delay."""
        return np.unique(np.add.outer(np.append(0, self.law.breaks()), self.delay.atoms()))

    @cached_property
    def _grid(self) -> tuple[Floats, Floats, Floats]:
        """Times between which the law is smooth, and both tails at them."""
        chances = 10.0 ** -floats([0.3, 1, 2, 4, 8, 16, 32, 64, 128, 256])
        with np.errstate(all="ignore"):
            marks = np.append(self.law.quantile(chances), self.law.upper_quantile(chances))
        marks = np.add.outer(marks, self.delay.atoms()[[0, -1]]).ravel()
        times = np.concatenate([[0, np.inf], marks, self.breaks(), np.nextafter(self.atoms(), 0)])
        times = np.unique(np.minimum(times, sys.float_info.max))
        return times, np.maximum.accumulate(self.cdf(times)), np.minimum.accumulate(self.sf(times))

    def _inverse(self, side: int, chances: Floats) -> Floats:
        """Find the least times at which a tail reaches the chances.

        A tail is costly if the delay has many values, so bisection would be slow. This is the
        Illinois method on the logarithm of the tail and the bits of the time, and it falls back on
        bisection whenever three steps have not halved the bracket.
        """
        times, tails, sign = self._grid[0], self._grid[1 + side], -1 if side else 1
        wanted = np.ravel(chances)
        index = np.searchsorted(sign * tails, sign * wanted)
        found = np.append(times, np.inf)[index]
        rows = np.flatnonzero((index > 0) & (index < len(times)))
        with np.errstate(all="ignore"):
            ends = np.stack([index[rows] - 1, index[rows]])
            bits, gaps = times[ends].view(np.int64), sign * np.log(tails[ends] / wanted[rows])
            moved, earlier_width, turn = np.full(len(rows), -1), bits[1] - bits[0], 0
            while len(rows):
                width, share, turn = bits[1] - bits[0], gaps[0] / (gaps[0] - gaps[1]), turn + 1
                secant = np.isfinite(gaps).all(axis=0) & np.isfinite(share)
                if turn % 4 == 0:
                    secant &= width <= earlier_width // 2
                    earlier_width = width
                step = (np.where(secant, share, 0.5) * width).astype(np.int64)
                tried = bits[0] + np.clip(step, 1, np.maximum(width - 1, 1))
                tail = self._tail(side, tried.view(np.float64))
                end = (sign * tail >= sign * wanted[rows]).astype(np.int64)
                gap, columns = sign * np.log(tail / wanted[rows]), np.arange(len(rows))
                gaps[1 - end, columns] *= np.where(end == moved, 0.5, 1)
                bits[end, columns], gaps[end, columns] = tried, gap
                # Near 1 a tail is flat in floats, so only a small one says that the time is found.
                close = (abs(gap) < 1e-15) & (tail < 0.75)
                found[rows] = np.where(close, tried, bits[1]).view(np.float64)
                going = ~close & (bits[1] - bits[0] > 1)
                rows, bits, gaps = rows[going], bits[:, going], gaps[:, going]
                moved, earlier_width = end[going], earlier_width[going]
        return found.reshape(chances.shape)
