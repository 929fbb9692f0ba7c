"""The graph of states and transitions, whether listed from groups or given as a diagram."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from consim.analysis.reachability import reachable
from consim.errors import KeyPath
from consim.exact.statespace.races import Race

Array = NDArray[Any]


class Firings(NamedTuple):
    """The transitions that clocks with general laws cause, with one entry for each target."""

    source: Array
    clock: Array  #: This is the index of the clock in the source's race.
    target: Array
    chance: Array  #: This is the chance of the target, given that the clock fires in the source.
    total: Array  #: This is the total that counts the transition, or -1.

    @classmethod
    def of(cls, rows: list[tuple[int, int, int, Any, int]], number: Any = float) -> "Firings":
        """Return the firings that have these rows. `number` is the type of the chances."""
        kinds = (np.int64, np.int64, np.int64, number, np.int64)
        return cls(*(np.array([row[i] for row in rows], kind) for i, kind in enumerate(kinds)))


@dataclass(frozen=True)
class Graph:
    """States, the transitions that have a rate, and the clocks that have a general law.

    It is a Markov regenerative process: the general clocks of a state have all started together,
    and when one of them fires or is dropped, so are the others. Rates, chances and totals are
    floats, or symbols for a formula.
    """

    # These have an entry for each transition with a rate.
    source: Array
    target: Array
    rate: Array
    runs_on: Array  #: This says whether the source's general clocks run on in the target.

    # These have an entry for each state.
    start: Array  #: This is the chance of being in the state at time 0. State 0 has some.
    up: Array
    totals: Array  #: This is the rate at which each of `Model.totals` grows, by state and total.
    race: Array  #: This is the index in `races` of the general clocks that run, or -1.
    names: Callable[[], list[str]]  #: States that differ only in phases or order share a name.

    races: list[Race] = field(default_factory=list)
    firings: Firings = field(default_factory=lambda: Firings.of([]))

    @classmethod
    def of_rates(
        cls, edges: tuple[Array, Array, Array], up: Array, totals: Array, names: Callable[[], Any]
    ) -> "Graph":
        """Return the Markov chain with these sources, targets and rates that starts in state 0."""
        start = np.eye(1, len(up), dtype=edges[2].dtype)[0]
        runs_on = np.zeros(len(edges[0]), dtype=np.bool_)
        return cls(*edges, runs_on, start, up, totals, np.full(len(up), -1, np.int32), names)

    @property
    def size(self) -> int:
        """The number of states."""
        return len(self.up)

    def running_races(self) -> list[Race]:
        """List the races that run in some state."""
        return [self.races[index] for index in np.unique(self.race[self.race >= 0])]

    def general_places(self) -> list[KeyPath]:
        """List the places of the laws that keep it from being a Markov chain."""
        return [race.place for race in self.running_races()]

    def reached(self) -> Array:
        """Tell for each state whether some path leads to it from the start."""
        first = np.flatnonzero(self.start)
        sources = np.concatenate([self.source, self.firings.source, np.full(len(first), self.size)])
        targets = np.concatenate([self.target, self.firings.target, first])
        edges = sparse.csr_array((np.ones(len(sources)), (sources, targets)), (self.size + 1,) * 2)
        return np.isin(np.arange(self.size), reachable(edges, self.size))

    def until_failure(self) -> "Graph":
        """Return the graph in which the down states are absorbing."""
        return self.leaving_only(self.up)

    def leaving_only(self, states: Array) -> "Graph":
        """Return the graph in which the states that are not marked are absorbing."""
        kept = states[self.source]
        return replace(
            self,
            source=self.source[kept],
            target=self.target[kept],
            rate=self.rate[kept],
            runs_on=(self.runs_on & states[self.target])[kept],
            race=np.where(states, self.race, -1),
            firings=Firings(*(part[states[self.firings.source]] for part in self.firings)),
        )
