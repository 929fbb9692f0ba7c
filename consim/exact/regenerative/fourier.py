"""Laplace transforms of many point masses at evenly spaced frequencies, by a non-uniform FFT.

The masses are spread onto a grid with a Kaiser-Bessel window, whose own transform is then divided
out. See Dutt and Rokhlin, "Fast Fourier transforms for nonequispaced data".
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import NDArray
from scipy import fft, sparse, special

from consim.model.fields import Floats, floats

Complexes = NDArray[np.complex128]
_WIDTH = 16  # A window that covers this many grid points gives 14 digits.
_SHAPE = 2.34 * _WIDTH
_DEGREE, _CHUNK = 17, 200_000


class Frequencies(NamedTuple):
    """The arguments s = damping + 2 pi i k / period of a Laplace transform, for k in `numbers`."""

    damping: float
    period: float
    numbers: range

    @property
    def angular(self) -> Floats:
        """The imaginary parts."""
        return floats(2 * np.pi / self.period * np.arange(self.numbers.start, self.numbers.stop))

    @property
    def s(self) -> Complexes:
        """The arguments themselves."""
        return np.asarray(self.damping + 1j * self.angular)

    def work(self, points: int, columns: int) -> float:
        """Estimate the work of `transform`."""
        return 3e5 + points * (300 + 40 * columns) + 100 * len(self.numbers) * columns

    def transform(self, times: Floats, masses: Floats) -> Complexes:
        """Return the sum of mass times exp(-s time), by frequency and by column of the masses."""
        size = fft.next_fast_len(2 * len(self.numbers) + _WIDTH)
        middle = self.numbers[len(self.numbers) // 2]
        grid = np.zeros((size, masses.shape[1]), dtype=np.complex128)
        for first in range(0, len(times), _CHUNK):
            own = times[first : first + _CHUNK]
            turns = own / self.period
            shift = np.exp(-self.damping * own - 2j * np.pi * (middle * turns % 1))
            grid += _spreading(turns * size, size) @ (shift[:, None] * masses[first:][:_CHUNK])
        modes = np.arange(self.numbers.start, self.numbers.stop) - middle
        root = np.sqrt(_SHAPE**2 - (np.pi * _WIDTH * modes / size) ** 2)
        # The exponentials are scaled down by exp(_SHAPE), as the window is.
        window = (
            _WIDTH / 2 * np.exp(-((np.pi * _WIDTH * modes / size) ** 2) / (root + _SHAPE)) / root
        )
        return np.asarray(fft.fft(grid, axis=0, overwrite_x=True)[modes] / window[:, None])


def _spreading(places: Floats, size: int) -> sparse.csc_array:
    """Return the matrix that spreads a mass at each place over the nearest points of a ring."""
    first = np.ceil(places - _WIDTH / 2)
    weights = chebyshev.chebvander(2 * (first - places) + _WIDTH - 1, _DEGREE) @ _window_series()
    points = first.astype(np.int64)[:, None] + np.arange(_WIDTH)
    columns = np.arange(0, points.size + 1, _WIDTH)
    entries = weights.ravel(), points.ravel() % size, columns
    return sparse.csc_array(entries, (size, len(places)))


@cache
def _window_series() -> Floats:
    """Return the window between each two grid points as a Chebyshev series, which is quicker."""
    offsets = chebyshev.chebpts1(_DEGREE + 1)
    squares = ((offsets[:, None] + 1 + 2 * np.arange(_WIDTH)) / _WIDTH - 1) ** 2
    root = np.sqrt(1 - squares)
    window = special.i0e(_SHAPE * root) * np.exp(-_SHAPE * squares / (1 + root))
    return np.asarray(np.linalg.solve(chebyshev.chebvander(offsets, _DEGREE), window))
