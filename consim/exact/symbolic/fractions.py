"""Rational functions of the parameters, with a limit on their length."""

import math
from collections.abc import Iterable
from typing import Any

import sympy
from scipy import special
from sympy.polys.fields import sfield

from consim.exact.budget import OutOfReach

MAX_TERMS = 600


class TooManyTerms(OutOfReach):
    """A formula is too long. This is the only refusal against which fewer symbols help."""


def as_fractions(values: Iterable[Any]) -> dict[Any, Any]:
    """Return each value, and 0 and 1, as an element of one field of rational functions."""
    given = list(dict.fromkeys([0, 1, *values]))
    if max(_expanded(sympy.S(value)) for value in given) > 20 * MAX_TERMS:
        raise TooManyTerms("a rate has too many terms once it is multiplied out.")
    return dict(zip(given, sfield([sympy.S(value) for value in given])[1], strict=True))


def small(fraction: Any) -> Any:
    """Return the rational function, or refuse it if it has too many terms."""
    if len(fraction.numer) + len(fraction.denom) > MAX_TERMS:
        raise TooManyTerms(f"it would have more than {MAX_TERMS} terms.")
    return fraction


def plus(one: Any, other: Any) -> Any:
    """Return a sum of rational functions, over the least common denominator.

    SymPy's own sum multiplies the denominators, and then takes minutes to cancel what they share.
    """
    shared, mine, theirs = one.denom.cofactors(other.denom)
    numerator, shared = (one.numer * theirs + other.numer * mine).cancel(shared)
    return small(one.raw_new(numerator, shared * mine * theirs)) if numerator else one.field.zero


def times(one: Any, other: Any) -> Any:
    """Return a product of rational functions, which is cancelled before it is multiplied out."""
    first, second = one.numer.cancel(other.denom), other.numer.cancel(one.denom)
    return small(one.raw_new(first[0] * second[0], first[1] * second[1]))


def _expanded(expression: Any) -> float:
    """Return a bound on the degree and the number of terms, once it is multiplied out."""
    parts = [_expanded(part) for part in expression.args]
    if expression.is_Pow and expression.exp.is_Rational:
        return float(special.binom(parts[0] + abs(expression.exp.p), parts[0]))
    return math.prod(parts) if expression.is_Mul else max(sum(parts), 1)
