"""Inverting a Laplace transform as a Fourier series, with a filter that makes it converge.

The series is that of the damped function (Abate and Whitt, "The Fourier-series method for inverting
transforms of probability distributions"). A smooth filter turns its sum into a weighted mean over a
short reach around the time, whose error falls exponentially where the function is smooth (Gottlieb
and Shu, "On the Gibbs phenomenon and its resolution"). Near a kink, several such means are
extrapolated.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from consim.exact.regenerative.fourier import Complexes, Frequencies
from consim.model.fields import Floats, floats

#: The period of the series is this many times the last time.
PERIOD = 6
#: The damping over one period. It is the share of a later value that is added to each value.
ALIASING = 1e-14
#: The filter's mean reaches this many radians of its cut-off frequency to either side.
_REACH = 92


class Stencil(NamedTuple):
    """A combination of filtered means that gives the value at a time."""

    weights: Floats
    cut_offs: Floats  #: These are shares of the highest frequency.
    shifts: Floats  #: These say where the means are taken, in multiples of their reach.
    #: The error is judged by repeating it with these shares of the frequencies.
    repeats: tuple[float, ...] = (0.75, 0.5)

    def reach(self, highest: float) -> float:
        """Return how far from its time a value depends on the function."""
        farthest = np.max((1 + abs(self.shifts)) / self.cut_offs)
        return float(farthest * _REACH / (self.repeats[-1] * highest))

    def filter(self, frequencies: Frequencies, share: float) -> Complexes:
        """Return the weight of each term of the series."""
        angular, s = frequencies.angular, frequencies.s
        weights = np.zeros_like(s)
        for cut_off in np.unique(self.cut_offs):
            own, highest = self.cut_offs == cut_off, share * cut_off * angular[-1]
            shifted = np.exp(np.outer(s, self.shifts[own] * _REACH / highest)) @ self.weights[own]
            weights += special.gammaincc(8, 50 * (angular / highest) ** 2) * shifted
        weights[1:] *= 2
        return weights / frequencies.period


def _extrapolation(points: Floats, powers: Floats) -> Floats:
    """Return the weights that give the value at 0 of a sum of these powers, from these points."""
    return floats(np.linalg.solve(points ** powers[:, None], powers == 0))


_DISTANCES = floats(2.5 - 1.5 * np.cos(np.linspace(0, np.pi, 8)))
_WIDTHS = floats([1, 1.15, 1.4, 1.6])
MIDDLE = Stencil(np.ones(1), np.ones(1), np.zeros(1))
#: These use only one side of the time, which must be free of kinks.
RIGHT = Stencil(_extrapolation(_DISTANCES, np.arange(8.0)), np.ones(8), _DISTANCES)
LEFT = RIGHT._replace(shifts=-_DISTANCES)
#: At a lone kink, the error is a series in the odd powers of the reach (Richardson's method).
AT_KINK = Stencil(
    _extrapolation(_WIDTHS, floats([0, 1, 3, 5])), 1 / _WIDTHS, 0 * _WIDTHS, (0.85, 0.7)
)


def invert(
    transforms: Complexes, frequencies: Frequencies, times: Floats, stencil: Stencil
) -> tuple[Floats, Floats]:
    """Return the functions by time and column, and estimates of their errors.

    `transforms` are those at the frequencies, which start from number 0.
    """
    s, filters = (
        frequencies.s,
        [stencil.filter(frequencies, each) for each in (1, *stencil.repeats)],
    )
    values = np.empty((len(filters), len(times), transforms.shape[1]))
    chunk = max(2_000_000 // len(s), 1)
    for first in range(0, len(times), chunk):
        waves = np.exp(np.outer(times[first : first + chunk], s))
        for level, weights in enumerate(filters):
            values[level, first : first + chunk] = ((waves * weights) @ transforms).real
    return values[0], abs(values[1:] - values[0]).max(axis=0)
