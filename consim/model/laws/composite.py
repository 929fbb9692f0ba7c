"""Laws made of other laws."""

from typing import Annotated

import numpy as np
from numpy.typing import ArrayLike

from consim.errors import InputError
from consim.model.fields import LISTED, Curve, Floats, NonNegatives, OneOrMore, floats, one_of
from consim.model.laws.base import AnyLaw, Law
from consim.model.laws.hazard import norm


class Mixture(Law):
    """One of `laws`, chosen with the chances in `weights`."""

    keyword = "mixture"
    weights: Annotated[tuple[NonNegatives, ...], LISTED]
    laws: Annotated[tuple[AnyLaw, ...], LISTED]

    def _check(self) -> None:
        super()._check()
        if len(self.weights) != len(self.laws):
            problem = f"there are {len(self.laws)} laws. Give one weight for each."
            raise InputError(problem, ("weights",), list(self.weights))
        if np.any(abs(floats(sum(map(floats, self.weights))) - 1) > 1e-9):
            problem = 'must add up to 1. Fractions can be written as expressions: "1/3".'
            raise InputError(problem, ("weights",), list(self.weights))

    def chances(self) -> list[Floats]:
        total = sum(map(floats, self.weights))
        return [floats(weight) / total for weight in self.weights]

    def tails(self, t: Floats) -> tuple[Floats, Floats]:
        parts = [(p, law.tails(t)) for p, law in zip(self.chances(), self.laws, strict=True)]
        below, above = (floats(sum(p * tails[side] for p, tails in parts)) for side in (0, 1))
        return below, above

    def never(self) -> Floats:
        ends = [(p * law.never(), p * (1 - law.never())) for p, law in self._possible()]
        never, some_time = (floats(sum(side)) for side in zip(*ends, strict=True))
        return np.where(some_time > 0, never, 1.0)

    def average(self) -> Floats:
        return floats(sum(p * np.where(p > 0, law.average(), 0) for p, law in self._possible()))

    def points(self, probe: Curve = floats, breaks: ArrayLike = ()) -> tuple[Floats, Floats]:
        parts = [(p, *law.points(probe, breaks)) for p, law in self._possible()]
        times = np.concatenate([times for _, times, _ in parts])
        return times, np.concatenate([p * chances for p, _, chances in parts])

    def _possible(self) -> list[tuple[Floats, Law]]:
        return [(p, law) for p, law in zip(self.chances(), self.laws, strict=True) if p.any()]


class GumbelHougaard(Law):
    """The first or last of two efforts to finish, dependent through the true copula.

    Kendall's τ is 1 - 1/`theta`. `joins` says whether the copula joins the efforts'
    distribution functions or their survival functions.
    """

    keyword = "gumbel-hougaard"
    theta: OneOrMore
    first: AnyLaw
    second: AnyLaw
    finish: Annotated[str, one_of("first", "last")] = "first"
    joins: Annotated[str, one_of("cdf", "survival")] = "cdf"

    def tails(self, t: Floats) -> tuple[Floats, Floats]:
        return self._joined(self.first.tails(t), self.second.tails(t))

    def never(self) -> Floats:
        first, second = self.first.never(), self.second.never()
        with np.errstate(all="ignore"):
            return floats(self._joined((1 - first, first), (1 - second, second))[1])

    def _joined(
        self, first: tuple[Floats, Floats], second: tuple[Floats, Floats]
    ) -> tuple[Floats, Floats]:
        """Both tails of the law, from those of the two efforts."""
        order = 1 if self.joins == "cdf" else -1
        (u, not_u), (v, not_v) = first[::order], second[::order]
        a, b = _minus_log(u, not_u), _minus_log(v, not_v)
        theta = floats(self.theta)
        joint = norm(a, b, theta)
        both, not_both = np.exp(-joint), -np.expm1(-joint)
        if (self.finish == "last") == (self.joins == "cdf"):
            return (both, not_both) if order > 0 else (not_both, both)
        # 1 - u - v + C(u, v), as the independent case plus what dependence adds.
        large, ratio = np.maximum(a, b), np.nan_to_num(np.minimum(a, b) / np.maximum(a, b), nan=1)
        excess = large * _norm_deficit(ratio, theta)
        added = np.where((both > 0) & (theta > 1), -both * np.expm1(-np.maximum(excess, 0)), 0)
        either, neither = u + v - both, not_u * not_v + added
        return (either, neither) if order > 0 else (neither, either)


def _norm_deficit(ratio: Floats, theta: Floats) -> Floats:
    """1 + r - (1 + r^θ)^(1/θ), in a form that keeps its digits for θ near 1."""
    lost = -ratio * np.expm1((theta - 1) * np.log(ratio))  # r - r^θ
    gap = (theta - 1) * np.log1p(ratio) + np.log1p(lost / (1 + ratio**theta))
    return np.where(ratio > 0, -(1 + ratio) * np.expm1(-gap / theta), 0.0)


def _minus_log(p: Floats, not_p: Floats) -> Floats:
    return np.where(p < 0.5, -np.log(p), -np.log1p(-not_p))
