"""Laws whose tails follow in closed form from those of other laws."""

import math
from functools import reduce
from typing import Annotated

import numpy as np
from numpy.typing import ArrayLike

from consim.errors import InputError
from consim.model.fields import LISTED, Curve, Each, Floats, NonNegatives, OneOrMore, floats, one_of
from consim.model.laws.base import AnyLaw, Law
from consim.model.laws.hazard import norm
from consim.model.laws.standard import Exponential


class Mixture(Law):
    """A mixture: each duration comes from one of several laws, which is chosen at random.

    Parameters
    ----------
    weights : sequence
        The chance of each law. They add up to 1. Each is a float, or a sequence with one for each
        position.
    laws : sequence of Law
        The laws to choose from, as many as there are weights.

    Examples
    --------
    Nine repairs in ten take 1 hour, and the others take 21 hours on average.

    >>> from consim.laws import Exponential, Fixed, Mixture
    >>> repair = Mixture(weights=[0.9, 0.1], laws=[Fixed(value=1), Exponential(mean=21)])
    >>> round(float(repair.average()), 10)
    3.0
    """

    keyword = "mixture"
    weights: Annotated[tuple[NonNegatives, ...], LISTED]
    laws: Annotated[tuple[AnyLaw, ...], LISTED]

    def _check(self) -> None:
        super()._check()
        if len(self.weights) != len(self.laws):
            problem = f"there are {len(self.laws)} laws. Give one weight for each."
            raise InputError(problem, ("weights",), list(self.weights), code="conflicting-keys")
        if np.any(abs(floats(sum(map(floats, self.weights))) - 1) > 1e-9):
            problem = 'must add up to 1. Fractions can be written as expressions: "1/3".'
            raise InputError(problem, ("weights",), list(self.weights))

    def chances(self) -> list[Floats]:
        """Return the weights, scaled so that rounding does not keep their sum from 1."""
        total = sum(map(floats, self.weights))
        return [floats(weight) / total for weight in self.weights]

    def tails(self, t: Floats) -> tuple[Floats, Floats]:
        """Return the weighted means of the parts' tails."""
        parts = [(p, law.tails(t)) for p, law in zip(self.chances(), self.laws, strict=True)]
        below, above = (floats(sum(p * tails[side] for p, tails in parts)) for side in (0, 1))
        return below, above

    def _tail(self, side: int, t: Floats) -> Floats:
        """Ask the parts only for the tail that is needed."""
        parts = zip(self.chances(), self.laws, strict=True)
        with np.errstate(all="ignore"):
            tail = floats(sum(p * law._tail(side, np.maximum(t, 0)) for p, law in parts))
        return np.where(t < 0, side, tail)

    def never(self) -> Floats:
        """Return the weighted chance of never ending, which is exactly 1 if no part ends."""
        ends = [(p * law.never(), p * (1 - law.never())) for p, law in self._possible()]
        never, some_time = (floats(sum(side)) for side in zip(*ends, strict=True))
        return np.where(some_time > 0, never, 1.0)

    def average(self) -> Floats:
        """Return the weighted mean of the parts' means."""
        return floats(sum(p * np.where(p > 0, law.average(), 0) for p, law in self._possible()))

    def points(self, probe: Curve = floats, breaks: ArrayLike = ()) -> tuple[Floats, Floats]:
        """Join the parts' quadrature rules, each scaled by its weight."""
        parts = [(p, *law.points(probe, breaks)) for p, law in self._possible()]
        times = np.concatenate([times for _, times, _ in parts])
        return times, np.concatenate([p * chances for p, _, chances in parts])

    def _possible(self) -> list[tuple[Floats, Law]]:
        """Return the chances and the laws of the parts that can be chosen."""
        return [(p, law) for p, law in zip(self.chances(), self.laws, strict=True) if p.any()]


class Minimum(Law):
    """The shortest of independent durations, such as the lives under competing failure modes.

    Parameters
    ----------
    laws : sequence of Law
        The laws of the durations that compete, one or more. They may be of any kind, and may
        have parameters for each position.

    Examples
    --------
    The rates of exponential laws add up, and a fixed law sets an upper limit.

    >>> from consim.laws import Exponential, Fixed, Minimum
    >>> float(Minimum(laws=[Exponential(rate=1), Exponential(rate=3)]).average())
    0.25
    >>> float(Minimum(laws=[Exponential(rate=1), Fixed(value=2)]).sf(2))
    0.0
    """

    keyword = "minimum"
    laws: Annotated[tuple[AnyLaw, ...], LISTED]

    def terms(self) -> list[Law]:
        """Return the laws that compete, with those of nested minima in place of these minima."""
        nested = (law.terms() if isinstance(law, Minimum) else [law] for law in self.laws)
        return [term for terms in nested for term in terms]

    def tails(self, t: Floats) -> tuple[Floats, Floats]:
        """Multiply the survival functions, and add up the chances to be the first listed to end."""
        below, above = floats(0), floats(1)
        for ended, lasts in (law.tails(t) for law in self.laws):
            below, above = below + above * ended, above * lasts
        return np.where(above < 0.5, 1 - above, below), above

    def upper_quantile(self, q: ArrayLike) -> Floats:
        """Return the least time t with P(T > t) <= q."""
        times = super().upper_quantile(q)
        if np.any(floats(q) == 0):
            # The product underflows at a time that the duration can still exceed.
            with np.errstate(all="ignore"):
                longest = reduce(np.minimum, [law.upper_quantile(0.0) for law in self.laws])
            return np.where(floats(q) == 0, longest, times)
        return times

    def never(self) -> Floats:
        """Return the chance that none of the durations ends."""
        return floats(math.prod(law.never() for law in self.laws))

    def average(self) -> Floats:
        """Return the mean, by integration unless the law has a simpler form."""
        return super().average() if self.simplest() is self else self.simplest().average()

    def atoms(self) -> Floats:
        """Return the parts' atoms, except those by which another part is sure to have ended."""
        atoms = super().atoms()
        return atoms if self.size else atoms[self.sf(np.nextafter(atoms, -1)) > 0]

    def simplest(self) -> Law:
        """Return the only part if there is just one, and an exponential law if all parts are."""
        terms = [term.simplest() for term in self.terms()]
        if len(terms) == 1:
            return terms[0]
        rates = [term.rates() for term in terms if isinstance(term, Exponential)]
        if len(rates) < len(terms):
            return self
        rate = floats(sum(rates))
        return Exponential.model_construct(rate=Each(rate.tolist()) if rate.ndim else float(rate))


class GumbelHougaard(Law):
    """The first or the last of two dependent times, joined by the Gumbel-Hougaard copula.

    The copula is C(u, v) = exp(-((-ln u)^θ + (-ln v)^θ)^(1/θ)). The two times may stand for two
    efforts at one repair. For the rate that papers call copula repair, see `CopulaRate`.

    Parameters
    ----------
    theta : float or sequence of float
        The strength θ of the dependence, 1 or more. At 1 the times are independent. Kendall's τ
        is 1 - 1/θ.
    first, second : Law
        The marginal laws of the two times.
    finish : {"first", "last"}, default "first"
        Whether the duration ends with the earlier of the two times or with the later.
    joins : {"cdf", "survival"}, default "cdf"
        Whether the copula joins the distribution functions or the survival functions.

    Examples
    --------
    Joined by their survival functions, two times of rate 1 give the first a rate of 2^(1/θ).

    >>> from consim.laws import Exponential, GumbelHougaard
    >>> effort = Exponential(rate=1)
    >>> repair = GumbelHougaard(theta=2, first=effort, second=effort, joins="survival")
    >>> round(1 / float(repair.average()), 6)
    1.414214
    """

    keyword = "gumbel-hougaard"
    theta: OneOrMore
    first: AnyLaw
    second: AnyLaw
    finish: Annotated[str, one_of("first", "last")] = "first"
    joins: Annotated[str, one_of("cdf", "survival")] = "cdf"

    def tails(self, t: Floats) -> tuple[Floats, Floats]:
        """Return both tails, by applying the copula to those of the two times."""
        return self._joined(self.first.tails(t), self.second.tails(t))

    def never(self) -> Floats:
        """Apply the copula to the two chances of never ending."""
        first, second = self.first.never(), self.second.never()
        with np.errstate(all="ignore"):
            return floats(self._joined((1 - first, first), (1 - second, second))[1])

    def _joined(
        self, first: tuple[Floats, Floats], second: tuple[Floats, Floats]
    ) -> tuple[Floats, Floats]:
        """Return both tails of the law, given those of the two times."""
        order = 1 if self.joins == "cdf" else -1
        (u, not_u), (v, not_v) = first[::order], second[::order]
        a, b = _minus_log(u, not_u), _minus_log(v, not_v)
        theta = floats(self.theta)
        joint = norm(a, b, theta)
        both, not_both = np.exp(-joint), -np.expm1(-joint)
        if (self.finish == "last") == (self.joins == "cdf"):
            return (both, not_both) if order > 0 else (not_both, both)
        # To avoid cancellation, 1 - u - v + C(u, v) is computed as its value under independence
        # plus what the dependence adds.
        large, ratio = np.maximum(a, b), np.nan_to_num(np.minimum(a, b) / np.maximum(a, b), nan=1)
        excess = large * _norm_deficit(ratio, theta)
        added = np.where((both > 0) & (theta > 1), -both * np.expm1(-np.maximum(excess, 0)), 0)
        either, neither = u + v - both, not_u * not_v + added
        return (either, neither) if order > 0 else (neither, either)


def _norm_deficit(ratio: Floats, theta: Floats) -> Floats:
    """Return 1 + r - (1 + r^θ)^(1/θ), in a form that keeps its digits for θ near 1."""
    lost = -ratio * np.expm1((theta - 1) * np.log(ratio))  # r - r^θ
    gap = (theta - 1) * np.log1p(ratio) + np.log1p(lost / (1 + ratio**theta))
    return np.where(ratio > 0, -(1 + ratio) * np.expm1(-gap / theta), 0.0)


def _minus_log(p: Floats, not_p: Floats) -> Floats:
    """Return -ln p, from whichever of p and 1 - p is known more accurately."""
    return np.where(p < 0.5, -np.log(p), -np.log1p(-not_p))
