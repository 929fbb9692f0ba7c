"""A logarithmic grid of times, on which any law becomes an array.

Arrays have the grid on their first axis, and classes of alike positions on their second.
"""

import math

import numpy as np

from consim.model.fields import Floats, floats
from consim.model.laws import Law

_PER_OCTAVE = 4
_OCTAVES = 100
_NEGLIGIBLE = 1e-30

#: One point in each octave, and 0: enough for what is costly to evaluate.
COARSE = slice(None, None, _PER_OCTAVE)


class Grid:
    """From 0 to the horizon, which may be infinite. `shortest` is the finest scale to resolve."""

    def __init__(self, shortest: float, horizon: float = math.inf) -> None:
        self.horizon = horizon
        first = min(shortest, horizon, 1e200) / 64
        last = horizon if horizon < math.inf else first * 2.0**_OCTAVES
        octaves = math.ceil(math.log2(last) - math.log2(first))
        steps = np.arange(1 - _PER_OCTAVE * octaves, 1) / _PER_OCTAVE
        self.times = floats(np.append(0, last * 2.0**steps))[:, None]

    def survival(self, law: Law | None) -> Floats:
        """The chance that a duration outlasts each time. A missing law never ends."""
        if law is None:
            return np.ones_like(self.times)
        chances = law.sf(self.times)
        return np.where(chances > _NEGLIGIBLE, chances, 0.0)

    def cut_off(self, survival: Floats) -> Floats:
        """The survival of a duration that starts at a random time and ends with the horizon."""
        return survival * (1 - self.times / self.horizon)

    def excess(self, survival: Floats) -> Floats:
        """The mean time by which a duration exceeds each time."""
        slices = np.diff(self.times, axis=0) * (survival[1:] + survival[:-1]) / 2
        return floats(np.cumsum(np.vstack([slices, 0 * slices[:1]])[::-1], axis=0)[::-1])

    def rate(self, law: Law, survival: Floats) -> Floats:
        """How often the law ends before the horizon, per unit of time that it runs."""
        running = np.maximum(self.excess(survival)[0], self.times[1])
        return floats(law.cdf(self.times[-1]) / running)


def histogram(times: Floats, survival: Floats) -> tuple[Floats, Floats]:
    """The middle of each step between the times, and how far the survival falls in it."""
    return (times[1:] + times[:-1]) / 2, np.maximum(-np.diff(survival, axis=0), 0)
