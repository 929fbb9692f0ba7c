"""A law's Laplace-Stieltjes transform, in a form that survives cancellation in a formula.

Formulas such as 1 - g*(lambda) - lambda m cancel to many more digits than a quadrature has. So the
law is replaced by one quadrature rule, which is a discrete law, and all its transforms are worked
out with very many digits. The formula then gives the true value for that discrete law.
"""

from collections.abc import Collection
from functools import lru_cache
from typing import Any

import mpmath
import numpy as np

from consim.model.fields import Floats, floats
from consim.model.laws.base import Law

DIGITS = 120
_NEGLIGIBLE = 1e-40


class DampedMoments:
    """The means of T^order exp(-s T), which are the transform's derivatives but for their sign.

    The rule is made to fit the pairs of an s and an order that are `wanted`.
    """

    def __init__(self, law: Law, wanted: Collection[tuple[float, int]]) -> None:
        times, chances = _rule(law, tuple(sorted(wanted)))
        ends = np.isfinite(times)
        self._never, self._times, self._chances = chances[~ends].sum(), times[ends], chances[ends]
        shares = [_shares(self._times, self._chances, *pair) for pair in [*wanted, (0, 0)]]
        # Leaving out the far tails saves most of the time. High moments may yet hide in a formula.
        kept = np.max([*shares, _shares(self._times, self._chances, 0, 4)], axis=0) > _NEGLIGIBLE
        self._nodes = list(
            zip(self._times[kept].tolist(), self._chances[kept].tolist(), strict=True)
        )

    def __call__(self, s: Any, order: int) -> Any:
        """Return the mean as one of mpmath's numbers. `s` is such a number, or its text."""
        with mpmath.workdps(DIGITS):
            s = mpmath.mpf(s)
            far = self._chances < 1e-285
            diverges = _shares(self._times, self._chances, float(s), order)[far].sum() > 1e-12
            if diverges or (self._never and (s < 0 or (order and not s))):
                return mpmath.inf
            terms = (p * mpmath.mpf(t) ** order * mpmath.exp(-s * t) for t, p in self._nodes)
            return mpmath.fsum(terms) / mpmath.fsum([self._never, *(p for _, p in self._nodes)])


@lru_cache(maxsize=256)
def _rule(law: Law, wanted: tuple[tuple[float, int], ...]) -> tuple[Floats, Floats]:
    """Return a quadrature rule that is accurate for each wanted mean, however small that is."""
    times, chances = law.points(np.ones_like)
    ends = np.isfinite(times)
    sizes = [
        np.logaddexp.reduce(_log_terms(times[ends], *w) + np.log(chances[ends])) for w in wanted
    ]

    def probe(times: Floats) -> Floats:
        logs = [_log_terms(times, *w) - size for w, size in zip(wanted, sizes, strict=True)]
        return floats(1 + np.exp(np.minimum(np.nan_to_num(logs), 700)).sum(axis=0))

    return law.points(probe)


def _log_terms(times: Floats, s: float, order: int) -> Floats:
    with np.errstate(all="ignore"):
        return floats(np.nan_to_num((order * np.log(times) if order else 0) - s * times))


def _shares(times: Floats, chances: Floats, s: float, order: int) -> Floats:
    """Return each node's share of a mean."""
    logs = _log_terms(times, s, order) + np.log(chances)
    return floats(np.exp(logs - np.logaddexp.reduce(logs)))
