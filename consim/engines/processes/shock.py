"""A source of common-cause shocks."""

from consim import model
from consim.engines.contract import EventKind
from consim.engines.processes.group import Group
from consim.engines.processes.timeline import Steps
from consim.engines.processes.world import World


class ShockSource:
    """One shock of the model. Its `victims` are pairs of a group and a position in it.

    `delay` is added to the time until it first strikes.
    """

    def __init__(
        self,
        world: World,
        number: int,
        name: str,
        rules: model.Shock,
        victims: list[tuple[Group, int]],
        delay: float,
    ) -> None:
        self.world, self.number, self.name = world, number, name
        self.rules, self.victims = rules, victims
        self.took_system_down = False
        world.env.process(self.recur(delay))

    def recur(self, delay: float) -> Steps:
        """Wait and strike, again and again. This is the shock's process."""
        world, law = self.world, ("shocks", self.name, "interval")
        timer = world.timer(law, ages=True)
        interval = max(world.draw(law) + delay, 0.0)
        while True:
            yield timer.start(interval)
            # A unit whose repair ends in this instant is back in time to be hit.
            yield world.timeline.all_fired.wait()
            self.strike()
            interval = world.draw(law)

    def strike(self) -> None:
        """Fail each victim with the shock's probability, or take the whole system down."""
        self.world.record(EventKind.SHOCK, self.number)
        self.world.other_work += len(self.victims)
        self.took_system_down = self.rules.restore is not None
        for group, position in self.victims:
            if self.world.draw(("shocks", self.name, "probability")) < self.rules.probability:
                group.strike(position)
