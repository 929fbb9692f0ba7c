"""A digest of everything that a function's machine code depends on.

Numba notices only edits to the function's own file. It misses the steps that the function calls
in other files, and the constants that it freezes into the code.
"""

import hashlib
from collections.abc import Callable, Iterator
from enum import EnumType
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import numpy as np


def digest(function: Callable[..., Any]) -> str:
    """Return a hash of the function and of all the steps and constants that it uses.

    They are found by following the names in its code, so no list of files has to be kept.
    """
    found = hashlib.sha256()
    for path in sorted(Path(__file__).parent.glob("*.py")):  # These say how code is compiled.
        found.update(path.read_bytes())
    for piece in _pieces(function, set()):
        found.update(piece.encode())
    return found.hexdigest()[:12]


def _pieces(value: Any, seen: set[Any]) -> Iterator[str]:
    """Yield texts that change whenever this function or constant does."""
    function = getattr(value, "py_func", value)
    if hasattr(function, "__code__"):
        if function not in seen:
            seen.add(function)
            yield from _of_code(function.__code__, function.__globals__, seen)
    elif isinstance(value, EnumType):
        yield repr(dict(value.__members__))
    elif isinstance(value, np.ndarray):
        yield repr(value.tolist())
    elif isinstance(value, int | float | tuple | np.generic):
        yield repr(value)


def _of_code(code: CodeType, names: dict[str, Any], seen: set[Any]) -> Iterator[str]:
    """Yield the texts for some bytecode, its constants and the globals that it names."""
    yield repr((code.co_code, code.co_names))
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _of_code(constant, names, seen)
        else:
            yield from _pieces(constant, seen)
    for name in code.co_names:
        value = names.get(name)
        if isinstance(value, ModuleType) and value.__name__.startswith("consim."):
            for attribute in code.co_names:
                yield from _pieces(getattr(value, attribute, None), seen)
        else:
            yield from _pieces(value, seen)
