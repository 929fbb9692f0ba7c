"""Evaluating a claim's formula with so many digits that cancellation cannot harm it."""

import math
import operator
from collections.abc import Callable, Mapping
from decimal import Context, Decimal, localcontext
from fractions import Fraction
from functools import partial
from typing import Any

from consim.errors import InputError
from consim.files.expression import parse
from consim.files.logic import LOGIC
from consim.report.study_sheet import significant
from consim.studies.precise import Number

_DIGITS = 10  # So many digits must agree, unless the claim says otherwise.
_WORKING_DIGITS = 400  # What is left of terms that cancel exactly is then smaller than any float.


def _logic(word: str, *operands: Decimal) -> Decimal:
    """Decide a condition on floats, as the scenario's own expressions do."""
    if word == "if" and not operands[0].is_nan():
        return operands[1 if float(operands[0]) else 2]
    return Decimal(float(LOGIC[word](*map(float, operands))))


_OPERATIONS: Mapping[str, Callable[..., Any]] = {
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
    **{word: partial(_logic, word) for word in LOGIC},
}


def claimed_range(
    formula: str, values: Mapping[str, float], digits: int | None, probability: bool
) -> tuple[str, Number, Number]:
    """Return the formula's value as text, and the range of true values that agree with it.

    Unless `digits` are given, those of a probability p count from the smaller of p and 1 - p.
    """
    try:
        value, spread = _evaluated(formula, values)
    except InputError as error:
        raise error.at(("formula",), formula) from None
    if not math.isfinite(value):
        return f"{value:g}", value, value
    size = abs(Fraction(min(value, 1 - value) if probability and not digits else value))
    margin = size / 10 ** (min(digits or _DIGITS, _WORKING_DIGITS) - 1) + spread
    shown = 0.0 if -spread <= value <= spread else float(value)
    return f"{shown:.{digits or significant(shown, _DIGITS)}g}", value - margin, value + margin


def _evaluated(formula: str, values: Mapping[str, float]) -> tuple[Number, Fraction]:
    """Return the value, and how far the last digits of rounded numbers can move it."""
    expression = parse(formula)
    numbers = {
        word: Decimal(word)
        for word, arity in expression.steps
        if not arity and not word.isidentifier()
    }
    given = {"pi": math.pi, **values}
    numbers |= {name: Decimal(repr(float(value))).normalize() for name, value in given.items()}

    def evaluate(changes: Mapping[str, Decimal]) -> Decimal:
        known = {"e": Decimal(1).exp(), **numbers, **changes}
        names = {name: number for name, number in known.items() if name.isidentifier()}
        result: Decimal = expression.evaluate(names, {**_OPERATIONS, "number": known.__getitem__})
        return result

    with localcontext(Context(prec=_WORKING_DIGITS, traps=[])):
        value = evaluate({})
        if not math.isfinite(value):
            return float(value), Fraction(0)
        used = {word for word, _ in expression.steps} | set(expression.uses(given))
        moved = (
            evaluate({word: number + _last_place(number, word in given)})
            for word, number in numbers.items()
            if word in used and _is_rounded(number, word in given)
        )
        spread = sum(abs(other - value) for other in moved if math.isfinite(other))
        return _fraction(value), _fraction(Decimal(spread))


def _is_rounded(number: Decimal, computed: bool) -> bool:
    """Tell whether a number has so many digits that it must have been cut short.

    A number in the formula was rounded by its author, and a `computed` one by floating point.
    """
    return len(number.as_tuple().digits) >= (15 if computed else _DIGITS)


def _last_place(number: Decimal, computed: bool) -> Decimal:
    """Return the size of the error that rounding may have left in a number."""
    if computed:
        return abs(number) * Decimal("1e-15")
    return Decimal(1).scaleb(int(number.as_tuple().exponent))


def _fraction(number: Decimal) -> Fraction:
    """Convert to a fraction, taking a number that is too small for a float as 0."""
    return Fraction(number) if float(number) else Fraction(0)
