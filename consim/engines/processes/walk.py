"""The process of a state diagram, which moves from state to state."""

from functools import cache
from typing import NamedTuple

import numpy as np

from consim.analysis.state_classes import classify_states
from consim.engines.contract import EventKind
from consim.engines.processes.timeline import Steps
from consim.engines.processes.world import World
from consim.errors import KeyPath
from consim.model import Diagram


class Exit(NamedTuple):
    """A transition, as it is seen from the state that it leaves."""

    stream: tuple[KeyPath, int]  #: Its time is drawn from the law at this place, in this variant.
    clock: str | None  #: This is the named clock that it waits for.
    targets: list[tuple[int, float]]  #: These are states with their chances.
    restart: tuple[str, ...]
    counter: str | None  #: It is counted under this name.


class Walk:
    """A diagram, arranged for walking through it. One serves any number of histories."""

    def __init__(self, diagram: Diagram) -> None:
        self.diagram = diagram
        self.initial = [(int(s), float(diagram.start[s])) for s in np.flatnonzero(diagram.start)]
        self.resuming = {name for name, clock in diagram.clocks.items() if clock.resume}
        #: For each total, the rate at which it grows in each state.
        self.rates = {f"reward:{name}": rates for name, rates in diagram.reward_rates.items()}
        self.rates["passing"] = classify_states(diagram).transient.astype(float)
        # A large diagram has many states that no history visits, so each is looked up on demand.
        self.exits = cache(self._exits)

    def walk(self, world: World, state: int | None) -> Steps:
        """Go from this state, or as `initial` says, to the next, and so on. This is the process."""
        timeline, timer = world.timeline, world.timer(("diagram",))
        if state is None:
            state = _choose(world, "initial", self.initial)
            if len(self.initial) > 1:
                world.record(EventKind.TRANSITION, state)
        left: dict[str, float] = {}  # This is the time left on each clock that runs or is paused.
        while True:
            world.set_up(bool(self.diagram.is_up[state]))
            for total, rates in self.rates.items():
                world.totals[total].set_rate(float(rates[state]))
            if not (exits := self.exits(state)):
                return

            # A named clock that does not run here is dropped, unless it is to resume later.
            running = {each.clock for each in exits if each.clock is not None}
            left = {name: left[name] for name in left.keys() & (running | self.resuming)}
            for each in exits:
                if each.clock is not None and each.clock not in left:
                    left[each.clock] = world.draw(*each.stream)

            # The transitions race. Of those that tie, the first in the file wins.
            times = [world.draw(*e.stream) if e.clock is None else left[e.clock] for e in exits]
            start, stay = timeline.now, min(times)
            latest = timeline.latest_tie(start + stay)
            taken = next(e for e, time in zip(exits, times, strict=True) if start + time <= latest)
            yield timer.start(stay)

            # A clock that tied has no time left, whatever the rounding says.
            for name in running:
                left[name] = 0.0 if start + left[name] <= latest else left[name] - stay
            for name in left.keys() & {taken.clock, *taken.restart}:
                del left[name]
            if taken.counter is not None:
                world.totals[f"count:{taken.counter}"].add(1)
            state = _choose(world, "to", taken.targets)
            world.record(EventKind.TRANSITION, state)

    def _exits(self, state: int) -> list[Exit]:
        """List the transitions that leave the state, in the order of the file."""
        table, exits = self.diagram.table, []
        for number in np.flatnonzero(table.source == state):
            trigger, counter = table.triggers[table.trigger[number]], table.counter[number]
            branches = range(*np.searchsorted(table.origin, [number, number + 1]))
            targets = [(int(table.target[b]), float(table.chance[b])) for b in branches]
            exits.append(
                Exit(
                    stream=(trigger.place, int(table.variant[number])),
                    clock=trigger.clock if trigger.kind == "clock" else None,
                    targets=[(target, chance) for target, chance in targets if chance > 0],
                    restart=table.restart_lists[table.restart[number]],
                    counter=table.counters[counter] if counter >= 0 else None,
                )
            )
        return exits


def _choose(world: World, key: str, states: list[tuple[int, float]]) -> int:
    """Choose one of the states by its chance, with the random stream of `initial` or `to`."""
    if len(states) > 1:
        rest = world.draw(("diagram", key))
        for state, chance in states:
            rest -= chance
            if rest < 0:
                return state
    return states[-1][0]
