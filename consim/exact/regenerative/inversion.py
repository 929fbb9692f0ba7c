"""Inverting a Laplace transform as a Fourier series, with a filter that makes it converge.

The series is that of the damped function (Abate and Whitt, "The Fourier-series method for inverting
transforms of probability distributions"). A smooth filter turns its sum into a weighted mean over a
short reach around the time, whose error falls exponentially where the function is smooth (Gottlieb
and Shu, "On the Gibbs phenomenon and its resolution"). At or beside a kink, such means are taken on
the side that is free of kinks, and extrapolated.
"""

import numpy as np
from scipy import special

from consim.exact.regenerative.fourier import Complexes, Frequencies
from consim.model.fields import Floats, floats

#: The period of the series is this many times the last time.
PERIOD = 6
#: The damping over one period. It is the share of a later value that is added to each value.
ALIASING = 1e-14
#: A value's error is judged by filters that are cut off at these shares of the highest frequency.
_CUT_OFFS = (1, 0.75, 0.5)
#: The filter's mean reaches this many radians of its cut-off frequency to either side.
_REACH = 92
_DISTANCES = 2.5 - 1.5 * np.cos(np.linspace(0, np.pi, 8))  # These are multiples of the reach.
_EXTRAPOLATION = np.linalg.solve(np.vander(_DISTANCES, increasing=True).T, np.eye(8)[0])
LEFT, MIDDLE, RIGHT = -1, 0, 1


def reach(highest: float) -> float:
    """Return how far from its time a value in the middle depends on the function."""
    return _REACH / (_CUT_OFFS[-1] * highest)


def side_reach(highest: float) -> float:
    """Return how far from its time a value from one side depends on the function."""
    return float(_DISTANCES[-1] + 1) * reach(highest)


def invert(
    transforms: Complexes, frequencies: Frequencies, times: Floats, side: int
) -> tuple[Floats, Floats]:
    """Return the functions by time and column, and estimates of their errors.

    `transforms` are those at the frequencies, which start from number 0.
    """
    angular, s = frequencies.angular, frequencies.s
    filters = []
    for cut_off in angular[-1] * floats(_CUT_OFFS):
        weights = special.gammaincc(8, 50 * (angular / cut_off) ** 2).astype(np.complex128)
        if side:
            shifts = side * _REACH / cut_off * _DISTANCES
            weights *= sum(c * np.exp(s * d) for c, d in zip(_EXTRAPOLATION, shifts, strict=True))
        weights[1:] *= 2
        filters.append(weights / frequencies.period)
    values = np.empty((len(filters), len(times), transforms.shape[1]))
    chunk = max(2_000_000 // len(s), 1)
    for first in range(0, len(times), chunk):
        waves = np.exp(np.outer(times[first : first + chunk], s))
        for level, weights in enumerate(filters):
            values[level, first : first + chunk] = ((waves * weights) @ transforms).real
    return values[0], abs(values[1:] - values[0]).max(axis=0)
