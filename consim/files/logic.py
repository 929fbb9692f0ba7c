"""Comparisons and logic on numbers and arrays. True is 1, and NaN is neither true nor false."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

#: Numbers that differ by this share count as equal, so that 0.1 * 3 is 0.3.
ROUNDING = 1e-14
#: Each comparison's value if the left side is below, equal to and above the right side.
COMPARISONS = {
    "<": (1.0, 0.0, 0.0),
    "<=": (1.0, 1.0, 0.0),
    "==": (0.0, 1.0, 0.0),
    "!=": (1.0, 0.0, 1.0),
    ">=": (0.0, 1.0, 1.0),
    ">": (0.0, 0.0, 1.0),
}


def difference(a: Any, b: Any) -> Any:
    """Return a - b, or exactly 0 if they are equal but for rounding."""
    gap = np.subtract(a, b)
    return np.where(abs(gap) < ROUNDING * abs(a), 0.0, gap)[()]


def _comparison(below: float, equal: float, above: float) -> Callable[[Any, Any], Any]:
    def compare(a: Any, b: Any) -> Any:
        gap = np.where(a == b, 0.0, difference(a, b))  # Equal infinities have no difference.
        return _choice(gap, np.where(gap < 0, below, above), equal)

    return compare


def _choice(condition: Any, if_true: Any, if_false: Any) -> Any:
    return np.where(np.isnan(condition), np.nan, np.where(condition, if_true, if_false))[()]


LOGIC: Mapping[str, Callable[..., Any]] = {
    **{sign: _comparison(*values) for sign, values in COMPARISONS.items()},
    "if": _choice,
    "not": lambda a: _choice(a, 0.0, 1.0),
    "and": lambda a, b: _choice(a, _choice(b, 1.0, 0.0), 0.0),
    "or": lambda a, b: _choice(a, 1.0, _choice(b, 1.0, 0.0)),
}
