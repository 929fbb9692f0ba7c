"""What a user is told about compiling. Each notice is given once in a process."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from consim.errors import Message

#: The modules that take long to compile, with what to say and what to add if the code is kept.
#: Any other takes a few seconds, in silence.
_SLOW = {
    "consim.engines.kernel.histories": (
        "Compiling for this machine takes about half a minute.",
        "This happens once.",
    ),
    "consim.engines.splitting.trials": (
        "Compiling the method for rare failures takes a while.",
        "It is kept for later runs.",
    ),
}
_SLOWER = "That is far slower, and simulations make fewer replications by default."
_listeners: list[Callable[[str], None]] = []
_given: set[str] = set()


@contextmanager
def announced(listener: Callable[[str], None]) -> Iterator[None]:
    """Within the block, hand the notices to `listener`."""
    _listeners.append(listener)
    try:
        yield
    finally:
        _listeners.remove(listener)


def note_compiling(module: str, cached: bool) -> None:
    """Announce that a module is being compiled, if it is one of the slow ones."""
    if module in _SLOW:
        wait, kept = _SLOW[module]
        _give(f"{wait} {kept}" if cached else wait)


def note_not_cached() -> None:
    """Say that compiled code cannot be saved, and what to do about it."""
    _give(
        "Compiled code cannot be saved, so every run compiles again. To keep it, set "
        "NUMBA_CACHE_DIR to a writable folder on a disk with room."
    )


def note_disabled() -> None:
    """Say that the user's environment has switched Numba off."""
    _give(f"NUMBA_DISABLE_JIT is set, so consim runs as plain Python. {_SLOWER}")


def warn_of_failure(cause: str) -> None:
    """Say that Numba has failed. This is a warning, so that a fault in our code fails the tests."""
    notice = (
        f"Numba cannot compile here ({cause}), so consim runs as plain Python. {_SLOWER} "
        "Installing consim again brings a version of Numba that it supports."
    )
    if notice not in _given:
        warnings.warn(Message("compiler-failed", notice), RuntimeWarning, stacklevel=1)
        _given.add(notice)


def _give(notice: str) -> None:
    """Hand a notice to the innermost listener, unless it has been given before."""
    if _listeners and notice not in _given:
        _given.add(notice)
        _listeners[-1](notice)
