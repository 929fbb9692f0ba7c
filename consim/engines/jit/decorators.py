"""Decorators that mark functions for Numba.

Numba is imported only when compiled code is first needed, so a program that never runs any does
not pay for it. Where Numba is switched off or fails, the functions run as plain Python.
"""

from collections.abc import Callable
from functools import cache, cached_property, wraps
from threading import Lock
from types import ModuleType
from typing import Any, TypeVar, cast

from consim.engines.jit import notices
from consim.engines.jit.interpreter import interpret

F = TypeVar("F", bound=Callable[..., Any])

#: The errors that have kept Numba from loading or from compiling.
_failures: list[Exception] = []


def is_interpreted() -> bool:
    """Say whether code that should be compiled runs as Python, as far as is known by now.

    This imports Numba to find out.
    """
    return _compiler() is None or bool(_failures)


def inlined(function: F) -> F:
    """Mark a step of compiled code, which is copied into each function that calls it.

    Python code must not call a step directly, but through `interpret`.
    """
    return cast(F, _Step(function, inline=True))


def subroutine(function: F) -> F:
    """Mark a step like `inlined`, but one that is too large or too seldom taken to be copied."""
    return cast(F, _Step(function, inline=False))


def entry(function: F) -> F:
    """Mark compiled code that only Python calls. It is cached on disk and releases the GIL."""
    compiled: Any = None
    first_call, preparing = True, Lock()

    @wraps(function)
    def call(*arguments: Any) -> Any:
        nonlocal compiled, first_call
        if first_call:
            with preparing:
                if first_call:
                    compiled, first_call = _compiled(function), False
        if (attempt := compiled) is not None:
            try:
                return attempt(*arguments)
            except Exception as error:
                if attempt.has_code_for(arguments):  # The code itself raised this.
                    raise
                _failures.append(error)
                compiled = None
        _explain()
        return interpret(function, arguments)

    return cast(F, call)


class _Step:
    """A function that Numba takes for one of its own when it meets it in compiled code."""

    def __init__(self, function: Callable[..., Any], inline: bool) -> None:
        self.py_func, self._inline = function, inline

    @cached_property
    def _dispatcher(self) -> Any:
        from consim.engines.jit import dispatchers

        return dispatchers.for_step(self.py_func, self._inline)

    @property
    def _numba_type_(self) -> Any:
        """Numba reads this attribute to learn the type of an object that it does not know."""
        return self._dispatcher._numba_type_


@cache
def _compiler() -> ModuleType | None:
    """Import Numba, and return the module that deals with it, or None if it cannot be used."""
    try:
        from consim.engines.jit import dispatchers
    except Exception as error:  # Numba does not load, or lacks something that we build on.
        _failures.append(error)
        return None
    return None if dispatchers.DISABLED else dispatchers


def _compiled(function: Callable[..., Any]) -> Any:
    """Return the compiled form of an entry point, or None if there can be none."""
    compiler = _compiler()
    try:
        return compiler.Compiled(function) if compiler else None
    except Exception as error:  # This version of Numba does not accept our options.
        _failures.append(error)
        return None


def _explain() -> None:
    """Tell the user why code runs as plain Python."""
    if not _failures:
        notices.note_disabled()
        return
    cause = f"{type(_failures[0]).__name__}: {_failures[0]}".splitlines()[0][:200]
    notices.warn_of_failure(cause)
