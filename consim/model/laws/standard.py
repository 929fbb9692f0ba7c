"""Laws with a distribution function in closed form."""

import math
from functools import cached_property
from typing import Annotated, Any

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import ArrayLike
from pydantic import PlainValidator
from scipy import special

from consim.errors import InputError
from consim.model.fields import (
    LISTED,
    PROBABILITY,
    Curve,
    Floats,
    NonNegative,
    NonNegatives,
    Numbers,
    PerUnit,
    Positives,
    floats,
)
from consim.model.laws.base import Law

_GAUSS_NODES, _GAUSS_WEIGHTS = legendre.leggauss(6)


def tails_of_hazard(cumulative: Floats) -> tuple[Floats, Floats]:
    return -np.expm1(-cumulative), np.exp(-cumulative)


class Exponential(Law):
    """Give `rate` or `mean`. Rate 0 means never."""

    keyword = "exponential"
    rate: NonNegatives | None = None
    mean: Positives | None = None

    def _check(self) -> None:
        self._one_of("rate", "mean")

    def rates(self) -> Floats:
        return 1 / floats(self.mean) if self.rate is None else floats(self.rate)

    def tails(self, t: Floats) -> tuple[Floats, Floats]:
        return tails_of_hazard(self.rates() * t)

    def quantile(self, p: ArrayLike) -> Floats:
        with np.errstate(all="ignore"):
            return np.where(floats(p) > 0, -np.log1p(-floats(p)) / self.rates(), 0.0)

    def upper_quantile(self, q: ArrayLike) -> Floats:
        with np.errstate(divide="ignore", over="ignore"):
            return floats(-np.log(floats(q)) / self.rates())

    def never(self) -> Floats:
        return floats(self.rates() == 0)

    def average(self) -> Floats:
        with np.errstate(divide="ignore"):
            return 1 / self.rates()


class Weibull(Law):
    """Give `shape`, and `scale` or `mean`."""

    keyword = "weibull"
    shape: Positives
    scale: Positives | None = None
    mean: Positives | None = None

    def _check(self) -> None:
        super()._check()
        self._one_of("scale", "mean")
        _require(self, "shape", floats(self.shape) >= 0.02, "0.02 or more")

    def scales(self) -> Floats:
        if self.scale is None:
            return floats(floats(self.mean) / special.gamma(1 + 1 / floats(self.shape)))
        return floats(self.scale)

    def tails(self, t: Floats) -> tuple[Floats, Floats]:
        return tails_of_hazard((t / self.scales()) ** floats(self.shape))

    def quantile(self, p: ArrayLike) -> Floats:
        return floats(self.scales() * (-np.log1p(-floats(p))) ** (1 / floats(self.shape)))

    def upper_quantile(self, q: ArrayLike) -> Floats:
        return floats(self.scales() * (-np.log(floats(q))) ** (1 / floats(self.shape)))

    def average(self) -> Floats:
        return floats(self.scales() * special.gamma(1 + 1 / floats(self.shape)))

    def simplest(self) -> Law:
        return Exponential(mean=self.scale or self.mean) if self.shape == 1 else self


class Lognormal(Law):
    """Give `mu` and `sigma` (of the logarithm), or `mean` and `sd` (of the time)."""

    keyword = "lognormal"
    mu: Numbers | None = None
    sigma: Positives | None = None
    mean: Positives | None = None
    sd: Positives | None = None

    def _check(self) -> None:
        super()._check()
        given = [key for key, value in self if value is not None]
        if given not in (["mu", "sigma"], ["mean", "sd"]):
            raise InputError(
                "the lognormal law takes mu and sigma (of the logarithm), or mean and sd "
                f"(of the time). Give one pair instead of: {', '.join(given) or 'nothing'}."
            )
        if self.mu is not None:
            _require(self, "mu", abs(floats(self.mu)) < 230, "between -230 and 230: a logarithm")
            _require(self, "sigma", floats(self.sigma) < 20, "below 20: it is of the logarithm")

    def log_parameters(self) -> tuple[Floats, Floats]:
        if self.mu is not None:
            return floats(self.mu), floats(self.sigma)
        variance = np.logaddexp(0, 2 * (np.log(floats(self.sd)) - np.log(floats(self.mean))))
        return np.log(floats(self.mean)) - variance / 2, np.sqrt(variance)

    def tails(self, t: Floats) -> tuple[Floats, Floats]:
        mu, sigma = self.log_parameters()
        z = (np.log(t) - mu) / sigma
        return special.ndtr(z), special.ndtr(-z)

    def quantile(self, p: ArrayLike) -> Floats:
        mu, sigma = self.log_parameters()
        return floats(np.exp(mu + sigma * special.ndtri(floats(p))))

    def upper_quantile(self, q: ArrayLike) -> Floats:
        mu, sigma = self.log_parameters()
        return floats(np.exp(mu - sigma * special.ndtri(floats(q))))

    def never(self) -> Floats:
        return floats(0)

    def average(self) -> Floats:
        mu, sigma = self.log_parameters()
        return floats(np.exp(mu + sigma**2 / 2))


class Gamma(Law):
    """Give `shape`, and `scale`, `rate` or `mean`."""

    keyword = "gamma"
    shape: Positives
    scale: Positives | None = None
    rate: Positives | None = None
    mean: Positives | None = None

    def _check(self) -> None:
        super()._check()
        self._one_of("scale", "rate", "mean")

    def scales(self) -> Floats:
        if self.mean is not None:
            return floats(self.mean) / floats(self.shape)
        return 1 / floats(self.rate) if self.scale is None else floats(self.scale)

    def tails(self, t: Floats) -> tuple[Floats, Floats]:
        shape, x = floats(self.shape), t / self.scales()
        return special.gammainc(shape, x), special.gammaincc(shape, x)

    def _tail(self, side: int, t: Floats) -> Floats:
        """Compute only the tail that is asked for, since either is slow."""
        function = special.gammaincc if side else special.gammainc
        with np.errstate(all="ignore"):
            return floats(function(floats(self.shape), np.maximum(t, 0) / self.scales()))

    def quantile(self, p: ArrayLike) -> Floats:
        return floats(self.scales() * special.gammaincinv(floats(self.shape), floats(p)))

    def upper_quantile(self, q: ArrayLike) -> Floats:
        return floats(self.scales() * special.gammainccinv(floats(self.shape), floats(q)))

    def average(self) -> Floats:
        return self.scales() * floats(self.shape)

    def simplest(self) -> Law:
        return (
            Exponential(rate=self.rate, mean=self.scale or self.mean) if self.shape == 1 else self
        )


class Erlang(Gamma):
    """A gamma law with a whole `shape`: that many exponential stages."""

    keyword = "erlang"

    def _check(self) -> None:
        super()._check()
        _require(self, "shape", floats(self.shape) % 1 == 0, 'whole; or use law = "gamma"')


class Fixed(Law):
    """Always `value`."""

    keyword = "fixed"
    value: NonNegatives

    def tails(self, t: Floats) -> tuple[Floats, Floats]:
        return floats(t >= floats(self.value)), floats(t < floats(self.value))

    def average(self) -> Floats:
        return floats(self.value)

    def points(self, probe: Curve = floats, breaks: ArrayLike = ()) -> tuple[Floats, Floats]:
        return self.atoms(), np.ones(1)

    def atoms(self) -> Floats:
        return np.unique(floats(self.value))

    def is_discrete(self) -> bool:
        return True


class Bernoulli(Law):
    """A duration that lasts for ever with chance `p`, and otherwise ends at time 0.

    As a life, it gives a unit the plain reliability `p` of the textbooks, at every time.

    Parameters
    ----------
    p : float or sequence of float
        The chance of lasting for ever, from 0 to 1. It has no unit.

    Examples
    --------
    >>> from consim.laws import Bernoulli
    >>> Bernoulli(p=[0.9, 0.8]).sf(1000).tolist()
    [0.9, 0.8]
    """

    keyword = "bernoulli"
    p: Annotated[PerUnit, PlainValidator(PROBABILITY.per_unit)]

    def tails(self, t: Floats) -> tuple[Floats, Floats]:
        lasts = floats(self.p) + np.zeros_like(t)
        return 1 - lasts, lasts

    def quantile(self, p: ArrayLike) -> Floats:
        return np.where(floats(p) <= 1 - floats(self.p), 0.0, np.inf)

    def upper_quantile(self, q: ArrayLike) -> Floats:
        return np.where(floats(q) >= floats(self.p), 0.0, np.inf)

    def never(self) -> Floats:
        return floats(self.p)

    def average(self) -> Floats:
        return np.where(floats(self.p) > 0, np.inf, 0.0)

    def atoms(self) -> Floats:
        return floats([0] if np.any(floats(self.p) < 1) else [])

    def is_discrete(self) -> bool:
        return self.has_atoms()


class Uniform(Law):
    """Even between `low` and `high`."""

    keyword = "uniform"
    low: NonNegatives
    high: Positives

    def _check(self) -> None:
        super()._check()
        _require(self, "high", floats(self.high) > floats(self.low), "above low")

    def tails(self, t: Floats) -> tuple[Floats, Floats]:
        low, high = floats(self.low), floats(self.high)
        t = np.clip(t, low, high)
        return (t - low) / (high - low), (high - t) / (high - low)

    def average(self) -> Floats:
        return (floats(self.low) + floats(self.high)) / 2

    def breaks(self) -> Floats:
        return np.unique(np.hstack([self.low, self.high]))


class Triangular(Law):
    """Between `low` and `high`, most likely at `mode`."""

    keyword = "triangular"
    low: NonNegatives
    mode: NonNegatives
    high: Positives

    def _check(self) -> None:
        super()._check()
        low, mode, high = floats(self.low), floats(self.mode), floats(self.high)
        _require(self, "high", high > low, "above low")
        _require(self, "mode", (low <= mode) & (mode <= high), "from low to high")

    def tails(self, t: Floats) -> tuple[Floats, Floats]:
        low, mode, high = floats(self.low), floats(self.mode), floats(self.high)
        t = np.clip(t, low, high)
        rising, falling = np.minimum(t, mode), np.maximum(t, mode)
        # These are the shares of the two slopes' widths that lie towards the ends.
        early = np.where(mode > low, (rising - low) / (mode - low), 0)
        late = np.where(high > mode, (high - falling) / (high - mode), 0)
        below = (rising - low) * early + (falling - mode) * (1 + late)
        above = (high - falling) * late + (mode - rising) * (1 + early)
        return np.where(t < high, below / (high - low), 1), np.where(
            t > low, above / (high - low), 1
        )

    def breaks(self) -> Floats:
        return np.unique(np.hstack([self.low, self.mode, self.high]))

    def average(self) -> Floats:
        return (floats(self.low) + floats(self.mode) + floats(self.high)) / 3


class Normal(Law):
    """`mean` and `sd` are those before truncation at 0."""

    keyword = "normal"
    mean: Numbers
    sd: Positives

    def _check(self) -> None:
        super()._check()
        _require(self, "mean", floats(self.mean) >= -5 * floats(self.sd), "at least -5 sd")

    def tails(self, t: Floats) -> tuple[Floats, Floats]:
        zero, z = -floats(self.mean) / floats(self.sd), (t - floats(self.mean)) / floats(self.sd)
        kept, above = special.ndtr(-zero), special.ndtr(-z)
        below = np.where(zero < 0, special.ndtr(z) - special.ndtr(zero), kept - above)
        span = t / floats(self.sd)
        if (short := span * (1 + abs(zero)) < 0.25).any():
            # The difference would lose its digits, so the density is integrated.
            start, width = (np.broadcast_to(each, short.shape)[short] for each in (zero, span))
            nodes = start[:, None] + width[:, None] * (_GAUSS_NODES + 1) / 2
            below[short] = width * (np.exp(-(nodes**2) / 2) @ _GAUSS_WEIGHTS) / np.sqrt(8 * np.pi)
        return below / kept, above / kept

    def average(self) -> Floats:
        mean, sd = floats(self.mean), floats(self.sd)
        return floats(mean + sd * np.sqrt(2 / np.pi) / special.erfcx(-mean / sd / np.sqrt(2)))


class Empirical(Law):
    """One of the observed `values`, each equally likely."""

    keyword = "empirical"
    file_keys = ("file", "column", "sheet", "decimal", "convert_units")
    values: Annotated[tuple[NonNegative, ...], LISTED]

    @cached_property
    def ordered(self) -> Floats:
        return np.sort(self.values)

    @cached_property
    def _distinct(self) -> tuple[Floats, Floats]:
        times, counts = np.unique(self.ordered, return_counts=True)
        return times, floats(counts)

    @property
    def size(self) -> None:
        """All positions share the values, which may be too many to search for lists."""

    def tails(self, t: Floats) -> tuple[Floats, Floats]:
        count = len(self.values)
        reached = np.searchsorted(self.ordered, t, side="right")
        return floats(reached / count), floats((count - reached) / count)

    def points(self, probe: Curve = floats, breaks: ArrayLike = ()) -> tuple[Floats, Floats]:
        times, counts = self._distinct
        return times, counts / len(self.values)

    def average(self) -> Floats:
        return floats(math.fsum(self.values) / len(self.values))

    def atoms(self) -> Floats:
        return self._distinct[0]

    def _parts(self) -> list[Law]:
        return []


def _require(law: Law, key: str, holds: Any, wording: str) -> None:
    if not np.all(holds):
        where = f" (entry {np.argmin(holds) + 1} is not)" if np.ndim(holds) else ""
        raise InputError(f"must be {wording}{where}.", (key,), getattr(law, key))
