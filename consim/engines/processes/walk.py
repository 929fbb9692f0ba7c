"""The process of a state diagram, which moves from state to state."""

import math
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


class Remaining(NamedTuple):
    """The time until a transition is due."""

    time: float
    #: This is what rounding or a tie has left out of it. It is made up for later (Kahan's
    #: compensated sum), or a million periods of 0.1 would miss 100,000.
    residue: float = 0.0

    def after(self, stay: float, has_tied: bool) -> "Remaining":
        """Return what remains after a stay. After a tie no time does, whatever rounding says."""
        if self.time == math.inf:
            return self
        used = stay - self.residue
        time = 0.0 if has_tied else max(self.time - used, 0.0)
        return Remaining(time, (self.time - time) - used)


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
        left: dict[str, Remaining] = {}  # This has each clock that runs or is paused.
        residue = 0.0  # The timeline is so far behind the exact sum of the stays.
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
                    left[each.clock] = Remaining(world.draw(*each.stream))

            # The transitions race. Of those that tie, the first in the file wins.
            race = [
                Remaining(world.draw(*each.stream)) if each.clock is None else left[each.clock]
                for each in exits
            ]
            start, shortest = timeline.now, min(each.time for each in race)
            latest = timeline.latest_tie(start + shortest)
            first = next(index for index, each in enumerate(race) if start + each.time <= latest)
            winner, taken = race[first], exits[first]
            stay = winner.time + winner.residue
            yield timer.start(max(stay + residue, 0.0) if shortest else 0.0)

            if timeline.ties.relative:
                residue = (stay + residue) - (timeline.now - start)
            latest = timeline.latest_tie(start + winner.time)
            for name in running:
                left[name] = left[name].after(stay, start + left[name].time <= latest)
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
