"""The process of a state diagram, which moves from state to state."""

from consim.analysis.reachability import classify_states
from consim.engines.contract import EventKind
from consim.engines.processes.timeline import Steps
from consim.engines.processes.world import World
from consim.errors import KeyPath
from consim.model import Diagram


class Walk:
    """A diagram, arranged for walking through it. One serves any number of histories."""

    def __init__(self, diagram: Diagram) -> None:
        self.numbers, self.up = diagram.states(), set(diagram.up)
        self.states = list(self.numbers)
        #: For each state, the clock and the target of each transition, in the order of the file.
        self.exits: dict[str, list[tuple[tuple[KeyPath, int], str]]] = {s: [] for s in self.states}
        for transition, clock in zip(diagram.transitions, diagram.clock_of(), strict=True):
            self.exits[transition.from_].append((clock, transition.to))
        #: For each total, the rate at which it grows in each state.
        self.rates = {f"reward:{name}": rates for name, rates in diagram.rewards.items()}
        self.rates["passing"] = dict.fromkeys(classify_states(diagram).transient, 1.0)

    def walk(self, world: World, initial: int) -> Steps:
        """Go from the state with this number to the next, and so on. This is the process."""
        timeline, timer = world.timeline, world.timer(("diagram",))
        state = self.states[initial]
        while True:
            world.set_up(state in self.up)
            for total, rates in self.rates.items():
                world.totals[total].set_rate(rates.get(state, 0))
            if not self.exits[state]:
                return

            # The transitions race. Of those that tie, the first in the file wins.
            race = [(world.draw(*clock), target) for clock, target in self.exits[state]]
            shortest = min(duration for duration, _ in race)
            latest = timeline.latest_tie(timeline.now + shortest)
            state = next(target for duration, target in race if timeline.now + duration <= latest)
            yield timer.start(shortest)
            world.record(EventKind.TRANSITION, self.numbers[state])
