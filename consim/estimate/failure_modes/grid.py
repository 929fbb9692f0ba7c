"""A logarithmic grid of times, on which any law becomes an array.

Arrays have the times on their first axis, and the classes of similar positions on their second.
"""

import math

import numpy as np

from consim.model.fields import Floats, floats
from consim.model.laws import Law

_PER_OCTAVE = 4
_OCTAVES = 100
_NEGLIGIBLE = 1e-30

#: This selects 0 and one time in each octave, for what is costly to evaluate.
COARSE = slice(None, None, _PER_OCTAVE)


class Grid:
    """Times from 0 to the horizon, which may be infinite, that resolve the scale `shortest`."""

    def __init__(self, shortest: float, horizon: float = math.inf) -> None:
        self.horizon = horizon
        first = min(shortest, horizon, 1e200) / 64
        last = horizon if horizon < math.inf else first * 2.0**_OCTAVES
        octaves = math.ceil(math.log2(last) - math.log2(first))
        steps = np.arange(1 - _PER_OCTAVE * octaves, 1) / _PER_OCTAVE
        self.times = floats(np.append(0, last * 2.0**steps))[:, None]

    def survival(self, law: Law | None) -> Floats:
        """Return the probability that a duration outlasts each time. A missing law never ends."""
        if law is None:
            return np.ones_like(self.times)
        chances = law.sf(self.times)
        return np.where(chances > _NEGLIGIBLE, chances, 0.0)

    def cut_off(self, survival: Floats) -> Floats:
        """Return the survival of a duration that starts at random and is cut off at the horizon."""
        return survival * (1 - self.times / self.horizon)

    def excess(self, survival: Floats) -> Floats:
        """Return E[max(T - t, 0)] at each time t, by the trapezoidal rule. At 0 it is the mean."""
        slices = np.diff(self.times, axis=0) * (survival[1:] + survival[:-1]) / 2
        return floats(np.cumsum(np.vstack([slices, 0 * slices[:1]])[::-1], axis=0)[::-1])

    def rate(self, law: Law, survival: Floats) -> Floats:
        """Return how often a duration ends before the horizon, per unit of time that it runs."""
        running = np.maximum(self.excess(survival)[0], self.times[1])
        return floats(law.cdf(self.times[-1]) / running)


def histogram(times: Floats, survival: Floats) -> tuple[Floats, Floats]:
    """Return the middle of each step between the times, and how far the survival falls in it."""
    return (times[1:] + times[:-1]) / 2, np.maximum(-np.diff(survival, axis=0), 0)
