"""Writing numbers with as many digits as their intervals support."""

import math
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context, Decimal

from consim.rows import (
    Estimate,
)

_WIDE = Context(prec=400)
_MOST_DIGITS = 12


def plain(number: float | None, digits: int = 10) -> str:
    """Write a number to so many significant digits, with a short exponent. None gives ""."""
    if number is None:
        return ""
    if math.isinf(number):
        return "infinite"
    return f"{number + 0.0:.{digits}g}".replace("e-0", "e-").replace("e+0", "e").replace("e+", "e")


def how_much(share: float, up: bool = False) -> str:
    """Write a relative difference to two digits: as a percentage, or as a factor if it is large."""
    rounding = Context(prec=2, rounding=ROUND_CEILING if up else ROUND_HALF_EVEN)
    if share >= 9:
        return f"a factor of {plain(float(rounding.create_decimal(repr(1 + share))), 6)}"
    return f"{plain(float(rounding.create_decimal(repr(100 * share))), 6)}%"


def rounded(estimate: Estimate) -> tuple[str, str, str]:
    """Write the value and its two limits, as far as the second digit of the half-width.

    The limits are rounded outwards, so that the written interval contains the computed one.
    """
    value, low, high = estimate.value, estimate.low, estimate.high
    if value is None or low is None or high is None or low == high:
        return (
            plain(value, 10 if low is not None else 3),
            _limit(low, ROUND_FLOOR),
            _limit(high, ROUND_CEILING),
        )
    if low > 0 and high > 10 * low:
        return plain(value, 2), _limit(low, ROUND_FLOOR), _limit(high, ROUND_CEILING)
    place, power = _places(low, high)
    return (
        _to_place(value, place, power, ROUND_HALF_EVEN),
        _to_place(low, place, power, ROUND_FLOOR),
        _to_place(high, place, power, ROUND_CEILING),
    )


def exact_beside(estimate: Estimate) -> str:
    """Write the exact value with the digits of the estimate that it stands next to."""
    exact, low, high = estimate.exact, estimate.low, estimate.high
    if (
        exact is None
        or not math.isfinite(exact)
        or not low
        or not high
        or not low < high < 10 * low
    ):
        return plain(exact, 4 if not 0.999 < (exact or 0) < 1 else 9)
    place, power = _places(low, high)
    return (
        _to_place(exact, place, power, ROUND_HALF_EVEN)
        if low / 2 < exact < 2 * high
        else plain(exact, 4)
    )


def solved(row: Estimate) -> str:
    """Write a solved value to ten digits, or to as many as the solver's error leaves."""
    if row.value is None or row.low is None or row.high is None or not row.low < row.high:
        return plain(row.value) or "-"
    error = max(row.high - row.value, row.value - row.low)
    if row.low == 0:  # The value cannot be told from 0.
        return f"< {_limit(row.high, ROUND_CEILING)}"
    if error < 1e-9 * abs(row.value):
        return plain(row.value)
    return _to_place(row.value, math.ceil(math.log10(error) - 0.01), 0, ROUND_HALF_EVEN)


def _places(low: float, high: float) -> tuple[int, int]:
    """Return the power of ten of the last digit to show, and the exponent to write (or 0)."""
    size = math.floor(math.log10(max(abs(low), abs(high))))
    place = max(math.floor(math.log10((high - low) / 2)) - 1, size - _MOST_DIGITS)
    return place, size if size < -4 or size > 6 or place > 2 else 0


def _limit(number: float | None, rounding: str) -> str:
    """Write a limit to two digits, rounded in the given direction."""
    if number is None or not math.isfinite(number):
        return plain(number)
    return plain(float(Context(prec=2, rounding=rounding).create_decimal(repr(number))), 6)


def _to_place(number: float, place: int, power: int, rounding: str) -> str:
    """Round a number to a multiple of 10^`place`, and write it with the exponent `power`."""
    exact = Decimal(repr(number)).quantize(Decimal(1).scaleb(place), rounding, _WIDE)
    if not exact:
        return "0"
    return f"{exact.scaleb(-power):f}e{power}" if power else f"{exact:f}"
