"""One history of a state diagram."""

from consim.engines.contract import EventKind
from consim.engines.processes.timeline import Countdown, Process
from consim.engines.processes.world import Level, World
from consim.model import Diagram


class Walk:
    def __init__(self, world: World, diagram: Diagram, passing: set[str], initial: int) -> None:
        self.world, self.diagram = world, diagram
        self.up, self.down = Level(), Level()
        self.failures = 0
        rates = [*diagram.rewards.values(), dict.fromkeys(passing, 1.0)]
        self.totals = [(Level(), by_state) for by_state in rates]
        world.time.process(self.walk(initial))
        world.time.finish_instant()

    def walk(self, initial: int) -> Process:
        world, time, diagram = self.world, self.world.time, self.diagram
        numbers = diagram.states()
        exits: dict[str, list[tuple[int, str]]] = {state: [] for state in numbers}
        for each, clock in zip(diagram.transitions, diagram.clock_of(), strict=True):
            exits[each.from_].append((world.clock(*clock), each.to))
        state = list(numbers)[initial]
        while True:
            self.enter(state)
            race = {Countdown(time, world.draw(c), ages=False): to for c, to in exits[state]}
            if not race:
                return
            yield time.any_of(race)
            yield time.last_in_instant()  # Of those that tie, the first in the file wins.
            state = next(to for countdown, to in race.items() if countdown.processed)
            for countdown in race:
                countdown.set_speed(0)
            world.note(EventKind.TRANSITION, numbers[state])

    def enter(self, state: str) -> None:
        now, down = self.world.time.now, state not in self.diagram.up
        if down != self.down.value:
            self.failures += down
            self.world.note(EventKind.SYSTEM_DOWN if down else EventKind.SYSTEM_UP)
        self.up.set(not down, now)
        self.down.set(down, now)
        for level, by_state in self.totals:
            level.set(by_state.get(state, 0), now)

    def advance(self, instant: float) -> None:
        self.world.time.fire(instant)
        self.world.time.finish_instant()

    def reading(self, time: float) -> list[float]:
        levels = [self.up, self.down, *(level for level, _ in self.totals)]
        return [self.down.value, self.failures, *(level.area(time) for level in levels)]
