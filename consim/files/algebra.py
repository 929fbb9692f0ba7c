"""Evaluating expressions exactly, with SymPy's numbers and symbols."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import sympy

from consim.errors import InputError
from consim.files.expression import ELEMENTARY, NUMERIC, Expression
from consim.files.logic import LOGIC

_MAX_BITS = 10_000


def _number(word: str) -> Any:
    """Read a number as the exact fraction that its digits spell."""
    return sympy.Rational(word) if 0 < float(word) < math.inf else sympy.nsimplify(float(word))


def _power(base: Any, exponent: Any) -> Any:
    """Return the exact power, or a rounded one if that would take thousands of digits."""
    if base == 0 and exponent.is_negative:
        raise InputError(
            "no formula: an expression divides by 0. Use consim solve.", code="no-exact-answer"
        )
    if not (exponent.is_number and exponent.is_finite):
        return base**exponent
    bits = sum(abs(number.p * number.q).bit_length() for number in base.atoms(sympy.Rational))
    if abs(exponent) * max(bits, 10) <= _MAX_BITS:
        return base**exponent
    if base.is_number and 0 < abs(value := NUMERIC["^"](float(base), float(exponent))) < math.inf:
        return sympy.Rational(repr(float(value)))
    raise InputError(
        "no formula: a power is too large to be written out. Use consim solve.", code="too-large"
    )


def _of_large_numbers(word: str, *operands: Any) -> Any:
    """Apply a function that counts. SymPy would take for ever over one that a float cannot hold."""
    if all(operand.is_number for operand in operands):
        value = NUMERIC[word](*map(_float, operands))
        if not value or not math.isfinite(value):
            return sympy.S(0) if value == 0 else sympy.nan
    return getattr(sympy, word)(*operands)


def _decided(word: str, *operands: Any) -> Any:
    """Apply a comparison or logic. No symbol stands in a condition, so each has a value."""
    if word == "if":
        condition = _decided("not", operands[0])
        return condition if _is_fault(condition) else operands[2 if condition else 1]
    if math.isnan(value := LOGIC[word](*map(_float, operands))):
        problem = "no formula: a condition has no exact value. Use consim solve."
        return InputError(problem, code="no-exact-answer")
    return sympy.S(int(value))


def _float(value: Any) -> float:
    is_real = not _is_fault(value) and value.is_number and value.is_extended_real
    return float(value) if is_real else math.nan


def _postponing(operation: Callable[..., Any], *operands: Any) -> Any:
    """Apply an operation, and return any error as a value, since `if` may not take that branch."""
    try:
        return next(filter(_is_fault, operands), None) or operation(*operands)
    except InputError as error:
        return error
    except ValueError:  # SymPy finds no least or greatest among numbers that are not real.
        return sympy.nan


def _is_fault(value: Any) -> bool:
    return isinstance(value, InputError)


_ARITHMETIC: dict[str, Callable[..., Any]] = {
    "number": _number,
    "negate": lambda a: -a,
    "+": lambda a, b: a + b,
    "-": lambda a, b: a - b,
    "*": lambda a, b: a * b,
    "/": lambda a, b: a * _power(b, sympy.S(-1)),
    "^": _power,
    "exp": lambda a: _power(sympy.E, a),
    "log": sympy.log,
    "sqrt": sympy.sqrt,
    "min": sympy.Min,
    "max": sympy.Max,
    **{word: getattr(sympy, word) for word in (*ELEMENTARY, "floor")},
    **{word: partial(_of_large_numbers, word) for word in ("gamma", "factorial", "binomial")},
    "abs": sympy.Abs,
}
_OPERATIONS = {
    **{word: partial(_postponing, operation) for word, operation in _ARITHMETIC.items()},
    **{word: partial(_decided, word) for word in LOGIC},
}


def exact_value(expression: Expression, names: Mapping[str, Any]) -> Any:
    """Return the value of the expression, where the names have SymPy's values."""
    if _is_fault(value := expression.evaluate(names, _OPERATIONS)):
        raise value
    return value
