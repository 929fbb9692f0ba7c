"""Laws made of other laws."""

from typing import Annotated

import numpy as np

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

    def average(self) -> Floats:
        pairs = zip(self.chances(), self.laws, strict=True)
        return floats(sum(p * np.where(p > 0, law.average(), 0) for p, law in pairs))

    def points(self, probe: Curve = floats) -> tuple[Floats, Floats]:
        times, chances = zip(*(law.points(probe) for law in self.laws), strict=True)
        weighted = [p * part for p, part in zip(self.chances(), chances, strict=True)]
        return np.concatenate(times), np.concatenate(weighted)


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
        order = 1 if self.joins == "cdf" else -1
        (u, not_u), (v, not_v) = self.first.tails(t)[::order], self.second.tails(t)[::order]
        a, b = _minus_log(u, not_u), _minus_log(v, not_v)
        theta = floats(self.theta)
        joint = norm(a, b, theta)
        both, not_both = np.exp(-joint), -np.expm1(-joint)
        if (self.finish == "last") == (self.joins == "cdf"):
            return (both, not_both) if order > 0 else (not_both, both)
        # 1 - u - v + C(u, v), as the independent case plus what dependence adds.
        large, ratio = np.maximum(a, b), np.nan_to_num(np.minimum(a, b) / np.maximum(a, b), nan=1)
        excess = large * (ratio - np.expm1(np.log1p(ratio**theta) / theta))
        added = np.where((both > 0) & (theta > 1), -both * np.expm1(-np.maximum(excess, 0)), 0)
        either, neither = u + v - both, not_u * not_v + added
        return (either, neither) if order > 0 else (neither, either)


def _minus_log(p: Floats, not_p: Floats) -> Floats:
    return np.where(p < 0.5, -np.log(p), -np.log1p(-not_p))
