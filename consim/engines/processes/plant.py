"""All the processes of a system, started as new."""

from consim import model
from consim.engines.processes.crew import Crew
from consim.engines.processes.group import Group
from consim.engines.processes.shock import ShockSource
from consim.engines.processes.unit import Unit
from consim.engines.processes.world import World
from consim.model.blocks.block_diagram import BlockDiagram as Gate

_NO_QUEUE = model.Crew(size=2**62)


class Plant:
    def __init__(self, world: World, design: model.Model, gate: Gate) -> None:
        self.gate = gate
        self.crews = {
            name: Crew(world, number, name, rules)
            for number, (name, rules) in enumerate([*design.crews.items(), (None, _NO_QUEUE)])
        }
        self.groups: dict[str, Group] = {}
        self.units: list[Unit] = []
        for name, rules in design.groups.items():
            self.groups[name] = group = Group(world, name, rules, self.crews, len(self.units))
            self.units += (unit for position in group.positions for unit in position)
        world.upkeep += len(self.units)
        self.shocks = []
        for number, (name, shock) in enumerate(design.shocks.items()):
            targets = shock.victims(design.groups).items()
            victims = [self.groups[g].positions[i][0] for g, indices in targets for i in indices]
            self.shocks.append(ShockSource(world, number, name, shock, victims))
        self.working = dict.fromkeys(self.groups, True)
        self.works = True
        self.each_group, self.each_crew = list(self.groups.values()), list(self.crews.values())
        self.settle_work()

    def delay(self, delays: list[float]) -> None:
        """At time 0, lengthen or shorten the lives and the waits for shocks."""
        countdowns = [unit.life for unit in self.units] + [shock.wait for shock in self.shocks]
        for countdown, delay in zip(countdowns, delays, strict=True):
            left, speed = countdown.left, countdown.speed
            countdown.set_speed(0)
            countdown.left = max(left + delay, 0.0)
            countdown.set_speed(speed)

    @property
    def positions_out(self) -> int:
        return sum(group.good.count(False) for group in self.groups.values())

    def settle_structure(self) -> bool:
        """Switch standby in, and say whether the groups keep the system up."""
        for group in self.each_group:
            if group.unsettled and group.settle_standby() != self.working[group.name]:
                self.working[group.name] ^= True
                self.works = self.gate.works(self.working)
        return self.works

    def fatal_shock(self) -> ShockSource | None:
        return next((shock for shock in self.shocks if shock.took_system_down), None)

    def settle_work(self) -> None:
        for group in self.each_group:
            group.settle_speeds()
        for crew in self.each_crew:
            if crew.waiting or crew.unsettled:
                crew.settle(self.is_key)

    def is_key(self, number: int) -> bool:
        """Whether the system is down, and this unit's repair alone would bring it up."""
        unit = self.units[number]
        name = str(unit.who.place[1])
        mended = self.working | {name: self.groups[name].works_with(unit)}
        return not self.works and self.gate.works(mended)
