"""The warnings of a study's many runs, each kind given once."""

import re
from collections import Counter
from collections.abc import Iterable

#: A number that is no part of a name, or a list of such numbers.
_NUMBERS = re.compile(r"(?<![\w.])\d[\d,.]*(?:e[+-]?\d+)?(?:(?:,| to)? (?:\.\.\.|\d[\d,.e+-]*))*")
_NAMED = 4  # places that a merged warning names, besides its own


def without_rare(warning: str) -> str:
    """For a command that has no such option."""
    return warning.replace(", or use rare", "").replace("so use rare", "so try consim run --rare")


def with_remedy(warning: str, remedy: str) -> str:
    """A run's warning ends with its remedy, which may be of no use in a study."""
    return f"{warning.rpartition('. ')[0] or warning.rstrip('.')}. {remedy}"


def _kind_of(warning: str) -> str:
    """Warnings are of one kind if they differ only in their numbers."""
    return _NUMBERS.sub("#", warning)


class Doubts:
    def __init__(self) -> None:
        self._kinds: dict[tuple[str, int], dict[str, str]] = {}

    def add(self, where: str, warnings: Iterable[str]) -> None:
        """Keep the warnings of one run. `where` names its point or design, if there are several."""
        seen: Counter[str] = Counter()
        for warning in warnings:
            seen[kind := _kind_of(warning)] += 1  # Within a run, each says something of its own.
            self._kinds.setdefault((kind, seen[kind]), {}).setdefault(where, warning)

    def merged(self) -> list[str]:
        lines = []
        for places in self._kinds.values():
            (where, warning), *rest = places.items()
            others = [place for place, _ in rest if place]
            if len(others) > _NAMED:
                others = [*others[: _NAMED - 2], f"{len(others) - _NAMED + 1:,} more", others[-1]]
            if where and others:
                where += f" (likewise {'; '.join(others)})"
            lines.append(f"{where}: {warning}" if where else warning)
        return lines
