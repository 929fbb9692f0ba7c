"""Merging the warnings of a study's many runs, so that each kind is given once."""

import re
from collections import Counter
from collections.abc import Iterable

from consim.errors import Message
from consim.rows import code_of

#: A number that is no part of a name, or a list of such numbers.
_NUMBERS = re.compile(r"(?<![\w.])\d[\d,.]*(?:e[+-]?\d+)?(?:(?:,| to)? (?:\.\.\.|\d[\d,.e+-]*))*")
_MOST_NAMED = 4  # A merged warning names at most this many runs besides the first.


class Diagnostics:
    """The warnings of a study's runs.

    Two warnings are of one kind if they differ only in their numbers. Equal codes are not enough,
    because the warnings may be about different measures or parts of the system.
    """

    def __init__(self) -> None:
        #: For each kind, and each of its occurrences within a run, the warning by run.
        self._kinds: dict[tuple[str, int], dict[str, str]] = {}

    def add(self, where: str, warnings: Iterable[str]) -> None:
        """Keep the warnings of one run. `where` names its point or design, if there are several."""
        seen: Counter[str] = Counter()
        for warning in warnings:
            kind = _NUMBERS.sub("#", warning)
            seen[kind] += 1  # Two warnings of the same run are never merged.
            self._kinds.setdefault((kind, seen[kind]), {}).setdefault(where, warning)

    def of_run(self, where: str) -> list[str]:
        """Return the warnings of one run as they were added."""
        return [by_run[where] for by_run in self._kinds.values() if where in by_run]

    def merged(self) -> list[Message]:
        """Return the first warning of each kind, headed by the runs that gave one."""
        messages = []
        for by_run in self._kinds.values():
            (where, warning), *rest = by_run.items()
            others = [name for name, _ in rest if name]
            if len(others) > _MOST_NAMED:
                unnamed = len(others) - _MOST_NAMED + 1
                others = [*others[: _MOST_NAMED - 2], f"{unnamed:,} more", others[-1]]
            if where and others:
                where += f" (likewise {'; '.join(others)})"
            messages.append(Message(code_of(warning), f"{where}: {warning}" if where else warning))
        return messages
