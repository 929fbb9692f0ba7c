"""The system as a whole: how it settles after each instant, fails and is restored."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

from consim.engines.contract import EventKind
from consim.engines.processes.plant import Plant
from consim.engines.processes.timeline import Steps
from consim.engines.processes.timer import Timer
from consim.engines.processes.world import World
from consim.errors import KeyPath
from consim.model import Model
from consim.model.blocks.block_diagram import BlockDiagram
from consim.model.laws import Law


class System:
    """A system of groups. `delays` is a row of `Start.delays`."""

    def __init__(
        self, world: World, model: Model, blocks: BlockDiagram, delays: Sequence[float]
    ) -> None:
        self.world, self.model, self.blocks = world, model, blocks
        #: There is no plant while the system is being restored.
        self.plant: Plant | None = Plant(world, model, blocks, dict(enumerate(delays)))
        #: How many of each crew's repairers the users' processes keep from starting a job.
        self.held: Counter[str | None] = Counter()
        #: The paused timers of the users' processes that wait for the next change.
        self.watchers: list[Timer] = []
        #: Whatever the users' processes want to share with each other.
        self.shared: dict[Any, Any] = {}

    def settle(self) -> Steps:
        """Draw the consequences of an instant, once all that was due in it has happened."""
        if self.plant is not None:
            yield from self.settle_plant(self.plant)
        if self.world.last_change == self.world.timeline.instant:
            for timer in self.watchers:
                timer.set_speed(1.0)
            self.watchers.clear()
        else:
            # Only users' processes have acted. Unless that counts, they could go on for ever.
            self.world.other_work += len(self.model.processes)

    def settle_plant(self, plant: Plant) -> Steps:
        """Settle the standby, then the system's state, and then the speeds and the crews."""
        timeline = self.world.timeline
        plant.settle_structure()
        yield from timeline.reactions()  # A standby that did not start asks its crew.

        shock = plant.fatal_shock()
        self.set_up(plant.works and shock is None)

        if shock is not None and shock.rules.restore is not None:
            self.start_restore(plant, ("shocks", shock.name), shock.rules.restore, shock.number)
        elif not plant.works and self.model.system.restore is not None:
            self.start_restore(plant, ("system",), self.model.system.restore)
        else:
            plant.settle_work(self.held)
        yield from timeline.reactions()  # Repairs, vacations or the restore begin.

    def set_up(self, up: bool) -> None:
        """If the system has failed or come back, record it, and suspend or resume ageing."""
        if up == self.world.up:
            return
        self.world.set_up(up)
        if up:
            self.world.timeline.resume_ageing()
        elif self.model.system.while_down == "suspend":
            self.world.timeline.suspend_ageing()

    def start_restore(self, plant: Plant, table: KeyPath, law: Law, shock: int = -1) -> None:
        """Give up the plant with its repairs and queues, and start the restore in this table."""
        world = self.world
        self.plant = None
        # With their timers stopped, the processes of the old plant never wake again.
        for timer in world.timers.values():
            timer.stop()
        for crew in plant.crews.values():
            crew.dismiss()
        world.timeline.reset_age()
        world.record(EventKind.RESTORE_START, shock)
        # A law that depends on the number of positions out has a stream for each number.
        duration = world.draw((*table, "restore"), plant.positions_out() if law.size else 0)
        world.env.process(self.restore(world.timer((*table, "restore")), duration))

    def restore(self, timer: Timer, duration: float) -> Steps:
        """Wait for the restore to end, and then start a new plant. This is a process."""
        yield timer.start(duration)
        self.world.record(EventKind.RESTORE_END)
        self.plant = Plant(self.world, self.model, self.blocks, delays={})
