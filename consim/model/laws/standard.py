"""Laws with a distribution function in closed form."""

from typing import Any

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import ArrayLike
from scipy import special

from consim.errors import InputError
from consim.model.fields import (
    Floats,
    NonNegatives,
    Numbers,
    Positives,
    floats,
)
from consim.model.laws.base import Law

_GAUSS_NODES, _GAUSS_WEIGHTS = legendre.leggauss(6)


def tails_of_hazard(cumulative: Floats) -> tuple[Floats, Floats]:
    """Return both tails of a law, given its cumulative hazard."""
    return -np.expm1(-cumulative), np.exp(-cumulative)


class Exponential(Law):
    """The exponential law, which has a constant hazard rate and so no ageing.

    Parameters
    ----------
    rate : float or sequence of float, optional
        The hazard rate, per unit of time. A rate of 0 means that the duration never ends.
    mean : float or sequence of float, optional
        The mean time, above 0. Give either this or `rate`.

    Examples
    --------
    >>> from consim.laws import Exponential
    >>> float(Exponential(rate=0.25).average())
    4.0
    """

    keyword = "exponential"
    rate: NonNegatives | None = None
    mean: Positives | None = None

    def _check(self) -> None:
        self._one_of("rate", "mean")

    def rates(self) -> Floats:
        """Return the rate, whichever parameter was given."""
        return 1 / floats(self.mean) if self.rate is None else floats(self.rate)

    def tails(self, t: Floats) -> tuple[Floats, Floats]:
        """Return both tails, from the cumulative hazard rate * t."""
        return tails_of_hazard(self.rates() * t)

    def quantile(self, p: ArrayLike) -> Floats:
        """Return the quantile -ln(1 - p) / rate."""
        with np.errstate(all="ignore"):
            return np.where(floats(p) > 0, -np.log1p(-floats(p)) / self.rates(), 0.0)

    def upper_quantile(self, q: ArrayLike) -> Floats:
        """Return the upper quantile -ln(q) / rate."""
        with np.errstate(divide="ignore", over="ignore"):
            return floats(-np.log(floats(q)) / self.rates())

    def never(self) -> Floats:
        """Return 1 where the rate is 0, and 0 elsewhere."""
        return floats(self.rates() == 0)

    def average(self) -> Floats:
        """Return the mean, 1 / rate."""
        with np.errstate(divide="ignore"):
            return 1 / self.rates()


class Weibull(Law):
    """The Weibull law, whose survival function is exp(-(t / scale)^shape).

    Parameters
    ----------
    shape : float or sequence of float
        The shape, 0.02 or more. The hazard rate rises with age if it is above 1, and falls if it
        is below.
    scale : float or sequence of float, optional
        The characteristic life: the time by which 63.2% of the durations have ended.
    mean : float or sequence of float, optional
        The mean time. Give either this or `scale`.

    Examples
    --------
    >>> from consim.laws import Weibull
    >>> round(float(Weibull(shape=2, scale=1000).cdf(1000)), 3)
    0.632
    """

    keyword = "weibull"
    shape: Positives
    scale: Positives | None = None
    mean: Positives | None = None

    def _check(self) -> None:
        super()._check()
        self._one_of("scale", "mean")
        _require(self, "shape", floats(self.shape) >= 0.02, "0.02 or more")

    def scales(self) -> Floats:
        """Return the scale, whichever parameter was given."""
        if self.scale is None:
            return floats(floats(self.mean) / special.gamma(1 + 1 / floats(self.shape)))
        return floats(self.scale)

    def tails(self, t: Floats) -> tuple[Floats, Floats]:
        """Return both tails, from the cumulative hazard (t / scale)^shape."""
        return tails_of_hazard((t / self.scales()) ** floats(self.shape))

    def quantile(self, p: ArrayLike) -> Floats:
        """Return the quantile in closed form."""
        return floats(self.scales() * (-np.log1p(-floats(p))) ** (1 / floats(self.shape)))

    def upper_quantile(self, q: ArrayLike) -> Floats:
        """Return the upper quantile in closed form."""
        return floats(self.scales() * (-np.log(floats(q))) ** (1 / floats(self.shape)))

    def average(self) -> Floats:
        """Return the mean, scale * Γ(1 + 1 / shape)."""
        return floats(self.scales() * special.gamma(1 + 1 / floats(self.shape)))

    def simplest(self) -> Law:
        """Return an exponential law if the shape is 1."""
        return Exponential(mean=self.scale or self.mean) if self.shape == 1 else self


class Lognormal(Law):
    """The lognormal law: the logarithm of the duration is normal.

    Give either `mu` and `sigma`, or `mean` and `sd`.

    Parameters
    ----------
    mu : float or sequence of float, optional
        The mean of the natural logarithm of the time, between -230 and 230.
    sigma : float or sequence of float, optional
        The standard deviation of that logarithm, above 0 and below 20.
    mean : float or sequence of float, optional
        The mean of the time itself, above 0.
    sd : float or sequence of float, optional
        The standard deviation of the time itself, above 0.

    Examples
    --------
    The median is exp(mu).

    >>> from consim.laws import Lognormal
    >>> float(Lognormal(mu=0, sigma=2).quantile(0.5))
    1.0
    """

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
                f"(of the time). Give one pair instead of: {', '.join(given) or 'nothing'}.",
                code="conflicting-keys" if len(given) > 1 else "missing-key",
            )
        if self.mu is not None:
            _require(self, "mu", abs(floats(self.mu)) < 230, "between -230 and 230: a logarithm")
            _require(self, "sigma", floats(self.sigma) < 20, "below 20: it is of the logarithm")

    def log_parameters(self) -> tuple[Floats, Floats]:
        """Return mu and sigma, whichever pair of parameters was given."""
        if self.mu is not None:
            return floats(self.mu), floats(self.sigma)
        variance = np.logaddexp(0, 2 * (np.log(floats(self.sd)) - np.log(floats(self.mean))))
        return np.log(floats(self.mean)) - variance / 2, np.sqrt(variance)

    def tails(self, t: Floats) -> tuple[Floats, Floats]:
        """Return both tails, from the normal distribution function."""
        mu, sigma = self.log_parameters()
        z = (np.log(t) - mu) / sigma
        return special.ndtr(z), special.ndtr(-z)

    def quantile(self, p: ArrayLike) -> Floats:
        """Return the quantile, from that of the normal law."""
        mu, sigma = self.log_parameters()
        return floats(np.exp(mu + sigma * special.ndtri(floats(p))))

    def upper_quantile(self, q: ArrayLike) -> Floats:
        """Return the upper quantile, from that of the normal law."""
        mu, sigma = self.log_parameters()
        return floats(np.exp(mu - sigma * special.ndtri(floats(q))))

    def never(self) -> Floats:
        """Return 0, since the duration always ends."""
        return floats(0)

    def average(self) -> Floats:
        """Return the mean, exp(mu + sigma² / 2)."""
        mu, sigma = self.log_parameters()
        return floats(np.exp(mu + sigma**2 / 2))


class Gamma(Law):
    """The gamma law, whose density is in proportion to t^(shape - 1) exp(-t / scale).

    Give `shape`, and one of `scale`, `rate` and `mean`.

    Parameters
    ----------
    shape : float or sequence of float
        The shape, above 0.
    scale : float or sequence of float, optional
        The scale, a time above 0.
    rate : float or sequence of float, optional
        The reciprocal of the scale, per unit of time.
    mean : float or sequence of float, optional
        The mean time, which is shape * scale.

    Examples
    --------
    >>> from consim.laws import Gamma
    >>> float(Gamma(shape=2.5, rate=0.5).average())
    5.0
    """

    keyword = "gamma"
    shape: Positives
    scale: Positives | None = None
    rate: Positives | None = None
    mean: Positives | None = None

    def _check(self) -> None:
        super()._check()
        self._one_of("scale", "rate", "mean")

    def scales(self) -> Floats:
        """Return the scale, whichever parameter was given."""
        if self.mean is not None:
            return floats(self.mean) / floats(self.shape)
        return 1 / floats(self.rate) if self.scale is None else floats(self.scale)

    def tails(self, t: Floats) -> tuple[Floats, Floats]:
        """Return both tails, which are the regularised incomplete gamma functions."""
        shape, x = floats(self.shape), t / self.scales()
        return special.gammainc(shape, x), special.gammaincc(shape, x)

    def _tail(self, side: int, t: Floats) -> Floats:
        """Compute only the tail that is asked for, since either is slow."""
        function = special.gammaincc if side else special.gammainc
        with np.errstate(all="ignore"):
            return floats(function(floats(self.shape), np.maximum(t, 0) / self.scales()))

    def quantile(self, p: ArrayLike) -> Floats:
        """Return the quantile, by inverting the lower incomplete gamma function."""
        return floats(self.scales() * special.gammaincinv(floats(self.shape), floats(p)))

    def upper_quantile(self, q: ArrayLike) -> Floats:
        """Return the upper quantile, by inverting the upper incomplete gamma function."""
        return floats(self.scales() * special.gammainccinv(floats(self.shape), floats(q)))

    def average(self) -> Floats:
        """Return the mean, shape * scale."""
        return self.scales() * floats(self.shape)

    def simplest(self) -> Law:
        """Return an exponential law if the shape is 1."""
        return (
            Exponential(rate=self.rate, mean=self.scale or self.mean) if self.shape == 1 else self
        )


class Erlang(Gamma):
    """The Erlang law: the sum of a whole number of exponential stages with the same rate.

    Give `shape`, and one of `scale`, `rate` and `mean`.

    Parameters
    ----------
    shape : int or sequence of int
        The number of stages, 1 or more.
    scale : float or sequence of float, optional
        The mean time of one stage.
    rate : float or sequence of float, optional
        The rate of one stage, per unit of time.
    mean : float or sequence of float, optional
        The mean time of all stages together.

    Examples
    --------
    >>> from consim.laws import Erlang
    >>> float(Erlang(shape=3, rate=2).average())
    1.5
    """

    keyword = "erlang"

    def _check(self) -> None:
        super()._check()
        _require(self, "shape", floats(self.shape) % 1 == 0, 'whole; or use law = "gamma"')


class Uniform(Law):
    """The uniform law, under which all times in a range are equally likely.

    Parameters
    ----------
    low : float or sequence of float
        The shortest time, 0 or more.
    high : float or sequence of float
        The longest time, above `low`.

    Examples
    --------
    >>> from consim.laws import Uniform
    >>> float(Uniform(low=2, high=6).cdf(3))
    0.25
    """

    keyword = "uniform"
    low: NonNegatives
    high: Positives

    def _check(self) -> None:
        super()._check()
        _require(self, "high", floats(self.high) > floats(self.low), "above low")

    def tails(self, t: Floats) -> tuple[Floats, Floats]:
        """Return both tails, which are linear within the range."""
        low, high = floats(self.low), floats(self.high)
        t = np.clip(t, low, high)
        return (t - low) / (high - low), (high - t) / (high - low)

    def average(self) -> Floats:
        """Return the middle of the range."""
        return (floats(self.low) + floats(self.high)) / 2

    def breaks(self) -> Floats:
        """Return the ends of the range."""
        return np.unique(np.hstack([self.low, self.high]))


class Triangular(Law):
    """The triangular law, whose density rises in a straight line to a peak and falls again.

    Parameters
    ----------
    low : float or sequence of float
        The shortest time, 0 or more.
    mode : float or sequence of float
        The most likely time, from `low` to `high`.
    high : float or sequence of float
        The longest time, above `low`.

    Examples
    --------
    >>> from consim.laws import Triangular
    >>> float(Triangular(low=1, mode=2, high=6).average())
    3.0
    """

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
        """Return both tails, as areas under the two slopes."""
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
        """Return the ends of the range, and the mode."""
        return np.unique(np.hstack([self.low, self.mode, self.high]))

    def average(self) -> Floats:
        """Return the mean of the three parameters."""
        return (floats(self.low) + floats(self.mode) + floats(self.high)) / 3


class Normal(Law):
    """The normal law, truncated at 0 so that no duration is negative.

    Parameters
    ----------
    mean : float or sequence of float
        The mean time before truncation, at least -5 `sd`. The law's own mean is higher.
    sd : float or sequence of float
        The standard deviation before truncation, above 0.

    Examples
    --------
    With `mean` 0 it is the half-normal law, whose mean is sd * sqrt(2 / π).

    >>> from consim.laws import Normal
    >>> round(float(Normal(mean=0, sd=1).average()), 4)
    0.7979
    """

    keyword = "normal"
    mean: Numbers
    sd: Positives

    def _check(self) -> None:
        super()._check()
        _require(self, "mean", floats(self.mean) >= -5 * floats(self.sd), "at least -5 sd")

    def tails(self, t: Floats) -> tuple[Floats, Floats]:
        """Return both tails of the normal law, given that the time is above 0."""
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
        """Return the mean after truncation."""
        mean, sd = floats(self.mean), floats(self.sd)
        return floats(mean + sd * np.sqrt(2 / np.pi) / special.erfcx(-mean / sd / np.sqrt(2)))


def _require(law: Law, key: str, holds: Any, wording: str) -> None:
    """Refuse a parameter unless the condition holds at every position."""
    if not np.all(holds):
        where = f" (entry {np.argmin(holds) + 1} is not)" if np.ndim(holds) else ""
        raise InputError(f"must be {wording}{where}.", (key,), getattr(law, key))
