"""A group's positions: which are good, which operate, and how fast they age."""

import numpy as np

from consim import model
from consim.model.history import Happening
from consim.processes.crew import Crew
from consim.processes.unit import Identity, Unit
from consim.processes.world import World


class Group:
    def __init__(
        self, world: World, name: str, rules: model.Group, crews: dict[str | None, Crew], first: int
    ) -> None:
        self.world, self.rules = world, rules
        self.good = bytearray([True]) * rules.n
        self.operating = set(range(rules.active or rules.n))
        self.works = True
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
        self.good[index] = not any(unit.failed for unit in self.positions[index])
        if self.rules.active and not self.good[index]:
            self.operating.discard(index)
        self.unsettled.add(index)

    def settle_standby(self) -> None:
        if self.rules.active and len(self.operating) < self.rules.active:
            chosen = self.choose_operating(self.rules.active)
            for index in chosen ^ self.operating:
                happening = Happening.ACTIVATION if index in chosen else Happening.STANDBY
                self.world.note(happening, self.positions[index][0].who.number)
                self.unsettled.add(index)
            self.operating = chosen
        self.works = self.rules.works(self.good)

    def choose_operating(self, wanted: int) -> set[int]:
        n = self.rules.n
        if self.rules.structure == "consecutive:G":
            starts = range(n if self.rules.circular else n - wanted + 1)
            windows = ({(start + step) % n for step in range(wanted)} for start in starts)
            return next((w for w in windows if all(self.good[index] for index in w)), set())
        spares = [index for index in range(n) if self.good[index] and index not in self.operating]
        return self.operating.union(spares[: wanted - len(self.operating)])

    def settle_speeds(self) -> None:
        for index in self.unsettled:
            for unit in self.positions[index]:
                if not unit.failed:
                    unit.life.set_speed(self.speed(index))
        self.unsettled.clear()

    def speed(self, index: int) -> float:
        if not self.good[index]:
            return 0.0  # A unit is idle while its device is failed, and the other way round.
        return 1.0 if index in self.operating else self.rules.dormancy
