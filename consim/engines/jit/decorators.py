"""Marking functions for Numba. Where it is switched off or fails, they run as plain Python."""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

from consim.engines.jit import notices
from consim.engines.jit.interpreter import interpret

F = TypeVar("F", bound=Callable[..., Any])

_failures: list[Exception] = []
try:
    from consim.engines.jit import dispatchers

    _COMPILING = not dispatchers.DISABLED
except Exception as error:  # Numba does not load, or lacks something that we build on.
    _failures.append(error)
    _COMPILING = False


def is_interpreted() -> bool:
    """Whether code that should be compiled runs as Python, as far as is known by now."""
    return not _COMPILING or bool(_failures)


def inlined(function: F) -> F:
    """For a step of compiled code. Python cannot call it."""
    return _step(function, inline=True)


def subroutine(function: F) -> F:
    """Like `inlined`, for a step that is large or seldom taken."""
    return _step(function, inline=False)


def _step(function: F, inline: bool) -> F:
    step: Any = dispatchers.for_step(function, inline) if _COMPILING else function
    step.py_func = function
    return cast(F, step)


def entry(function: F) -> F:
    """For compiled code that only Python calls. It is cached on disk and releases the GIL."""
    compiled = dispatchers.Compiled(function) if _COMPILING else None

    @wraps(function)
    def call(*arguments: Any) -> Any:
        nonlocal compiled
        if (attempt := compiled) is not None:
            try:
                return attempt(*arguments)
            except Exception as error:
                if attempt.has_code_for(arguments):  # The code itself raised this.
                    raise
                _failures.append(error)
                _explain()
                compiled = None
        elif not _COMPILING:
            _explain()
        return interpret(function, arguments)

    return cast(F, call)


def _explain() -> None:
    if not _failures:
        notices.note_disabled()
        return
    cause = f"{type(_failures[0]).__name__}: {_failures[0]}".splitlines()[0][:200]
    notices.warn_of_failure(cause)
