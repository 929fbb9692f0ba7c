"""Numba's dispatchers, which compile a function when it is first called."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba
from numba import types

import consim.engines.jit.intrinsics  # noqa: F401  (Importing it registers them with Numba.)
from consim.engines.jit import notices

DISABLED = bool(numba.config.DISABLE_JIT)
# Compiled code allocates nothing, so it needs no reference counts (`_nrt`), which are slow.
_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


def for_step(function: Callable[..., Any], inline: bool) -> Any:
    """Return the dispatcher of a function that only compiled code calls."""
    step: Any = numba.njit(forceinline=inline, no_cpython_wrapper=True, **_OPTIONS)(function)
    # Numba would compile the step again for every constant and every width of integer.
    with suppress(AttributeError):
        resolve = step.get_call_template
        step.get_call_template = lambda kinds, named: resolve(tuple(map(_widened, kinds)), named)
    return step


def _widened(kind: Any) -> Any:
    """Replace a constant's type by its general type, and any signed integer by int64."""
    if isinstance(kind, types.Literal):
        kind = kind.literal_type
    return types.int64 if isinstance(kind, types.Integer) and kind.signed else kind


class Compiled:
    """A function that Python calls, cached on disk if that is possible.

    Create it only when all the steps that the function uses are defined, because the name of
    its cache file depends on them.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self._dispatcher: Any = numba.njit(nogil=True, **_OPTIONS)(function)
        self._module = function.__module__
        self._cached, self._writable = False, True
        try:
            from consim.engines.jit.cache import Cache

            if hasattr(self._dispatcher, "_cache"):
                self._dispatcher._cache, self._cached = Cache(function), True
        except (RuntimeError, OSError):
            self._writable = False
        except (ImportError, AttributeError, TypeError):
            pass  # This version of Numba has another kind of cache.

    def __call__(self, *arguments: Any) -> Any:
        """Run the machine code, after loading or compiling it if need be."""
        if not self._cached and not self._dispatcher.signatures:
            notices.note_compiling(self._module, cached=False)
            if not self._writable:
                notices.note_not_cached()
        return self._dispatcher(*arguments)

    def has_code_for(self, arguments: tuple[Any, ...]) -> bool:
        """Say whether the function has been compiled for the types of these arguments."""
        return tuple(map(numba.typeof, arguments)) in self._dispatcher.signatures
