"""What every process of one history shares: time, chance and the record."""

from consim.engines.contract import EventKind, Ties
from consim.engines.processes.timeline import Timeline
from consim.engines.sampling import Catalog
from consim.errors import KeyPath
from consim.model import Model

_EVENTS = {
    EventKind.FAILURE,
    EventKind.REPAIR_END,
    EventKind.SHOCK,
    EventKind.RESTORE_END,
    EventKind.TRANSITION,
    EventKind.VACATION_END,
}


class World:
    def __init__(self, model: Model, catalog: Catalog, ties: Ties, replication: int) -> None:
        self.time = Timeline(ties)
        self._catalog = catalog
        self.draw = catalog.drawer(replication)
        self.log: list[tuple[int, int, int, float]] | None = None
        self.events = 0
        self.upkeep = 0  #: work besides events
        self.repairs = dict.fromkeys(model.groups, 0)
        self.busy = {crew: Level() for crew in [*model.crews, None]}
        self.held = dict.fromkeys(self.busy, 0)  #: repairers that users' processes keep from work
        self.last_change = 0  #: the instant

    def clock(self, place: KeyPath, index: int = 0) -> int:
        return self._catalog.first[place] + index

    def note(self, kind: EventKind, subject: int = -1) -> None:
        self.last_change = self.time.instants
        if kind in _EVENTS:
            self.events += 1
        if self.log is not None:
            self.log.append((self.time.instants, kind, subject, self.time.now))


class Level:
    """A number that changes in steps, and its integral over time."""

    def __init__(self) -> None:
        self.value: float = 0
        self._since = self._area = 0.0

    def set(self, value: float, now: float) -> None:
        if self.value:
            self._area += self.value * (now - self._since)
        self._since, self.value = now, value

    def area(self, until: float) -> float:
        return self._area + self.value * (until - self._since) if self.value else self._area
