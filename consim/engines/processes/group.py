"""A group's positions: which are good, which stand by, and how fast their units age."""

from collections.abc import Mapping, Sequence

from consim.engines.contract import EventKind, UnitState
from consim.engines.processes.crew import Crew
from consim.engines.processes.unit import Unit
from consim.engines.processes.world import World
from consim.model.numbering import Component, GroupNumbers


class Group:
    """A row of positions, counted from 0. Each has a unit, and perhaps a support device.

    `delays` holds what is added to the first life of a component, by its number.
    """

    def __init__(
        self,
        world: World,
        numbers: GroupNumbers,
        crews: Mapping[str | None, Crew],
        delays: Mapping[int, float],
    ) -> None:
        self.world, self.name, self.rules = world, numbers.name, numbers.group
        n = self.rules.n
        self.good = bytearray([True] * n)
        self.number_out = 0
        #: Each good position is in one of these two sets.
        self.operating = set(range(self.rules.active or n))
        self.standby = set(range(n)) - self.operating
        #: The positions whose speed of ageing may have changed in this instant.
        self.changed = set(range(n))
        self.shared_load = 1.0

        #: For each position its unit, and then its support device if it has one.
        self.units: list[list[Unit]] = [[] for _ in range(n)]
        for place, equipment, component_numbers in numbers.of_each_kind():
            crew = None if equipment.repair is None else crews[equipment.crew]
            first_lives: Sequence[float | None] = [None] * n
            if equipment is self.rules and self.rules.dependence:
                first_lives = world.draw_joined_lives(self.name, n)
            for position, number in enumerate(component_numbers):
                component = Component(number, self.name, position, place, equipment)
                delay = delays.get(number, 0.0)
                unit = Unit(world, component, crew, self.update, delay, first_lives[position])
                self.units[position].append(unit)

    def update(self, position: int) -> None:
        """Take note that the unit or the device at this position has failed or returned."""
        good = all(unit.state == UnitState.WORKING for unit in self.units[position])
        if good:
            self.number_out -= 1
            if self.rules.active:
                self.standby.add(position)  # A repaired unit displaces nobody.
            else:
                self.operating.add(position)
        elif self.good[position]:
            self.number_out += 1
            self.operating.discard(position)
            self.standby.discard(position)
        self.good[position] = good
        self.changed.add(position)

    def strike(self, position: int) -> None:
        """Fail the unit at this position. Its support device is not affected."""
        self.units[position][0].strike()

    def works(self) -> bool:
        """Say whether the good positions are enough for the group's structure."""
        return self.number_out < self.rules.smallest_cut or self.rules.works(self.good)

    def would_work_with(self, repaired: Component) -> bool:
        """Say whether the group would work if this component alone were repaired."""
        good = self.good.copy()
        good[repaired.position] = all(
            unit.state == UnitState.WORKING or unit.component.number == repaired.number
            for unit in self.units[repaired.position]
        )
        return self.rules.works(good)

    def call_standby(self) -> None:
        """Fill the gaps among the operating positions, as far as that is possible."""
        active = self.rules.active or 0
        if self.rules.structure == "consecutive:G":
            while len(self.operating) < active:
                window = self.lowest_intact_window(active)
                for position in self.operating.difference(window):
                    self.stand_down(position)
                # The first unit that does not start has the window chosen anew.
                if all(self.call(position) for position in window if position in self.standby):
                    break
        else:
            while len(self.operating) < active and self.standby:
                self.call(min(self.standby))

    def lowest_intact_window(self, width: int) -> list[int]:
        """Return the first run of so many good positions, or an empty list if there is none."""
        n = self.rules.n
        for start in range(n if self.rules.circular else n - width + 1):
            if all(self.good[(start + step) % n] for step in range(width)):
                return [(start + step) % n for step in range(width)]
        return []

    def call(self, position: int) -> bool:
        """Try to start a standby, and say whether it started. If it does not, it has failed."""
        if self.rules.switch_success < 1:
            chance = self.world.draw(("groups", self.name, "switch_success"), position)
            if chance >= self.rules.switch_success:
                self.strike(position)
                return False
        self.standby.remove(position)
        self.operating.add(position)
        self.changed.add(position)
        self.world.record(EventKind.ACTIVATION, self.units[position][0].component.number)
        return True

    def stand_down(self, position: int) -> None:
        """Put an operating position on standby."""
        self.operating.remove(position)
        self.standby.add(position)
        self.changed.add(position)
        self.world.record(EventKind.STANDBY, self.units[position][0].component.number)

    def set_speeds(self) -> None:
        """Give a new speed of ageing to every unit that the changes of this instant affect."""
        affected = set(self.changed)
        if loads := self.rules.load:
            load = loads[min(self.number_out, len(loads) - 1)]
            if load != self.shared_load:
                self.shared_load = load
                affected |= self.operating
        if loads := self.rules.neighbour_load:
            for position in self.changed:
                affected.update((position + step) % self.rules.n for step in range(len(loads)))
        for position in affected:
            speed = self.speed(position)
            for unit in self.units[position]:
                unit.life.set_speed(speed)
        self.changed.clear()

    def speed(self, position: int) -> float:
        """Return how fast the unit and the device at this position age."""
        if not self.good[position]:
            return 0.0  # A unit is idle while its device is failed, and the other way round.
        if position in self.standby:
            return self.rules.dormancy
        if loads := self.rules.neighbour_load:
            return self.shared_load * loads[self.out_just_before(position, len(loads) - 1)]
        return self.shared_load

    def out_just_before(self, position: int, most: int) -> int:
        """Count the positions in a row that are out just before this one, up to `most`."""
        if not self.rules.circular:
            most = min(most, position)
        count = 0
        while count < most and not self.good[(position - count - 1) % self.rules.n]:
            count += 1
        return count
