"""How functions are compiled with Numba, and how the machine code is cached."""

import hashlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event, types
from numba.core.runtime import rtsys

F = TypeVar("F", bound=Callable[..., Any])

# Compiled code allocates nothing, so it needs no reference counts (`_nrt`), which are slow.
_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_UNCACHED: list[Callable[..., Any]] = []


def inlined(function: F) -> F:
    """For a step of compiled code. Python cannot call it."""
    return _step(function, inline=True)


def subroutine(function: F) -> F:
    """Like `inlined`, for a step that is large or seldom taken."""
    return _step(function, inline=False)


def _step(function: F, inline: bool) -> F:
    step: Any = numba.njit(forceinline=inline, no_cpython_wrapper=True, **_OPTIONS)(function)
    # Numba would compile the step again for every constant and every width of integer.
    resolve = step.get_call_template
    step.get_call_template = lambda kinds, named: resolve(tuple(map(_widened, kinds)), named)
    return cast(F, step)


def _widened(kind: Any) -> Any:
    kind = types.unliteral(kind)
    return types.int64 if kind in types.signed_domain else kind


def entry(function: F) -> F:
    """For compiled code that Python calls. It is cached on disk and releases the GIL."""
    # Numba names cache files after the function, and misses edits to callees in other files.
    function.__qualname__ += f"_{_digest()}"
    compiled: Any = numba.njit(nogil=True, **_OPTIONS)(function)
    try:
        compiled.enable_caching()
        compiled._cache.load_overload = partial(_load, compiled._cache.load_overload)
    except RuntimeError:  # No folder is writable: compile in every process.
        _UNCACHED.append(function)
    return cast(F, compiled)


def _load(load: Callable[[Any, Any], Any], signature: Any, context: Any) -> Any:
    """Numba would first import its whole compiler, of which cached code needs the runtime only."""
    rtsys.initialize(context)
    context.refresh = lambda: None
    try:
        return load(signature, context)
    finally:
        del context.refresh


@cache
def _digest() -> str:
    """Of every module with compiled code, and of those that define its constants."""
    digest = hashlib.sha256(str(numba.config.BOUNDSCHECK).encode())
    for path in sorted(Path(__file__).parents[1].rglob("*.py")):
        source = path.read_bytes()
        defines = path.parent.name == "compiling" or path.stem in ("history", "layout")
        if defines or b"consim.compiling" in source:
            digest.update(source)
    return digest.hexdigest()[:12]


@contextmanager
def announced(announce: Callable[[bool], None]) -> Iterator[None]:
    """Call `announce` if, and when, something first has to be compiled: will it be cached?"""

    class Listener(event.Listener):
        pending = True

        def on_start(self, _: Any) -> None:
            if self.pending:
                self.pending = False
                announce(not _UNCACHED)

        def on_end(self, _: Any) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield
