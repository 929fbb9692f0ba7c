"""One history of the system: how it settles after each instant, fails and is restored."""

from consim.engines.contract import EventKind
from consim.engines.processes.plant import Plant
from consim.engines.processes.site import Site
from consim.engines.processes.timeline import Countdown, Process
from consim.engines.processes.world import Level, World
from consim.errors import KeyPath
from consim.model import Model
from consim.model.blocks.block_diagram import BlockDiagram as Gate
from consim.model.laws import Law


class History:
    def __init__(self, world: World, model: Model, gate: Gate, delays: list[float]) -> None:
        self.world, self.model, self.gate = world, model, gate
        self.restore_law, self.suspends = model.system.restore, model.system.while_down == "suspend"
        self.up, self.down = Level(), Level()
        self.up.set(True, 0.0)
        self.failures = 0
        self.plant: Plant | None = Plant(world, model, gate)
        if delays:
            self.plant.delay(delays)
        self.sites = [Site(self, name, behaviour) for name, behaviour in model.processes.items()]
        world.time.finish_instant()

    def advance(self, instant: float) -> None:
        self.world.time.fire(instant)
        if self.plant is not None:
            self.settle(self.plant)
        self.world.time.finish_instant()
        for site in self.sites:
            if self.world.last_change == self.world.time.instants:
                site._notify()
            else:
                self.world.upkeep += 1  # so that the budget ends a process that never does

    def settle(self, plant: Plant) -> None:
        """Once all clocks have fired: standby, then the system's state, then the crews."""
        works = plant.settle_structure()
        shock = plant.fatal_shock() if plant.shocks else None
        if (up := works and shock is None) != self.up.value:
            self.set_up(up)
        if shock and shock.rules.restore:
            self.start_restore(plant, ("shocks", shock.name), shock.rules.restore, shock.number)
        elif not works and self.restore_law:
            self.start_restore(plant, ("system",), self.restore_law)
        else:
            plant.settle_work()

    def set_up(self, up: bool) -> None:
        time = self.world.time
        self.up.set(up, time.now)
        self.down.set(not up, time.now)
        self.failures += not up
        self.world.note(EventKind.SYSTEM_UP if up else EventKind.SYSTEM_DOWN)
        if up:
            time.resume_ageing()
        elif self.suspends:
            time.stop_ageing()

    def start_restore(self, plant: Plant, place: KeyPath, law: Law, shock: int = -1) -> None:
        """The old plant is left behind, with its repairs and queues."""
        world = self.world
        self.plant = None
        world.time.drop_countdowns()
        for busy in world.busy.values():
            busy.set(0, world.time.now)
        world.note(EventKind.RESTORE_START, shock)
        clock = world.clock((*place, "restore"), plant.positions_out if law.size else 0)
        world.time.process(self.restore(world.draw(clock)))

    def restore(self, duration: float) -> Process:
        yield Countdown(self.world.time, duration, ages=False)
        self.world.note(EventKind.RESTORE_END)
        self.plant = Plant(self.world, self.model, self.gate)

    def reading(self, time: float) -> list[float]:
        busy = [self.world.busy[crew].area(time) for crew in self.model.crews]
        rewards = [site._reward.area(time) for site in self.sites]
        system = [self.down.value, self.failures, self.up.area(time), self.down.area(time)]
        return [*system, *busy, *self.world.repairs.values(), *rewards]
