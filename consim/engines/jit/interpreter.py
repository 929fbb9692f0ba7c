"""Running code that was written for Numba as plain Python, with the same arithmetic.

Compiled code reads records by attribute, widens small integers, and gives infinity or NaN where
Python raises an error.
"""

import math
from collections.abc import Callable
from functools import cache
from threading import Lock
from types import FunctionType, SimpleNamespace
from typing import Any

import numpy as np

_copies: dict[Callable[..., Any], FunctionType] = {}
_copying = Lock()


def interpret(function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    """Call a function or a step as Python, with the result that its machine code would give."""
    with _copying:
        copy = _copy(getattr(function, "py_func", function))
    with np.errstate(all="ignore"):
        return _plain(copy(*map(_adapted, arguments)))


def _copy(function: Any) -> FunctionType:
    """Give the function globals of its own, in which the steps that it calls are Python too."""
    if function not in _copies:
        names = function.__globals__ | {"float": np.float64, "math": _MATH}
        _copies[function] = FunctionType(function.__code__, names, None, function.__defaults__)
        for name in function.__code__.co_names:
            if hasattr(names.get(name), "py_func"):
                names[name] = _copy(names[name].py_func)
    return _copies[function]


def _without_errors(name: str) -> Callable[..., Any]:
    """Return the function of `math` with this name, made to give infinity or NaN for an error.

    NumPy's function stands in only where Python's raises, since their last bits can differ.
    """
    strict, lenient = getattr(math, name), getattr(np, name)

    def function(*arguments: Any) -> Any:
        try:
            return strict(*arguments)
        except (ValueError, OverflowError):
            return lenient(*arguments)

    return function


_PARTIAL = ("exp", "expm1", "ldexp", "log", "log10", "log1p", "log2", "pow", "sqrt")
_MATH = SimpleNamespace(**vars(math) | {name: _without_errors(name) for name in _PARTIAL})


class _Widening(np.ndarray[Any, Any]):
    """An array of small integers, whose items are read with 64 bits."""

    def __getitem__(self, index: Any) -> Any:
        item = super().__getitem__(index)
        return np.int64(item) if isinstance(item, np.integer) else item


def _adapted(value: Any) -> Any:
    """Return the value as the code expects it. Arrays keep their memory."""
    if isinstance(value, tuple):
        return getattr(value, "_make", tuple)(map(_adapted, value))
    if not isinstance(value, np.ndarray):
        return value
    if value.dtype.names:
        # The structures of ctypes are many times faster than NumPy's own records.
        structure = _structure(value.dtype)
        return [structure.from_buffer(value, at) for at in range(0, value.nbytes, value.itemsize)]
    if value.dtype.kind in "iu" and value.itemsize < 8:
        return value.view(_Widening)
    return value


@cache
def _structure(record: np.dtype[Any]) -> Any:
    """Return the ctypes structure with the same layout as a NumPy record."""
    return np.ctypeslib.as_ctypes_type(record)


def _plain(result: Any) -> Any:
    """Turn NumPy's scalars into Python's, which is what compiled code returns."""
    if isinstance(result, tuple):
        return tuple(map(_plain, result))
    return result.item() if isinstance(result, np.generic) else result
