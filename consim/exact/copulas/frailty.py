"""Each family's generator, and the law of its frailty V.

Given V, a unit's joined tail has the chance exp(-V phi(u)), where u is its chance overall and phi
is the generator. Both V and phi can lie far beyond the range of a float, so everything here is in
terms of their logarithms.
"""

import math
from abc import ABC, abstractmethod

import numpy as np
from scipy import special

from consim.exact.copulas.stable import PositiveStable
from consim.model.dependence import Dependence
from consim.model.fields import Floats, floats

#: Panels end where the density has fallen from its peak by about e to these powers.
_DEPTHS = floats([0.5, 3, 10, 25, 60, 140, 320, 690])


class Frailty(ABC):
    """The law of log V, up to a constant factor: some atoms, and a density between `edges`."""

    edges: Floats
    atoms: Floats = floats([])
    masses: Floats = floats([])  #: These are the weights of the atoms.

    @abstractmethod
    def log_generator(self, u: Floats, rest: Floats) -> Floats:
        """Return log phi(u). `rest` is 1 - u, with all its digits."""

    @abstractmethod
    def density(self, log_v: Floats) -> Floats:
        """Return the density of log V."""


def frailty_of(dependence: Dependence, n: int) -> Frailty:
    """Return the frailty of a copula between n units that are not independent."""
    if dependence.copula == "gumbel-hougaard":
        return _GumbelHougaard(dependence.theta)
    if dependence.copula == "clayton":
        return _Clayton(dependence.theta)
    return _Frank(abs(dependence.theta), n)


class _GumbelHougaard(Frailty):
    """The generator is (-log u)^theta, and V is positive stable with the index 1 / theta."""

    def __init__(self, theta: float) -> None:
        self._theta, self._law = theta, PositiveStable(theta)
        self.edges = self._law.edges(_DEPTHS)

    def log_generator(self, u: Floats, rest: Floats) -> Floats:
        return floats(self._theta * np.log(_minus_log(u, rest)))

    def density(self, log_v: Floats) -> Floats:
        return self._law.density_of_log(log_v)


class _Clayton(Frailty):
    """The generator is (u^-theta - 1) / theta, and V is gamma with mean 1 and shape 1 / theta."""

    def __init__(self, theta: float) -> None:
        self._theta = theta
        spans = theta * _DEPTHS + np.sqrt(2 * theta * _DEPTHS)
        self.edges = np.concatenate([-spans[::-1], [0], np.log1p(spans)])

    def log_generator(self, u: Floats, rest: Floats) -> Floats:
        power = self._theta * _minus_log(u, rest)
        return floats(power + np.log(-np.expm1(-power) / self._theta))

    def density(self, log_v: Floats) -> Floats:
        near = np.clip(log_v, -1, 1)  # Near 0, exp(y) - 1 - y needs a form that does not cancel.
        excess = np.where(
            near == log_v, near**2 / 2 * special.hyp1f1(1, 3, near), np.expm1(log_v) - log_v
        )
        return floats(np.exp(-excess / self._theta))


class _Frank(Frailty):
    """The generator is -log((1 - exp(-theta u)) / p), with p = 1 - exp(-theta).

    V is a whole number m, with a chance in proportion to p^m / m. The terms may be too many to add
    up. So the sum hands over smoothly to an integral, at an m beyond which even the steepest group
    of n units changes little from term to term. By Poisson's summation formula that loses no digit.
    """

    _BLEND = 1.5  # This is the standard deviation of the handover, in terms.

    def __init__(self, theta: float, n: int) -> None:
        self._theta, self._handover = theta, 20 + 3 * math.sqrt(n)
        minus_log_p = float(_minus_log(floats(-math.expm1(-theta)), floats(math.exp(-theta))))
        self._log_decay = math.log(minus_log_p) if theta < 40 else -theta
        reach = 9 * self._BLEND
        terms = np.arange(1, self._handover + reach)
        self.atoms = np.log(terms)
        self.masses = np.exp(-minus_log_p * terms) / terms * self._share_summed(terms)
        blend = np.log(self._handover + reach * np.linspace(-1, 1, 3))
        tail = np.log(np.append([1e-9, 1e-3], _DEPTHS)) - self._log_decay
        self.edges = np.union1d(blend, tail[tail > blend[0]])

    def log_generator(self, u: Floats, rest: Floats) -> Floats:
        # The generator is -log(1 - gap), and the gap is tiny unless u is.
        whole = math.expm1(-self._theta)
        log_gap = -self._theta * u + np.log(np.expm1(-self._theta * rest) / whole)
        generator = _minus_log(np.expm1(-self._theta * u) / whole, np.exp(log_gap))
        return np.where(log_gap < -40, log_gap, np.log(generator))

    def density(self, log_v: Floats) -> Floats:
        mirrored = 2 * self._handover - np.exp(np.minimum(log_v, 100))
        return floats(np.exp(-np.exp(log_v + self._log_decay)) * self._share_summed(mirrored))

    def _share_summed(self, terms: Floats) -> Floats:
        return floats(special.ndtr((self._handover - terms) / self._BLEND))


def _minus_log(u: Floats, rest: Floats) -> Floats:
    """Return -log u, from whichever of u and `rest` = 1 - u is the smaller."""
    with np.errstate(all="ignore"):
        return np.where(u < 0.5, -np.log(u), -np.log1p(-rest))
