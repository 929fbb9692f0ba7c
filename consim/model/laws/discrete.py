"""Laws whose durations take only some single values."""

import math
from functools import cached_property
from typing import Annotated

import numpy as np
from numpy.typing import ArrayLike
from pydantic import PlainValidator

from consim.model.fields import (
    LISTED,
    PROBABILITY,
    Curve,
    Floats,
    NonNegative,
    NonNegatives,
    PerUnit,
    floats,
)
from consim.model.laws.base import Law


class Fixed(Law):
    """A deterministic duration, which always has the same value.

    Parameters
    ----------
    value : float or sequence of float
        The time, 0 or more.

    Examples
    --------
    >>> from consim.laws import Fixed
    >>> Fixed(value=8).cdf([7.9, 8]).tolist()
    [0.0, 1.0]
    """

    keyword = "fixed"
    value: NonNegatives

    def tails(self, t: Floats) -> tuple[Floats, Floats]:
        """Return both tails, which jump at the value."""
        return floats(t >= floats(self.value)), floats(t < floats(self.value))

    def average(self) -> Floats:
        """Return the value."""
        return floats(self.value)

    def points(self, probe: Curve = floats, breaks: ArrayLike = ()) -> tuple[Floats, Floats]:
        """Return the value, with chance 1."""
        return self.atoms(), np.ones(1)

    def atoms(self) -> Floats:
        """Return the distinct values of the positions."""
        return np.unique(floats(self.value))

    def is_discrete(self) -> bool:
        """Return True."""
        return True


class Bernoulli(Law):
    """A duration that lasts for ever with chance `p`, and otherwise ends at time 0.

    As a life, it gives a unit the plain reliability `p` of the textbooks, at every time.

    Parameters
    ----------
    p : float or sequence of float, optional
        The chance of lasting for ever, from 0 to 1. It has no unit. Give this or `q`.
    q : float or sequence of float, optional
        The chance of ending at time 0. Use this for a small one, since 1 - q would lose its digits.

    Examples
    --------
    >>> from consim.laws import Bernoulli
    >>> Bernoulli(p=[0.9, 0.8]).sf(1000).tolist()
    [0.9, 0.8]
    >>> float(Bernoulli(q=1e-20).cdf(0))
    1e-20
    """

    keyword = "bernoulli"
    p: Annotated[PerUnit, PlainValidator(PROBABILITY.per_unit)] | None = None
    q: Annotated[PerUnit, PlainValidator(PROBABILITY.per_unit)] | None = None

    def _check(self) -> None:
        super()._check()
        self._one_of("p", "q")

    def chances(self) -> tuple[Floats, Floats]:
        """Return the chances of ending at once and of lasting."""
        if self.q is None:
            return 1 - floats(self.p), floats(self.p)
        return floats(self.q), 1 - floats(self.q)

    def tails(self, t: Floats) -> tuple[Floats, Floats]:
        """Return q and p, at every time."""
        ends, lasts = self.chances()
        return ends + np.zeros_like(t), lasts + np.zeros_like(t)

    def quantile(self, p: ArrayLike) -> Floats:
        """Return 0 for chances up to that of ending at once, and infinity above it."""
        return np.where(floats(p) <= self.chances()[0], 0.0, np.inf)

    def upper_quantile(self, q: ArrayLike) -> Floats:
        """Return infinity for chances below that of lasting, and 0 from there on."""
        return np.where(floats(q) >= self.chances()[1], 0.0, np.inf)

    def never(self) -> Floats:
        """Return p, which is exactly 1 only if q is 0."""
        ends, lasts = self.chances()
        return np.where(ends > 0, np.minimum(lasts, np.nextafter(1, 0)), 1.0)

    def average(self) -> Floats:
        """Return infinity, or 0 where p is 0."""
        return np.where(self.chances()[1] > 0, np.inf, 0.0)

    def atoms(self) -> Floats:
        """Return time 0, unless every position is sure to last."""
        return floats([0] if self.chances()[0].any() else [])

    def is_discrete(self) -> bool:
        """Return True, unless every position is sure to last."""
        return self.has_atoms()


class Empirical(Law):
    """The empirical law of a sample: each observed value is equally likely.

    Parameters
    ----------
    values : sequence of float
        The observed times, each 0 or more. They may repeat, and all positions share them.

    Examples
    --------
    >>> from consim.laws import Empirical
    >>> float(Empirical(values=[4, 1, 4, 2.5]).cdf(3))
    0.5
    """

    keyword = "empirical"
    file_keys = ("file", "column", "sheet", "decimal", "convert_units")
    values: Annotated[tuple[NonNegative, ...], LISTED]

    @cached_property
    def ordered(self) -> Floats:
        """The values in ascending order."""
        return np.sort(self.values)

    @cached_property
    def _distinct(self) -> tuple[Floats, Floats]:
        """The distinct values, and how often each was observed."""
        times, counts = np.unique(self.ordered, return_counts=True)
        return times, floats(counts)

    @property
    def size(self) -> None:
        """None, since all positions share the values. Searching them for lists would be slow."""

    def tails(self, t: Floats) -> tuple[Floats, Floats]:
        """Return the shares of the values up to `t`, and above it."""
        count = len(self.values)
        reached = np.searchsorted(self.ordered, t, side="right")
        return floats(reached / count), floats((count - reached) / count)

    def points(self, probe: Curve = floats, breaks: ArrayLike = ()) -> tuple[Floats, Floats]:
        """Return the distinct values and their shares."""
        times, counts = self._distinct
        return times, counts / len(self.values)

    def average(self) -> Floats:
        """Return the mean of the sample."""
        return floats(math.fsum(self.values) / len(self.values))

    def atoms(self) -> Floats:
        """Return the distinct values."""
        return self._distinct[0]

    def _parts(self) -> list[Law]:
        return []
