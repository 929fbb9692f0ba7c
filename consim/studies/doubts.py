"""The warnings of a study's many runs, each kind given once."""

import re
from collections import Counter
from collections.abc import Iterable

#: A number that is no part of a name, or a list of such numbers.
_NUMBERS = re.compile(r"(?<![\w.])\d[\d,.]*(?:e[+-]?\d+)?(?:(?:,| to)? (?:\.\.\.|\d[\d,.e+-]*))*")


def kind_of(warning: str) -> str:
    """Warnings are of one kind if they differ only in their numbers."""
    return _NUMBERS.sub("#", warning)


class Doubts:
    def __init__(self) -> None:
        self._kinds: dict[tuple[str, int], dict[str, str]] = {}

    def add(self, where: str, warnings: Iterable[str]) -> None:
        """Keep the warnings of one run. `where` names its point or design, if there are several."""
        seen: Counter[str] = Counter()
        for warning in warnings:
            seen[kind := kind_of(warning)] += 1  # Within a run, each says something of its own.
            self._kinds.setdefault((kind, seen[kind]), {}).setdefault(where, warning)

    def merged(self) -> list[str]:
        lines = []
        for places in self._kinds.values():
            (where, warning), others = next(iter(places.items())), len(places) - 1
            if where and others:
                where += f" (and likewise {others:,} more)"
            lines.append(f"{where}: {warning}" if where else warning)
        return lines
