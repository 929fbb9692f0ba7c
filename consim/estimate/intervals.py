"""Confidence intervals, one for each kind of quantity. `alpha` is 1 less the confidence."""

import math
from typing import NamedTuple

from scipy import special


class Interval(NamedTuple):
    value: float | None
    low: float | None = None
    high: float | None = None
    std_error: float | None = None
    note: str = ""
    seen: int | None = None  #: how many failures it rests on, where a few would be too few
    scale: float | None = None  #: what precision is relative to, if not the value
    method: str = "simulation"

    def complement(self) -> "Interval":
        """The interval of one less a probability."""
        value, high, low = (None if p is None else 1 - p for p in self[:3])
        return self._replace(value=value, low=low, high=high)


def certain(value: float, why: str) -> Interval:
    return Interval(value, value, value, 0.0, why, method="structure")


def without_chance(interval: Interval) -> Interval:
    value = interval.value
    return Interval(value, value, value, 0.0, "Nothing in this model is random.")


def proportion(hits: int, count: int, alpha: float) -> Interval:
    """Clopper and Pearson's interval, which never covers less than it claims."""
    rarer = min(hits, count - hits)
    low = special.betaincinv(hits, count - hits + 1, alpha / 2) if hits else 0.0
    high = special.betainccinv(hits + 1, count - hits, alpha / 2) if hits < count else 1.0
    error = math.sqrt(hits * (count - hits) / count) / count if rarer else None
    note = "" if rarer else "All histories agree, so the interval is only a bound."
    seen = hits if hits == rarer else None
    return Interval(hits / count, float(low), float(high), error, note, seen, rarer / count)


def unseen_count(alpha: float) -> float:
    """The largest Poisson mean at which seeing nothing is no surprise."""
    return -math.log(alpha / 2)


def mean(value: float, error: float, freedom: float, alpha: float) -> Interval:
    """Student's interval."""
    if not math.isfinite(error):
        return Interval(value, note="The spread is too large for a float. Use a larger time unit.")
    if error <= 1e-13 * abs(value):
        return Interval(value, note="Every history gave this value, so its error is not known.")
    margin = student(freedom, alpha) * error
    return Interval(value, value - margin, value + margin, error)


def positive_mean(value: float, error: float, freedom: float, alpha: float) -> Interval:
    """Student's interval for the logarithm, which leans right as sums of durations do."""
    plain = mean(value, error, freedom, alpha)
    if plain.std_error is None:
        return plain
    if not value:
        return plain._replace(low=0.0)
    factor = _factor(error / value, freedom, alpha)
    return plain._replace(low=value / factor, high=value * factor)


def share(part: float, rest: float, error: float, freedom: float, alpha: float) -> Interval:
    """Student's interval for the log odds of `part` against `rest`, which add up to 1."""
    if min(part, rest) <= 0 < error:  # Weighted trials can overshoot a bound.
        return Interval(min(max(part, 0.0), 1.0), note="The estimate is at its bound.")
    plain = mean(min(part, rest), error, freedom, alpha)._replace(value=part)
    if plain.std_error is None:
        return plain
    factor = _factor(error / (part * rest), freedom, alpha)
    low, high = part / (part + rest * factor), part / (part + rest / factor)
    return plain._replace(low=low, high=high, scale=min(part, rest))


def widened(interval: Interval, below: float, above: float, least: float, most: float) -> Interval:
    """Allow for what the sample may lack on each side, as Fay and Feuer do for sums of counts.

    A shift below a quarter of the margin costs little coverage, and is let pass.
    """
    value, low, high = interval[:3]
    if value is None or low is None or high is None or not (below or above):
        return interval
    low = min(low, max(low + (value - low) / 4 - below, least))
    high = max(high, min(high - (high - value) / 4 + above, most))
    return interval._replace(low=low, high=high)


def student(freedom: float, alpha: float) -> float:
    return -float(special.stdtrit(max(freedom, 1.0), alpha / 2))


def _factor(relative_error: float, freedom: float, alpha: float) -> float:
    return math.exp(min(student(freedom, alpha) * relative_error, 100))


def profit(plain: Interval, down: Interval, loss: float, alpha: float) -> Interval:
    """Stretch Student's interval by the lean of the down share's, which is worth `loss`.

    Rare outages make profit lopsided, and where none was seen it has no spread at all.
    """
    if plain.value is None or down.value is None or down.high is None or not loss:
        return plain
    lean = down.high - down.value - student(math.inf, alpha) * (down.std_error or 0)
    stretch = loss * max(lean, 0)
    if plain.low is None and not stretch:
        return plain
    low, high = (plain.value if limit is None else limit for limit in (plain.low, plain.high))
    note = "" if down.value else "No down time was seen. The interval allows for some."
    return plain._replace(
        low=low + min(stretch, 0), high=high + max(stretch, 0), note=note, seen=down.seen
    )
