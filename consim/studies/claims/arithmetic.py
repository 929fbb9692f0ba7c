"""The operations of a formula on decimal numbers. What has no real value is NaN."""

import math
import operator
from collections.abc import Callable, Mapping
from decimal import Decimal, getcontext
from functools import partial
from typing import Any

import mpmath

from consim.files.expression import ELEMENTARY
from consim.files.logic import LOGIC, ROUNDING

NAN = Decimal("NaN")
_LARGEST_ARGUMENT = 1e15


def as_decimal(number: Any) -> Decimal:
    """Convert one of mpmath's numbers."""
    return Decimal(mpmath.nstr(number, getcontext().prec)) if not number.imag else NAN


def whole(number: Decimal) -> int | None:
    """Return the whole number that this is but for rounding, or None if there is none."""
    if not math.isfinite(number):
        return None
    return round(number) if abs(number - round(number)) <= Decimal(ROUNDING) * abs(number) else None


def floor(number: Decimal) -> Decimal:
    """Round down, but not a whole number that rounding has put just below itself."""
    if (nearest := whole(number)) is not None:
        return Decimal(nearest)
    return Decimal(math.floor(number)) if math.isfinite(number) else number


def _by_mpmath(word: str, *operands: Decimal) -> Decimal:
    if not all(abs(float(operand)) < _LARGEST_ARGUMENT for operand in operands):
        return NAN
    with mpmath.workdps(getcontext().prec):
        try:
            return as_decimal(getattr(mpmath, word)(*(mpmath.mpf(str(x)) for x in operands)))
        except ValueError:  # This is a pole of the gamma function.
            return NAN


def _binomial(n: Decimal, k: Decimal) -> Decimal:
    """Return the number of ways to choose k of n. There are none if n is whole and below k."""
    total, chosen = whole(n), whole(k)
    if total is None or chosen is None or min(chosen, total - chosen) > 10_000:
        return _by_mpmath("binomial", n, k)
    return Decimal(math.comb(total, chosen) if 0 < chosen <= total else chosen == 0)


def _logic(word: str, *operands: Decimal) -> Decimal:
    """Decide a condition on floats, as the scenario's own expressions do."""
    if word == "if" and not operands[0].is_nan():
        return operands[1 if float(operands[0]) else 2]
    return Decimal(float(LOGIC[word](*map(float, operands))))


OPERATIONS: Mapping[str, Callable[..., Any]] = {
    "negate": operator.neg,
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "^": lambda base, exponent: base**exponent if exponent else Decimal(1),
    "exp": Decimal.exp,
    "log": Decimal.ln,
    "sqrt": Decimal.sqrt,
    "min": min,
    "max": max,
    "abs": abs,
    "floor": floor,
    "binomial": _binomial,
    **{word: partial(_by_mpmath, word) for word in (*ELEMENTARY, "gamma", "factorial")},
    **{word: partial(_logic, word) for word in LOGIC},
}
