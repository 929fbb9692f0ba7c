"""Expressions as Python functions of one state, for which NumPy's cost per call is too high.

Each operation gives what its counterpart in `expression.CANCELLING` gives.
"""

import math
import operator
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

from consim.files.expression import NUMERIC, Expression
from consim.files.logic import COMPARISONS, ROUNDING

#: The functions call each other, so a longer expression could overflow Python's stack.
MAX_STEPS = 600
OfState = Callable[[Sequence[int]], float]


def function_of(
    expression: Expression, variables: Sequence[str], constants: Mapping[str, float]
) -> OfState:
    """Return the expression as a function of the values of the variables."""
    names = {name: _constant(constants[name]) for name in expression.uses(constants)}
    names |= {name: operator.itemgetter(column) for column, name in enumerate(variables)}
    function: OfState = expression.evaluate(names, _BUILDERS)
    return function


def _constant(value: float | str) -> OfState:
    number = float(value)
    return lambda _: number


def _by_numpy(function: Callable[..., Any], *operands: OfState) -> OfState:
    return lambda state: float(function(*[float(operand(state)) for operand in operands]))


def _sum(sign: float, left: OfState, right: OfState) -> OfState:
    def add(state: Sequence[int]) -> float:
        total = (a := left(state)) + sign * right(state)
        return 0.0 if abs(total) < ROUNDING * abs(a) else total

    return add


def _quotient(left: OfState, right: OfState) -> OfState:
    by_zero = _by_numpy(NUMERIC["/"], left, right)
    return lambda state: left(state) / b if (b := right(state)) else by_zero(state)


def _extreme(pick: Callable[[list[float]], float], *operands: OfState) -> OfState:
    def extreme(state: Sequence[int]) -> float:
        values = [operand(state) for operand in operands]
        return math.nan if any(map(math.isnan, values)) else pick(values)

    return extreme


def _comparison(below: float, equal: float, above: float, left: OfState, right: OfState) -> OfState:
    def compare(state: Sequence[int]) -> float:
        a, b = left(state), right(state)
        if a == b or abs(a - b) < ROUNDING * abs(a):
            return equal
        return below if a < b else above if a > b else math.nan

    return compare


def _choice(condition: OfState, if_true: OfState, if_false: OfState) -> OfState:
    def choose(state: Sequence[int]) -> float:
        if not (value := condition(state)):
            return if_false(state)
        return value if math.isnan(value) else if_true(state)

    return choose


_TRUE, _FALSE = _constant(1), _constant(0)
_BUILDERS: Mapping[str, Callable[..., OfState]] = {
    **{word: partial(_by_numpy, function) for word, function in NUMERIC.items()},
    **{sign: partial(_comparison, *values) for sign, values in COMPARISONS.items()},
    "number": _constant,
    "+": partial(_sum, 1.0),
    "-": partial(_sum, -1.0),
    "*": lambda a, b: lambda state: float(a(state)) * b(state),
    "/": _quotient,
    "min": partial(_extreme, min),
    "max": partial(_extreme, max),
    "if": _choice,
    "not": lambda a: _choice(a, _FALSE, _TRUE),
    "and": lambda a, b: _choice(a, _choice(b, _TRUE, _FALSE), _FALSE),
    "or": lambda a, b: _choice(a, _TRUE, _choice(b, _TRUE, _FALSE)),
}
