"""A source of common-cause shocks."""

from consim import model
from consim.model.history import Happening
from consim.processes.timeline import Countdown, Process
from consim.processes.unit import Unit
from consim.processes.world import World


class ShockSource:
    def __init__(
        self, world: World, number: int, name: str, rules: model.Shock, victims: list[Unit]
    ) -> None:
        self.world, self.number, self.name = world, number, name
        self.rules, self.victims = rules, victims
        self.took_system_down = False
        world.time.process(self.strike())

    def strike(self) -> Process:
        world = self.world
        interval = world.clock(("shocks", self.name, "interval"))
        lots = world.clock(("shocks", self.name, "probability"))
        while True:
            yield Countdown(world.time, world.draw(interval), ages=True)
            # A unit whose repair ends in this instant is back in time to be hit.
            yield world.time.last_in_instant()
            world.note(Happening.SHOCK, self.number)
            world.upkeep += len(self.victims)
            self.took_system_down = self.rules.restore is not None
            for unit in self.victims:
                if world.draw(lots) < self.rules.probability:
                    unit.strike()
