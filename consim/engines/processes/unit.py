"""The life of a unit: it ages, fails, asks its crew, is repaired and returns as new."""

from collections.abc import Callable

import simpy

from consim.engines.contract import EventKind, UnitState
from consim.engines.processes.crew import Crew
from consim.engines.processes.timeline import Steps
from consim.engines.processes.world import World
from consim.model.numbering import Component


class Unit:
    """A unit, or a support device, which behaves in the same way.

    It calls `tell_group` with its position whenever it fails or returns. Without a `crew` it is
    never repaired. `delay` is added to its first life, which it draws unless it is given one.
    """

    def __init__(
        self,
        world: World,
        component: Component,
        crew: Crew | None,
        tell_group: Callable[[int], None],
        delay: float,
        first_life: float | None = None,
    ) -> None:
        self.world, self.component, self.crew, self.tell_group = world, component, crew, tell_group
        self.state = UnitState.WORKING
        self.life = world.timer((*component.place, "life"), component.position, ages=True)
        self.process = world.env.process(self.live(delay, first_life))

    def live(self, delay: float, first_life: float | None) -> Steps:
        """Fail and be repaired, again and again. This is the unit's process."""
        lifetime = self.draw("life") if first_life is None else first_life
        lifetime = max(lifetime + delay, 0.0)
        while True:
            try:
                # The group sets the speed of ageing, each time that the system settles.
                yield self.life.start(lifetime, speed=0.0)
                self.fail()
            except simpy.Interrupt:
                pass  # The unit was struck, and has failed already.
            if self.crew is None:
                return
            yield from self.get_repaired(self.crew)
            self.come_back()
            lifetime = self.draw("life")

    def get_repaired(self, crew: Crew) -> Steps:
        """Wait for a repairer and then for the repair, which a more urgent job may interrupt."""
        repair = self.world.timer((*self.component.place, "repair"), self.component.position)
        job = crew.request(self.component, self.process)
        time_left = None
        while True:
            yield job.turn
            self.state = UnitState.IN_REPAIR
            self.world.record(EventKind.REPAIR_START, self.component.number)
            try:
                yield repair.start(self.draw("repair") if time_left is None else time_left)
                crew.release(job)
                return
            except simpy.Interrupt:
                self.state = UnitState.FAILED
                self.world.record(EventKind.PREEMPTION, self.component.number)
                time_left = repair.stop()
                if crew.rules.preempt == "repeat":
                    time_left = None

    def strike(self) -> None:
        """Fail now, whatever life is left. A unit that has failed already is not affected."""
        if self.state == UnitState.WORKING:
            self.life.stop()
            self.fail()
            self.process.interrupt()

    def fail(self) -> None:
        """Record the failure, and tell the group."""
        self.state = UnitState.FAILED
        self.world.record(EventKind.FAILURE, self.component.number)
        self.tell_group(self.component.position)

    def come_back(self) -> None:
        """Record the end of the repair, and tell the group."""
        self.state = UnitState.WORKING
        self.world.record(EventKind.REPAIR_END, self.component.number)
        self.world.totals[f"repair:{self.component.group}"].add(1)
        self.tell_group(self.component.position)

    def draw(self, law: str) -> float:
        """Draw this unit's next "life" or "repair"."""
        return self.world.draw((*self.component.place, law), self.component.position)
