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


class Branch(NamedTuple):
    """One target of a transition, or one of the initial states."""

    number: int  #: It is logged under this number.
    target: int
    chance: float


class Exit(NamedTuple):
    """A transition, as it is seen from the state that it leaves."""

    stream: tuple[KeyPath, int]  #: Its time is drawn from the law at this place, in this variant.
    clock: str | None  #: This is the named clock that it waits for.
    branches: list[Branch]
    restart: tuple[str, ...]
    counter: str | None  #: It is counted under this name.


class Walk:
    """A diagram, arranged for walking through it. One serves any number of histories."""

    def __init__(self, diagram: Diagram) -> None:
        self.diagram = diagram
        self.initial = [
            Branch(len(diagram.table.target) + state, state, float(diagram.start[state]))
            for state in np.flatnonzero(diagram.start).tolist()
        ]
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
            number, state, _ = _choose(world, "initial", self.initial)
            if len(self.initial) > 1:
                world.record(EventKind.TRANSITION, number)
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
            number, state, _ = _choose(world, "to", taken.branches)
            world.record(EventKind.TRANSITION, number)

    def _exits(self, state: int) -> list[Exit]:
        """List the transitions that leave the state, in the order of the file."""
        table, exits = self.diagram.table, []
        for number in np.flatnonzero(table.source == state):
            trigger, counter = table.triggers[table.trigger[number]], table.counter[number]
            own = range(*np.searchsorted(table.origin, [number, number + 1]))
            branches = [Branch(b, int(table.target[b]), float(table.chance[b])) for b in own]
            exits.append(
                Exit(
                    stream=(trigger.place, int(table.variant[number])),
                    clock=trigger.clock if trigger.kind == "clock" else None,
                    branches=[branch for branch in branches if branch.chance > 0],
                    restart=table.restart_lists[table.restart[number]],
                    counter=table.counters[counter] if counter >= 0 else None,
                )
            )
        return exits


def _choose(world: World, key: str, branches: list[Branch]) -> Branch:
    """Choose one of the branches by its chance, with the random stream of `initial` or `to`."""
    if len(branches) > 1:
        rest = world.draw(("diagram", key))
        for branch in branches:
            rest -= branch.chance
            if rest < 0:
                return branch
    return branches[-1]
