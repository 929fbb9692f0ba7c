"""The hazard rate of a system that is never repaired, as the slope of its cumulative hazard."""

import math

import numpy as np
from numpy.polynomial import Chebyshev, chebyshev

from consim.exact.answers import ACCURACY, AT_A_JUMP, Answer
from consim.exact.budget import OutOfReach
from consim.exact.independent.lifetime import FAILS, WORKS, Lifetime
from consim.model.fields import Floats, floats
from consim.model.races import TIE

_NODES = (chebyshev.chebpts2(17) + 1) / 2
_ROUNDING = 1e-15  # This is the relative error of a cumulative hazard.
_ROUGHEST = 1e-6
_STEADY = 1e-12  # So close to time 0, this is its relative error.
_NOT_CONVERGED = "the hazard rate did not converge at this time. Ask for a slightly later one."


def hazard_rate(life: Lifetime, time: float, method: str) -> Answer:
    """Return the hazard rate. Where it jumps, this is its value just after the time."""
    tied = life.breaks[(life.breaks >= time * (1 - TIE)) & (life.breaks <= time)]
    before = _cumulative(life, np.nextafter(tied[:1], 0)) * (time > 0)
    if len(tied) and _cumulative(life, floats([time]))[0] > before[0] * (1 + 1e-9) + 1e-300:
        return Answer(None, method, note=AT_A_JUMP)
    value, error = _slope(life, time) if time else _at_start(life)
    return Answer(value, method, error)


def _cumulative(life: Lifetime, times: Floats) -> Floats:
    """Return minus the logarithm of the reliability, with the digits of the smaller tail."""
    works, fails = life.curve(WORKS, times), life.curve(FAILS, times)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(fails < 0.5, -np.log1p(-fails), -np.log(works))


def _slope(life: Lifetime, time: float) -> tuple[float, float]:
    """Differentiate polynomials on ever shorter stretches without a break, and keep the best."""
    following = int(np.searchsorted(life.breaks, time, "right"))
    start, end = life.breaks[following - 1], np.append(life.breaks, np.inf)[following]
    best = math.nan, math.inf
    for reach in time / 2 * 0.25 ** np.arange(16):
        low, high = max(start, time - reach), min(np.nextafter(end, 0), time + reach)
        times = np.minimum(low + (high - low) * _NODES, high)
        values = _cumulative(life, times)
        if not np.isfinite(values).all() or high - low < 1e-12 * time:
            continue
        # At the end of a stretch, a polynomial's slope magnifies rounding the most.
        magnified = 20 if min(time - low, high - time) > reach / 2 else 300
        noise = float(magnified * _ROUNDING * values[-1] / (high - low))
        if values[0] == values[-1]:
            return 0.0, noise
        fit = Chebyshev.fit(times - time, values - values[0], len(_NODES) - 1)
        value, *rougher = (float(fit.cutdeg(degree).deriv()(0)) for degree in (16, 14, 12))
        error = max(abs(value - other) for other in rougher) + noise
        best = min(best, (value, error), key=lambda found: found[1])
        if error <= ACCURACY * value or noise > best[1]:
            break
    if not best[1] <= _ROUGHEST * best[0]:
        raise OutOfReach(_NOT_CONVERGED)
    return best


def _at_start(life: Lifetime) -> tuple[float, float]:
    """Return the limit at time 0, where the mean hazard tends to a number plus a power of time."""
    medians = [
        kind.life.quantile(0.5 - kind.life.never() / 2) for *_, kind in life.model.equipment()
    ]
    scales = np.hstack([*medians, life.breaks, 1e100])
    scale = scales[scales > 0].min()
    times = scale * floats([1e-20, 1e-40, 1e-60, 1e-80])
    means = _cumulative(life, times) / times
    last, falls = float(means[-1]), -np.diff(means)
    if abs(falls[-1]) <= _STEADY * last:
        return last, float(abs(falls[-1]))
    if last <= _STEADY * means[-2]:  # The power is so high that no number is left beside it.
        return 0.0, 0.0
    if (falls < 0).all() and (np.diff(falls) < 0).all():
        return math.inf, 0.0
    # Aitken's extrapolation takes the power away, and leaves the number.
    with np.errstate(divide="ignore", invalid="ignore"):
        tails = falls[1:] / (falls[:-1] - falls[1:])
        rougher, value = means[2:] - falls[1:] * tails
    error = float(abs(value - rougher) + _STEADY * last * (1 + tails[-1]) ** 2)
    if error <= _ROUGHEST * value:
        return float(value), error
    if abs(value) + error <= _ROUGHEST / scale:
        return 0.0, float(abs(value)) + error
    raise OutOfReach("the hazard rate did not converge at time 0.")
