"""What a user sees on stderr while waiting."""

import sys
import time
from contextlib import ExitStack
from typing import Any, Self

from consim.engines.jit import announced

_DELAY = 1.0  # Work that takes fewer seconds than this gets no bar.


def _announce(notice: str) -> None:
    print(notice, file=sys.stderr)


class Progress:
    """A context that shows a progress bar, and the notices about compiling.

    With `show` True it shows both, and with False neither. With None it shows the notices, but the
    bar only if stderr is a terminal.
    """

    def __init__(self, show: bool | None) -> None:
        self._show = show
        self._started = time.monotonic()
        self._bar: Any = None
        self._stack = ExitStack()

    def __enter__(self) -> Self:
        if self._show is not False:
            self._stack.enter_context(announced(_announce))
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def update(self, done: float, total: float) -> None:
        """Report how much of the work is done. `total` may be an estimate that changes."""
        if self._bar is None and time.monotonic() - self._started > _DELAY and self._wanted():
            from rich.console import Console
            from rich.progress import Progress as Bar

            self._bar = self._stack.enter_context(Bar(console=Console(stderr=True), transient=True))
            self._bar.add_task("Working")
        if self._bar is not None:
            self._bar.update(self._bar.task_ids[0], completed=done, total=max(total, done + 1))

    def _wanted(self) -> bool:
        return sys.stderr.isatty() if self._show is None else self._show
