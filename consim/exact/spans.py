"""The span of some times: the longest step of which they all are whole multiples."""

import math
from fractions import Fraction

from consim.model.fields import Floats

_ROUNDING = 2e-15
_MOST_STEPS = 10**12


def span(times: Floats) -> float:
    """Return the span of the positive times, or 0 if they have none that rounding leaves."""
    positive: list[float] = times[times > 0].tolist()
    if not positive:
        return 0.0
    return _decimal_span(positive) or _rational_span(positive)


def _decimal_span(times: list[float]) -> float:
    """Return the span of times that were written with at most twelve digits, or else 0."""
    step = Fraction(0)
    for time in times:
        written = Fraction(f"{time:.12g}")
        if abs(written - time) > _ROUNDING * time:
            return 0.0
        step = _common_divisor(step, written)
    return float(step) if max(times) < _MOST_STEPS * step else 0.0


def _rational_span(times: list[float]) -> float:
    """Return the span of times whose ratios are simple fractions, as for 1/3 or pi, or else 0."""
    longest, step = max(times), Fraction(0)
    for time in times:
        ratio = Fraction(time / longest).limit_denominator(10**6)
        step = _common_divisor(step, ratio)
        if abs(ratio * longest - time) > _ROUNDING * time or step * _MOST_STEPS < 1:
            return 0.0
    return float(step * longest)


def _common_divisor(a: Fraction, b: Fraction) -> Fraction:
    return Fraction(math.gcd(a.numerator, b.numerator), math.lcm(a.denominator, b.denominator))
