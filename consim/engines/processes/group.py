"""A group's positions: which are good, which operate, and how fast they age."""

import numpy as np

from consim import model
from consim.engines.contract import EventKind
from consim.engines.processes.crew import Crew
from consim.engines.processes.unit import Identity, Unit
from consim.engines.processes.world import World


class Group:
    def __init__(
        self, world: World, name: str, rules: model.Group, crews: dict[str | None, Crew], first: int
    ) -> None:
        self.world, self.name, self.rules = world, name, rules
        self.active, self.smallest_cut = rules.active or 0, rules.smallest_cut
        self.loaded = bool(rules.load or rules.neighbour_load)
        self.good = bytearray([True]) * rules.n
        self.operating = set(range(rules.active or rules.n))
        self.unsettled = set(range(rules.n))
        #: For each position its unit, and then its support device if it has one.
        self.positions: list[list[Unit]] = [[] for _ in range(rules.n)]
        kinds = rules.equipment()
        for offset, (inner, kind) in enumerate(kinds):
            crew = None if kind.repair is None else crews[kind.crew]
            for index, priority in enumerate((np.zeros(rules.n) + kind.priority).tolist()):
                number = first + index * len(kinds) + offset
                who = Identity(number, ("groups", name, *inner), index, priority)
                self.positions[index].append(Unit(world, who, crew, self.changed))

    def changed(self, index: int) -> None:
        units = self.positions[index]
        self.good[index] = good = not (units[0].failed or units[-1].failed)
        if not good and self.active:
            self.operating.discard(index)
        self.unsettled.add(index)

    def settle_standby(self) -> bool:
        """Fill the gaps, and say whether the group works."""
        while len(self.operating) < self.active:
            wanted = self.choose_operating(self.active)
            for index in self.operating.difference(wanted):
                self.switch(index, EventKind.STANDBY)
            if all(self.call(index) for index in wanted if index not in self.operating):
                break
        return self.good.count(False) < self.smallest_cut or self.rules.works(self.good)

    def choose_operating(self, active: int) -> list[int]:
        """In the order in which they are called."""
        n = self.rules.n
        if self.rules.structure == "consecutive:G":
            starts = range(n if self.rules.circular else n - active + 1)
            windows = ([(start + step) % n for step in range(active)] for start in starts)
            return next((w for w in windows if all(self.good[index] for index in w)), [])
        spares = [index for index in range(n) if self.good[index] and index not in self.operating]
        return [*self.operating, *spares][:active]

    def call(self, index: int) -> bool:
        """A standby that does not start has failed."""
        if self.rules.switch_success < 1:
            lots = self.world.clock(("groups", self.name, "switch_success"), index)
            if self.world.draw(lots) >= self.rules.switch_success:
                self.positions[index][0].strike()
                return False
        self.switch(index, EventKind.ACTIVATION)
        return True

    def switch(self, index: int, kind: EventKind) -> None:
        self.operating ^= {index}
        self.unsettled.add(index)
        self.world.note(kind, self.positions[index][0].who.number)

    def works_with(self, unit: Unit) -> bool:
        """Would it work if this unit alone were repaired?"""
        good, index = self.good.copy(), unit.who.position
        good[index] = not any(other.failed for other in self.positions[index] if other is not unit)
        return self.rules.works(good)

    def settle_speeds(self) -> None:
        for index in range(self.rules.n) if self.loaded and self.unsettled else self.unsettled:
            for unit in self.positions[index]:
                if not unit.failed:
                    unit.life.set_speed(self.speed(index))
        self.unsettled.clear()

    def speed(self, index: int) -> float:
        if not self.good[index]:
            return 0.0  # A unit is idle while its device is failed, and the other way round.
        if index not in self.operating:
            return self.rules.dormancy
        return self.load(index) if self.loaded else 1.0

    def load(self, index: int) -> float:
        speed = 1.0
        if load := self.rules.load:
            speed *= load[min(self.good.count(False), len(load) - 1)]
        if load := self.rules.neighbour_load:
            before = self.good[index + 1 :] * self.rules.circular + self.good[:index]
            run = len(before) - len(before.rstrip(bytes([False])))
            speed *= load[min(run, len(load) - 1)]
        return speed
