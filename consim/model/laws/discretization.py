"""Quadrature rules over a law: times and chances that turn a mean into a sum.

Atoms are listed as they are. The rest is integrated over the quantile function, which finds the
mass however narrow or wide the law is. The variable of integration is the log odds of having
ended, so that a tail of 1e-300 is resolved as well as the middle.
"""

import sys
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from consim.errors import InputError
from consim.model.fields import Curve, Floats, floats
from consim.model.laws.quadrature import adapted_rule

HEAVY_TAIL = "has so heavy a tail that its mean cannot be computed."
_DEPTHS = floats([2, 5, 10, *range(18, 691, 12)])
_LOG_ODDS = np.concatenate([-_DEPTHS[::-1], [0], _DEPTHS])
_MAX_PIECES = 200_000


class Distribution(Protocol):
    """The methods of `Law` that are needed here. `Law` itself imports this module."""

    def cdf(self, t: ArrayLike) -> Floats:
        """Return P(T <= t)."""

    def sf(self, t: ArrayLike) -> Floats:
        """Return P(T > t)."""

    def quantile(self, p: ArrayLike) -> Floats:
        """Return the least t with P(T <= t) >= p."""

    def upper_quantile(self, q: ArrayLike) -> Floats:
        """Return the least t with P(T > t) <= q."""

    def never(self) -> Floats:
        """Return the chance that the duration never ends."""

    def atoms(self) -> Floats:
        """Return the values that may have a chance above 0."""

    def breaks(self) -> Floats:
        """Return the times at which the distribution function may jump or kink."""


def discretized(law: Distribution, probe: Curve, breaks: Floats) -> tuple[Floats, Floats]:
    """Return times and chances for the mean of `probe`, which is smooth except at `breaks`."""
    with np.errstate(all="ignore"):
        times, chances = _between_atoms(law, probe, breaks)
    atoms = law.atoms()
    times = np.concatenate([atoms, times, [np.inf]])
    chances = np.concatenate([chances_of(law, atoms), chances, [law.never()]])
    return times[chances > 0], chances[chances > 0]


def chances_of(law: Distribution, atoms: Floats) -> Floats:
    """Return the jumps of the distribution function, each taken from the smaller tail."""
    before = np.nextafter(atoms, -1)
    reached = law.cdf(atoms)
    return np.where(reached < 0.5, reached - law.cdf(before), law.sf(before) - law.sf(atoms))


def mean_time(times: Floats, chances: Floats) -> float:
    """Return the mean of the times, unless the part beyond a float's range might matter."""
    parts = times * chances
    if parts[(chances < 1e-285) | (times > 1e285)].sum() > 1e-12 * parts.sum():
        raise InputError(HEAVY_TAIL, code="no-exact-answer")
    return float(parts.sum())


def _between_atoms(law: Distribution, probe: Curve, breaks: Floats) -> tuple[Floats, Floats]:
    """Return the nodes and weights for the continuous part of the law."""
    edges = np.unique(np.concatenate([[0, sys.float_info.max], law.breaks(), breaks]))
    starts, ends = edges[:-1], np.nextafter(edges[1:], 0)
    low = _log_odds(law, starts)
    high = _log_odds(law, np.where(np.isin(edges[1:], law.atoms()), ends, edges[1:]))
    low[1:] = np.maximum(low[1:], np.maximum.accumulate(high)[:-1])  # Rounding must not overlap.
    starts, ends, low, high = (each[high > low] for each in (starts, ends, low, high))
    if not len(starts):
        return floats([]), floats([])
    if len(starts) > _MAX_PIECES:
        raise InputError(
            f"an integral over this law has more than {_MAX_PIECES:,} pieces.", code="too-large"
        )
    known: list[tuple[Floats, Floats]] = []

    def integrand(odds: Floats) -> Floats:
        tail, early = special.expit(-abs(odds)), odds < 0
        times = np.empty_like(odds)
        times[early], times[~early] = law.quantile(tail[early]), law.upper_quantile(tail[~early])
        # Rounding must not carry a time across a break.
        piece = np.searchsorted(low, odds, "right") - 1
        times = np.clip(times, np.nextafter(starts[piece], np.inf), ends[piece])
        known.append((odds, times))
        return floats(probe(times) * _density(odds))

    cuts = np.unique(np.concatenate([low, high, _LOG_ODDS]))
    piece = np.searchsorted(low, cuts[:-1], "right") - 1
    inside = (piece >= 0) & (cuts[:-1] < high[piece])
    nodes, weights = adapted_rule(integrand, cuts[:-1][inside], cuts[1:][inside])
    odds, times = map(np.concatenate, zip(*known, strict=True))
    order = np.argsort(odds)
    return times[order[np.searchsorted(odds[order], nodes)]], weights * _density(nodes)


def _log_odds(law: Distribution, times: Floats) -> Floats:
    """Return the log odds of having ended, clipped to the range that is integrated."""
    return floats(np.clip(np.log(law.cdf(times) / law.sf(times)), _LOG_ODDS[0], _LOG_ODDS[-1]))


def _density(odds: Floats) -> Floats:
    """Return the chance per unit of the log odds, which is the logistic density."""
    return floats(special.expit(odds) * special.expit(-odds))
