"""Laws that are given by their hazard rate as a function of the elapsed time."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Annotated, Any

import numpy as np
from numpy.polynomial import chebyshev
from pydantic import PlainValidator

from consim.errors import InputError
from consim.model.fields import (
    NON_NEGATIVE,
    POSITIVE,
    Curve,
    Deferred,
    Each,
    Floats,
    NonNegatives,
    OneOrMore,
    PerUnit,
    Range,
    each_of,
    floats,
    is_list,
    is_sized,
)
from consim.model.laws.base import Law, by_position
from consim.model.laws.standard import Exponential, tails_of_hazard

Function = Callable[[Any], Any]
OfTime = Function | Sequence[Function] | PerUnit


@dataclass(frozen=True, eq=False)
class _UserFunction:
    """A user's function, wrapped so that it equals only itself.

    The function may read data that changes, so two laws must not share a cached integral of it.
    """

    function: Function

    def __call__(self, x: Any) -> Any:
        return self.function(x)


def _of_time(value: Any, allowed: Range, seen: dict[int, _UserFunction] | None = None) -> Any:
    """Validate a number, a function of the elapsed time, or a list of them by position."""
    seen = {} if seen is None else seen
    if is_list(value):
        entries = each_of(value, partial(_of_time, allowed=allowed, seen=seen))
        return Each(e[i % len(e)] if isinstance(e, Each) else e for i, e in enumerate(entries))
    if isinstance(value, Deferred) and (function := value.function()) is not None:
        return function
    if type(value) is str:
        raise InputError("must be a number or a function here. Give expressions to consim.load.")
    if not callable(value):
        return allowed.per_unit(value)
    if isinstance(value, _UserFunction) or getattr(value, "pure", False):
        return value
    return seen.setdefault(id(value), _UserFunction(value))


def _varies(value: Any) -> bool:
    """Tell whether the value is a function of the time at any position."""
    return any(map(callable, value)) if isinstance(value, Each) else callable(value)


def _values(function: Any, x: Floats) -> Floats:
    """Evaluate a function, or a constant, at an array of times."""
    if not callable(function):
        return floats(function)
    try:
        return floats(function(x))
    except (TypeError, ValueError, OverflowError):
        # The function was written for one number at a time, with `math` or `if`.
        return floats([_value(function, point) for point in x.tolist()])


def _value(function: Function, x: float) -> float:
    """Evaluate a function at one time, and give NaN where it is not defined."""
    try:
        return float(function(x))
    except (ArithmeticError, ValueError):
        return np.nan


class RateLaw(Law):
    """A law whose distribution function comes from integrating a hazard rate."""

    @abstractmethod
    def rate_at(self, x: Floats) -> Floats:
        """Return the hazard rate at the elapsed times `x`."""

    def _check(self) -> None:
        super()._check()
        self.sf(1.0)  # Integrating finds a rate that is negative or that peters out.

    def average(self) -> Floats:
        """Return the mean, by integration unless the rate is constant."""
        return super().average() if self.simplest() is self else self.simplest().average()

    def tails(self, t: Floats) -> tuple[Floats, Floats]:
        """Return both tails, from the cumulative hazard."""
        if (simplest := self.simplest()) is not self:
            return simplest.tails(t)
        if self.size:
            return by_position(self).tails(t)
        return tails_of_hazard(_cumulative_hazard(self)(t))


class Hazard(RateLaw):
    """A law given by its hazard rate, which the literature calls a general repair rate.

    Parameters
    ----------
    rate : callable, float, or a sequence of those
        The rate per unit of time, as a function of the elapsed time. It must not be negative, and
        its integral must grow without bound. The function may take arrays, or one number at a
        time. A peak that is narrower than 1e-4 of the time at which it occurs can be missed.

    Examples
    --------
    The rate 2x gives the survival function exp(-t²).

    >>> from consim.laws import Hazard
    >>> round(float(Hazard(rate=lambda x: 2 * x).sf(1)), 6)
    0.367879
    """

    keyword = "hazard"
    rate: Annotated[OfTime, PlainValidator(partial(_of_time, allowed=NON_NEGATIVE))]

    def rate_at(self, x: Floats) -> Floats:
        """Return the hazard rate at the elapsed times `x`."""
        return _values(self.rate, x)

    def simplest(self) -> Law:
        """Return an exponential law if the rate is a number."""
        constant: Any = self.rate
        return self if _varies(constant) else Exponential(rate=constant)


class CopulaRate(RateLaw):
    """The hazard rate exp((x^θ + (ln φ)^θ)^(1/θ)), which papers call copula repair.

    It is a formula for a rate, and joins no two times. For the copula itself, see
    `GumbelHougaard`.

    Parameters
    ----------
    theta : float or sequence of float
        The exponent θ, 1 or more.
    phi : float, callable, or a sequence of those
        The value φ, which must be 1 or more unless θ is 1. Without `x`, it may be a function of
        the elapsed time.
    x : float or sequence of float, optional
        A fixed value of x, 0 or more, which makes the rate constant. By default x is the elapsed
        time.

    Examples
    --------
    The values that most papers use give an exponential law of rate e.

    >>> from consim.laws import CopulaRate
    >>> round(1 / float(CopulaRate(theta=1, phi=1, x=1).average()), 4)
    2.7183
    """

    keyword = "copula-rate"
    theta: OneOrMore
    phi: Annotated[OfTime, PlainValidator(partial(_of_time, allowed=POSITIVE))]
    x: NonNegatives | None = None

    def _check(self) -> None:
        Law._check(self)
        if self.x is not None and _varies(self.phi):
            problem = "depends on the elapsed time, but x is fixed. Remove x, or give a number."
            raise InputError(problem, ("phi",), code="conflicting-keys")
        if self.x is not None and not np.all(is_sized(self.rate_at(floats(self.x)))):
            raise InputError("gives a rate beyond 1e100. Lower x or phi.", ("x",), self.x)
        super()._check()

    def rate_at(self, x: Floats) -> Floats:
        """Evaluate the formula of the rate at `x`."""
        with np.errstate(all="ignore"):
            theta, log_phi = floats(self.theta), np.log(_values(self.phi, x))
            if np.any((log_phi < 0) & (theta != 1) & (x < _CERTAIN_END)):
                problem = "falls below 1, where (ln phi)^theta has no meaning."
                raise InputError(f"{problem} Keep phi at 1 or more, or set theta = 1.", ("phi",))
            return floats(np.exp(np.where(theta == 1, x + log_phi, norm(x, log_phi, theta))))

    def simplest(self) -> Law:
        """Return an exponential law if `x` is fixed."""
        return self if self.x is None else Exponential(rate=self.rate_at(floats(self.x)).tolist())


#: With φ >= 1 the rate is at least eˣ, so no repair lasts this long.
_CERTAIN_END = 7.0


def norm(a: Floats, b: Floats, power: Floats) -> Floats:
    """Return (a^power + b^power)^(1/power), without overflow."""
    large, small = np.maximum(a, b), np.minimum(a, b)
    ratio = np.where(small == large, 1.0, small / large)
    return floats(large * (1 + ratio**power) ** (1 / power))


_DEGREE = 16
_NODES = chebyshev.chebpts2(_DEGREE + 1)
_FIT = np.linalg.inv(chebyshev.chebvander(_NODES, _DEGREE))
_INTEGRATE = chebyshev.chebint(np.eye(_DEGREE + 1), lbnd=-1)
_CHECK_POINTS = np.linspace(-1, 1, 5001)
_AT_CHECK_POINTS = chebyshev.chebvander(_CHECK_POINTS, _DEGREE)
_FINAL_HAZARD = 700.0  # exp(-700) is about the smallest float.
_UNREACHED_HAZARD = 37.0  # exp(-37) is below the spacing of the uniform draws.


@lru_cache(maxsize=4096)
def _cumulative_hazard(law: RateLaw) -> Curve:
    """Integrate the rate in Chebyshev panels that shrink wherever it is not smooth."""
    with np.errstate(all="ignore"):
        edges, series = _panels(lambda x: law.rate_at(x) + np.zeros_like(x))

    def cumulative(t: Floats) -> Floats:
        panel = np.clip(np.searchsorted(edges, t, side="right") - 1, 0, len(series) - 1)
        z = 2 * (t - edges[panel]) / (edges[panel + 1] - edges[panel]) - 1
        inside = chebyshev.chebval(np.clip(z, -1, 1), np.moveaxis(series[panel], -1, 0), False)
        return np.where(t <= edges[0], 0.0, np.where(t < edges[-1], np.maximum(inside, 0), np.inf))

    return cumulative


def _panels(rate: Curve) -> tuple[Floats, Floats]:
    """Return the panels' edges, and the Chebyshev series of the cumulative hazard in each."""
    # Start at the last power of two up to which the cumulative hazard is negligible.
    grid = floats(2.0 ** np.arange(-1000, 1))
    start = float(grid[max(int(np.argmin([*(abs(grid * rate(grid)) < 1e-60), False])) - 1, 0)])
    edges, series, total, width = [start], [], 0.0, start
    while total < _FINAL_HAZARD and start < 1e300 and len(edges) < 20_000:
        values = rate(start + width * (_NODES + 1) / 2)
        valid = np.isfinite(values) & (values >= 0)
        fit = _FIT @ values * width / 2
        finest = width < 4e-15 * start
        good = valid.all() and _converged(fit, total, start / width)
        if good and total + 2 * fit[0] > 1e-12:
            # A narrow peak can lie between the nodes.
            missed = abs(
                rate(start + width * (_CHECK_POINTS + 1) / 2) * width / 2 - _AT_CHECK_POINTS @ fit
            ).max()
            good = total > _UNREACHED_HAZARD or _converged(
                floats([*fit, missed / 1e3]), total, start / width
            )
        if good or (valid.all() and finest):
            integral = _INTEGRATE @ fit
            integral[0] += total
            series.append(integral)
            total, start = float(integral.sum()), start + width
            edges.append(start)
            width = min(2 * width, start / 2 if 1e-9 < total < _UNREACHED_HAZARD else start)
        elif not finest:
            width /= 2
        elif total > _UNREACHED_HAZARD or (series and values[0] * start > 1e12):
            return floats(edges), floats(series)  # No duration outlasts this pole of the rate.
        else:
            found = "negative" if np.any(values < 0) else "not a finite number"
            where = f"from x = {start:.6g}" if series else "at the start"
            raise InputError(f"the rate is {found} {where}. Bound it, as in max(0, ...).")
    if total < _UNREACHED_HAZARD and start < 1e300:
        raise InputError("the rate changes too fast to be integrated. Give a smoother one.")
    if total < _UNREACHED_HAZARD:
        raise InputError(
            f"the rate dies away, so with chance {np.exp(-total):.3g} the time never ends. "
            "Give a rate whose integral grows without bound."
        )
    return floats(edges), floats(series)


def _converged(fit: Floats, total: float, narrowness: float) -> bool:
    """Tell whether a panel's series is accurate, and adds little enough to keep its digits.

    `total` is the cumulative hazard so far, and `narrowness` is the panel's start over its width.
    """
    # Rounding x itself limits what a narrow panel can reach.
    noise = 1e-15 * narrowness * abs(fit[1])
    smooth = abs(fit[-3:]).max() <= 1e-14 * (total + fit[0]) + noise + 1e-30
    return bool(smooth and fit[0] <= max(total, 1))
