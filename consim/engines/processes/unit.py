"""The life of a unit or a support device."""

from collections.abc import Callable
from typing import NamedTuple

import simpy

from consim.engines.contract import EventKind
from consim.engines.processes.crew import Crew
from consim.engines.processes.timeline import Countdown, Process
from consim.engines.processes.world import World
from consim.errors import KeyPath

_EVENT_KINDS = {True: EventKind.FAILURE, False: EventKind.REPAIR_END}


class Identity(NamedTuple):
    number: int  #: among all units and devices
    place: KeyPath  #: of its table in the model
    position: int  #: in its group, from 0
    priority: float


class Unit:
    """A support device behaves exactly as a unit does, so it is one too."""

    def __init__(
        self, world: World, who: Identity, crew: Crew | None, changed: Callable[[int], None]
    ) -> None:
        self.world, self.who, self.crew, self.changed = world, who, crew, changed
        self.failed = False
        self.repaired: simpy.Event | None = None
        self.life_clock = world.clock((*who.place, "life"), who.position)
        self.repair_clock = world.clock((*who.place, "repair"), who.position) if crew else -1
        self.life = self.new_life()
        self.process = world.time.process(self.live())

    def live(self) -> Process:
        group = str(self.who.place[1])
        while True:
            try:
                yield self.life
                self.fail()
            except simpy.Interrupt:
                pass  # It was struck, and has failed already.
            if self.repaired is None:
                return
            yield self.repaired
            self.life = self.new_life()
            self.world.repairs[group] += 1
            self.become(failed=False)

    def strike(self) -> None:
        """Fail now, whatever life is left."""
        if not self.failed:
            self.life.set_speed(0)
            self.fail()
            self.process.interrupt()

    def fail(self) -> None:
        self.become(failed=True)
        if self.crew:
            self.repaired = self.crew.request(self.who.number, self.repair_clock, self.who.priority)

    def new_life(self) -> Countdown:
        """It stands still until the group, in settling, gives it a speed."""
        return Countdown(self.world.time, self.world.draw(self.life_clock), True, 0.0)

    def become(self, failed: bool) -> None:
        self.failed = failed
        self.world.note(_EVENT_KINDS[failed], self.who.number)
        self.changed(self.who.position)
