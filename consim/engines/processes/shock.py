"""A source of common-cause shocks."""

from consim import model
from consim.engines.contract import EventKind
from consim.engines.processes.timeline import Countdown, Process
from consim.engines.processes.unit import Unit
from consim.engines.processes.world import World


class ShockSource:
    def __init__(
        self, world: World, number: int, name: str, rules: model.Shock, victims: list[Unit]
    ) -> None:
        self.world, self.number, self.name = world, number, name
        self.rules, self.victims = rules, victims
        self.took_system_down = False
        self.interval = world.clock(("shocks", name, "interval"))
        self.wait = self.next_wait()
        world.time.process(self.strike())

    def next_wait(self) -> Countdown:
        return Countdown(self.world.time, self.world.draw(self.interval), ages=True)

    def strike(self) -> Process:
        world = self.world
        lots = world.clock(("shocks", self.name, "probability"))
        while True:
            yield self.wait
            # A unit whose repair ends in this instant is back in time to be hit.
            yield world.time.last_in_instant()
            world.note(EventKind.SHOCK, self.number)
            world.upkeep += len(self.victims)
            self.took_system_down = self.rules.restore is not None
            for unit in self.victims:
                if world.draw(lots) < self.rules.probability:
                    unit.strike()
            self.wait = self.next_wait()
