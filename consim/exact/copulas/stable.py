"""The positive stable law, whose Laplace transform is exp(-s^alpha).

SciPy's density is too rough in the tails and for an alpha near 1, so it is computed here. The upper
tail has a power series. Elsewhere it is Zolotarev's integral: with U uniform on (0, pi) and E
exponential, V is (A(U) / E)^(beta / alpha), where beta = 1 - alpha and A is Kanter's function.
"""

import math

import numpy as np
from numpy.polynomial import legendre
from scipy import special

from consim.model.fields import Floats, floats

_TERMS = np.arange(1, 58)  # The series is used where its terms at least halve.
_NODES, _WEIGHTS = legendre.leggauss(16)
#: Angles are given by the log odds of U / pi. The integral's panels end at these angles, and where
#: the exponential number E exceeds its least possible value by these amounts.
_ANGLES = floats([-38, -28, -20, -14, -9, -5, -2.5, 0, 2.5, 5, 7.5, 10, 13, 16, 20, 26, 32, 40, 50])
_EXCESSES = np.exp([-36, -28, -21, -15, -10, -6, -3, -1, 0.5, 1.5, 2.3, 3, 3.5, 4])


class PositiveStable:
    """The law with the index alpha = 1 / theta, for a theta above 1."""

    def __init__(self, theta: float) -> None:
        self._alpha, self._beta = 1 / theta, (theta - 1) / theta
        self._scale = theta - 1  # This is beta / alpha.
        self._least = float(self._log_kanter(_ANGLES[:1])[0])

    def edges(self, depths: Floats) -> Floats:
        """Return values of log V, out to where its density has fallen by e to the last depth."""
        doublings = math.ceil(math.log2(depths[-1] / self._beta))
        above = np.minimum(2.0 ** np.arange(doublings + 1), depths[-1] / self._beta)
        return floats(self._scale * (self._least + np.append(-np.log(depths[::-1]), above)))

    def density_of_log(self, log_v: Floats) -> Floats:
        """Return the density of log V."""
        far, density = self._alpha * log_v > math.log(2), np.empty_like(log_v)
        density[far] = self._by_series(np.exp(-self._alpha * log_v[far]))
        density[~far] = self._by_integral(log_v[~far] / self._scale) / self._scale
        return density

    def _by_series(self, powers: Floats) -> Floats:
        """Return the density from the values of V^-alpha."""
        sines = np.sin(np.pi * self._beta * _TERMS)
        if self._alpha < 0.5:  # The same sines keep more digits in this form.
            sines = np.sin(np.pi * self._alpha * _TERMS) * (-1.0) ** (_TERMS + 1)
        factors = special.gamma(self._alpha * _TERMS + 1) / special.gamma(_TERMS + 1) * sines
        return floats(powers[:, None] ** _TERMS @ factors / np.pi)

    def _by_integral(self, values: Floats) -> Floats:
        """Return the density of log A(U) - log E at these values."""
        values = values[:, None]
        ends = self._angles_at(np.logaddexp(self._least, values + np.log(_EXCESSES)))
        edges = np.sort(np.hstack([ends, _ANGLES + 0 * values]), axis=1)[..., None]
        half = np.diff(edges, axis=1) / 2
        angles = edges[:, :-1] + half * (1 + _NODES)
        log_e = np.minimum(self._log_kanter(angles) - values[..., None], 10)
        of_angle = special.expit(angles) * special.expit(-angles)
        return floats((np.exp(log_e - np.exp(log_e)) * of_angle * half * _WEIGHTS).sum(axis=(1, 2)))

    def _angles_at(self, levels: Floats) -> Floats:
        """Find by bisection where log A, which rises, reaches these levels."""
        low, high = np.full_like(levels, _ANGLES[0]), np.full_like(levels, _ANGLES[-1])
        for _ in range(14 - math.floor(math.log2(self._beta))):  # A is as steep as 1 / beta.
            middle = (low + high) / 2
            below = self._log_kanter(middle) < levels
            low, high = np.where(below, middle, low), np.where(below, high, middle)
        return high

    def _log_kanter(self, angles: Floats) -> Floats:
        """Return log A, where A = (sin(alpha u) / sin u)^(alpha / beta) sin(beta u) / sin u."""
        u, rest = np.pi * special.expit(angles), np.pi * special.expit(-angles)
        sine, small = np.sin(np.minimum(u, rest)), min(self._alpha, self._beta) * u
        of_small = np.log(np.sin(small) / sine)
        # The other ratio of sines is close to 1, so it is computed as its distance from 1.
        of_large = np.log1p(-2 * np.sin(small / 2) ** 2 - np.cos(u) / sine * np.sin(small))
        if self._alpha < self._beta:
            return floats(of_small / self._scale + of_large)
        return floats(of_large / self._scale + of_small)
