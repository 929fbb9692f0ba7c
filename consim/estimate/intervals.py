"""Confidence intervals, one for each kind of quantity.

Throughout, `alpha` is 1 minus the confidence, `error` is a standard error, and `freedom` is the
number of degrees of freedom of that error.
"""

import math
from typing import NamedTuple

from scipy import special

_FEW_DEVIATIONS = 30
_ONLY_A_BOUND = "All histories agree, so the interval is only a bound."


class Interval(NamedTuple):
    """An estimate and its confidence limits. What is not known is None, and `note` says why."""

    value: float | None
    low: float | None = None
    high: float | None = None
    std_error: float | None = None
    note: str = ""
    #: The number of failures behind the estimate. It is None if a small number does no harm.
    seen: int | None = None
    #: What a precision is relative to. It is None if that is the value itself.
    scale: float | None = None
    method: str = "simulation"

    def complement(self) -> "Interval":
        """Return the interval of 1 - p, where this is the interval of a probability p."""
        value, high, low = (None if p is None else 1 - p for p in self[:3])
        return self._replace(value=value, low=low, high=high)


def certain(value: float, why: str) -> Interval:
    """Return an interval of no width for a value that follows from the model's structure."""
    return Interval(value, value, value, 0.0, why, method="structure")


def without_chance(interval: Interval) -> Interval:
    """Shrink an interval to its value, for a model whose histories are all the same."""
    value = interval.value
    return Interval(value, value, value, 0.0, "Nothing in this model is random.")


def proportion(hits: int, count: int, alpha: float) -> Interval:
    """Return the Clopper-Pearson interval, which never covers less often than it claims."""
    rarer = min(hits, count - hits)
    low = special.betaincinv(hits, count - hits + 1, alpha / 2) if hits else 0.0
    high = special.betainccinv(hits + 1, count - hits, alpha / 2) if hits < count else 1.0
    error = math.sqrt(hits * (count - hits) / count) / count if rarer else None
    note = "" if rarer else _ONLY_A_BOUND
    seen = hits if hits == rarer else None
    return Interval(hits / count, float(low), float(high), error, note, seen, rarer / count)


def unseen_count(alpha: float) -> float:
    """Return the upper confidence limit of a Poisson mean after a count of 0."""
    return -math.log(alpha / 2)


def mean(value: float, error: float, freedom: float, alpha: float) -> Interval:
    """Return Student's t interval, or no limits if the error is lost in rounding or overflows."""
    if not math.isfinite(error):
        return Interval(value, note="The spread is too large for a float. Use a larger time unit.")
    if error <= 1e-13 * abs(value):
        return Interval(value, note="Every history gave this value, so its error is not known.")
    margin = student(freedom, alpha) * error
    return Interval(value, value - margin, value + margin, error)


def positive_mean(value: float, error: float, freedom: float, alpha: float) -> Interval:
    """Return Student's t interval on the logarithmic scale, by the delta method.

    It is skewed to the right, as sums of durations are.
    """
    plain = mean(value, error, freedom, alpha)
    if plain.std_error is None:
        return plain
    if not value:
        return plain._replace(low=0.0)
    factor = _factor(error / value, freedom, alpha)
    return plain._replace(low=value / factor, high=value * factor)


def standard_deviation(
    squares: float, fourths: float, count: int, mean: float, alpha: float
) -> Interval:
    """Return the interval of a standard deviation, from the deviations' powers 2 and 4, summed.

    It is Student's t on the logarithmic scale, with an error that follows from the kurtosis. That
    error rests on the few largest deviations, which limits its degrees of freedom.
    """
    value = math.sqrt(squares / (count - 1))
    if value <= 1e-13 * mean:
        return positive_mean(0.0, 0.0, count - 1, alpha)
    kurtosis = count * (fourths / squares) / squares
    error = value / 2 * math.sqrt((kurtosis - (count - 3) / (count - 1)) / count)
    return positive_mean(value, error, count / kurtosis**2, alpha)


def mean_count(
    total: float, squares: float, nonzero: int, histories: int, alpha: float
) -> Interval:
    """Return the interval of a mean count, which is honest where few histories differ.

    `squares` is the sum of the squared deviations, and `nonzero` histories have a count above 0.
    If that sum is small, the spread is no guide to the error. The interval then allows for the
    limit of as many deviations of 1 as would give that sum, so it keeps a width if there are none.
    """
    value, error = total / histories, math.sqrt(squares / histories / max(histories - 1, 1))
    any_event = interval = proportion(nonzero, histories, alpha)
    if total > nonzero:  # Events may come in bursts, so the histories that have any are the sample.
        interval = positive_mean(value, error, min(histories - 1, nonzero), alpha)
    low, high = (value if limit is None else limit for limit in (interval.low, interval.high))
    if (deviations := round(squares)) < min(_FEW_DEVIATIONS, histories):
        margin = (proportion(deviations, histories, alpha).high or 1) - deviations / histories
        # The mean is at least the chance of a count above 0.
        low, high = min(low, max(value - margin, any_event.low or 0.0)), max(high, value + margin)
    note = "" if squares else _ONLY_A_BOUND
    return Interval(value, low, high, interval.std_error, note, seen=nonzero)


def share(part: float, rest: float, error: float, freedom: float, alpha: float) -> Interval:
    """Return Student's t interval on the scale of the log odds, by the delta method.

    `part` and `rest` add up to 1. Both are given, since the smaller would lose its digits if it
    were computed from the larger.
    """
    if min(part, rest) <= 0 < error:  # Weighted trials can overshoot a bound.
        return Interval(min(max(part, 0.0), 1.0), note="The estimate is at its bound.")
    plain = mean(min(part, rest), error, freedom, alpha)._replace(value=part)
    if plain.std_error is None:
        return plain
    factor = _factor(error / (part * rest), freedom, alpha)
    low, high = part / (part + rest * factor), part / (part + rest / factor)
    return plain._replace(low=low, high=high, scale=min(part, rest))


def widened(interval: Interval, below: float, above: float, least: float, most: float) -> Interval:
    """Widen an interval by what the sample may lack `below` and `above` the estimate.

    The idea is that of Fay and Feuer's interval for weighted sums of Poisson counts. A shift of
    less than a quarter of the margin costs little coverage, and is ignored. The limits are not
    moved beyond `least` and `most`.
    """
    value, low, high = interval[:3]
    if value is None or low is None or high is None or not (below or above):
        return interval
    low = min(low, max(low + (value - low) / 4 - below, least))
    high = max(high, min(high - (high - value) / 4 + above, most))
    return interval._replace(low=low, high=high)


def student(freedom: float, alpha: float) -> float:
    """Return the two-sided critical value of Student's t distribution."""
    return -float(special.stdtrit(max(freedom, 1.0), alpha / 2))


def _factor(relative_error: float, freedom: float, alpha: float) -> float:
    """Return the ratio of the upper limit to the estimate, for a logarithmic scale."""
    return math.exp(min(student(freedom, alpha) * relative_error, 100))


def profit(plain: Interval, down: Interval, loss: float, alpha: float) -> Interval:
    """Stretch the t interval of a profit by the skew of the interval of the share of time down.

    Rare outages make profit skewed, and it has no spread at all if none was seen. `loss` is the
    change in profit if the share of time down goes from 0 to 1.
    """
    if plain.value is None or down.value is None or down.high is None or not loss:
        return plain
    skew = down.high - down.value - student(math.inf, alpha) * (down.std_error or 0)
    stretch = loss * max(skew, 0)
    if plain.low is None and not stretch:
        return plain
    low, high = (plain.value if limit is None else limit for limit in (plain.low, plain.high))
    note = "" if down.value else "No down time was seen. The interval allows for some."
    return plain._replace(
        low=low + min(stretch, 0), high=high + max(stretch, 0), note=note, seen=down.seen
    )
