"""Adding transitions on clocks to a graph, with further states for what the clocks remember.

A law that has exponential phases is expanded into them, which is the method of stages. Any other
is left as a general clock. A state keeps its number while all its clocks are as on a first entry.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Hashable, Iterable
from typing import Any, NamedTuple

import numpy as np

from consim.errors import KeyPath
from consim.exact.budget import Budget, OutOfReach
from consim.exact.statespace import phases
from consim.exact.statespace.graph import Firings, Graph
from consim.exact.statespace.races import Race
from consim.model.laws import Law

_GENERAL = -1  # This stands for the phase of a clock with a general law.
_GENERAL_LAW = "this law is not exponential, Erlang or made of those, and its clock"


class TimedTransition(NamedTuple):
    """A transition that is taken when a clock fires."""

    state: int
    branches: list[tuple[int, Any]]  #: These are the targets, each with its chance.
    law: Law  #: The clock is drawn from this law, if it starts in this state.
    place: KeyPath  #: This is the place of the law. With a name, it also identifies the clock.
    name: str | None = None  #: A clock without a name starts afresh in every state.
    resume: bool = False
    restart: Collection[str] = ()
    total: int = -1  #: This is the total that counts the transition, or -1.


#: For each clock that runs or is paused, this holds its number, its law's number and its phase.
_Memory = tuple[tuple[int, int, int], ...]


def with_clocks(
    graph: Graph,
    timed: list[TimedTransition],
    budget: Budget,
    restarts: Callable[[int], Collection[str]] = lambda _: (),
) -> Graph:
    """Return the graph with these transitions added, or refuse if it would not be regenerative.

    A tie goes to the transition that is listed first. `restarts` gives the clocks that are dropped
    by the graph's transition with a given index.
    """
    return _Expansion(graph, timed, budget, restarts).graph() if timed else graph


class _Expansion:
    """A breadth-first search over the pairs of a state and a memory."""

    def __init__(
        self,
        graph: Graph,
        timed: list[TimedTransition],
        budget: Budget,
        restarts: Callable[[int], Collection[str]],
    ) -> None:
        self._base, self._budget, self._restarts = graph, budget, restarts
        self._order = np.argsort(graph.source, kind="stable")
        self._first_edge = np.searchsorted(graph.source[self._order], np.arange(graph.size + 1))
        clocks: dict[Hashable, int] = {}
        laws: dict[Law, int] = {}
        #: For each state, these are its transitions by the number of their clock.
        self._timed: dict[int, dict[int, TimedTransition]] = defaultdict(dict)
        for each in timed:
            self._timed[each.state].setdefault(clocks.setdefault(each.place, len(clocks)), each)
            laws.setdefault(each.law, len(laws))
        self._clocks = {clocks[each.place]: each for each in timed}
        self._laws, self._moves = list(laws), [_moves_by_phase(law) for law in laws]
        self._fresh = {state: self._first_memory(state, laws) for state in self._timed}
        self._added: dict[tuple[int, _Memory], int] = {}
        self._pending = [(state, state, memory) for state, memory in self._fresh.items()]
        self._edges: list[tuple[int, int, Any, bool]] = []
        self._firings: list[tuple[int, int, int, Any, int]] = []
        self._counted: list[tuple[int, int, Any]] = []
        self._races = list(graph.races)
        self._race_numbers: dict[tuple[int, ...], int] = {}
        self._race_of: dict[int, int] = {}
        #: These states have a transition that is not regenerative. They may be unreachable.
        self._refusals: dict[int, OutOfReach] = {}

    def _first_memory(self, state: int, laws: dict[Law, int]) -> _Memory:
        """Return the memory of a state in which all clocks have just been drawn."""
        own = {clock: laws[each.law] for clock, each in self._timed[state].items()}
        staged = [clock for clock, law in own.items() if len(self._moves[law]) != 1]
        # Several times that all start afresh are solved as a race, without multiplying phases.
        race = len(staged) > 1 and not any(self._clocks[clock].name for clock in own)
        return tuple(
            (clock, law, _GENERAL if not self._moves[law] or (race and clock in staged) else 0)
            for clock, law in own.items()
        )

    def graph(self) -> Graph:
        """Run the search, and return the graph that it finds."""
        base, number = self._base, self._base.rate.dtype
        for node, state, memory in self._pending:
            self._visit(node, state, memory)
        owners = np.append(np.arange(base.size), [state for state, _ in self._added]).astype(int)
        kept = ~np.isin(base.source, list(self._fresh))
        source, target, rates, runs_on = (
            np.concatenate([old[kept], np.array([edge[i] for edge in self._edges], old.dtype)])
            for i, old in enumerate((base.source, base.target, base.rate, base.runs_on))
        )
        totals, race = base.totals[owners], base.race[owners]
        for node, total, rate in self._counted:
            totals[node, total] += rate
        race[list(self._race_of)] = list(self._race_of.values())
        firings = zip(base.firings, Firings.of(self._firings, number), strict=True)
        graph = Graph(
            source,
            target,
            rates,
            runs_on,
            start=np.append(base.start, np.zeros(len(self._added), number)),
            up=base.up[owners],
            totals=totals,
            race=race,
            names=lambda: np.array(base.names(), object)[owners].tolist(),
            races=self._races,
            firings=Firings(*map(np.concatenate, firings)),
        )
        if self._refusals:
            reached = graph.reached()
            if refusals := [why for node, why in self._refusals.items() if reached[node]]:
                raise refusals[0]
            return graph.leaving_only(reached)
        return graph

    def _visit(self, node: int, state: int, memory: _Memory) -> None:
        """Add the transitions out of one state with one memory."""
        base, timed = self._base, self._timed.get(state, {})
        edges = self._order[self._first_edge[state] : self._first_edge[state + 1]].tolist()
        self._budget.spend(8e3 * (1 + len(edges) + len(memory)), "listing the states")
        general = _general(memory)
        if general:
            self._race_of[node] = self._race_number(general)
        try:
            for edge in edges:
                after = self._enter(int(base.target[edge]), memory, self._restarts(edge))
                self._edges.append((node, after[0], base.rate[edge], after[1]))
            for index, (clock, law, phase) in enumerate(memory):
                if clock not in timed:
                    continue
                each = timed[clock]
                if phase == _GENERAL:
                    rank = general.index(memory[index])
                    for target, chance, _ in self._fire(each, memory, clock):
                        self._firings.append((node, rank, target, chance, each.total))
                    continue
                for _, to, rate in self._moves[law][phase]:
                    if to != phases.END:
                        moved = (*memory[:index], (clock, law, to), *memory[index + 1 :])
                        self._edges.append((node, self._node(state, moved), rate, bool(general)))
                        continue
                    for target, chance, runs_on in self._fire(each, memory, clock):
                        self._edges.append((node, target, rate * chance, runs_on))
                    if each.total >= 0:
                        self._counted.append((node, each.total, rate))
        except _NotRegenerative as refusal:
            self._refusals[node] = refusal

    def _fire(
        self, transition: TimedTransition, memory: _Memory, clock: int
    ) -> Iterable[tuple[int, Any, bool]]:
        """Yield each state that a firing leads to, its chance, and if general clocks run on."""
        for target, chance in transition.branches:
            node, runs_on = self._enter(target, memory, transition.restart, clock)
            yield node, chance, runs_on

    def _enter(
        self, state: int, memory: _Memory, restart: Collection[str], fired: int = -1
    ) -> tuple[int, bool]:
        """Return the number of a state with its new memory, and whether general clocks run on."""
        running, kept = self._timed.get(state, {}), {}
        for entry in memory:
            clock = self._clocks[entry[0]]
            lasts = clock.name is not None and clock.name not in restart and entry[0] != fired
            # Once the system is absorbed, it no longer matters what a clock remembers.
            if lasts and (entry[0] in running or (clock.resume and self._has_exit(state))):
                kept[entry[0]] = entry
        if not kept:
            return state, False
        after = tuple(kept.get(entry[0], entry) for entry in self._fresh.get(state, ()))
        after += tuple(sorted(entry for clock, entry in kept.items() if clock not in running))
        carried = _general(tuple(kept.values()))
        for entry in carried:
            place = self._clocks[entry[0]].place
            if entry[0] not in running:
                raise _NotRegenerative(f"{_GENERAL_LAW} is paused and resumed.", place)
            if not carried == _general(memory) == _general(after):
                raise _NotRegenerative(f"{_GENERAL_LAW} overlaps with another of that kind.", place)
        return self._node(state, after), bool(carried)

    def _has_exit(self, state: int) -> bool:
        return state in self._timed or self._first_edge[state] < self._first_edge[state + 1]

    def _node(self, state: int, memory: _Memory) -> int:
        """Return the number of a state with a memory, and put it on the list if it is new."""
        if memory == self._fresh.get(state, ()):
            return state
        if (node := self._added.get((state, memory))) is None:
            node = self._added[state, memory] = self._base.size + len(self._added)
            if len(self._added) > self._budget.states:
                problem = f"the phases of the clocks make more than {self._budget.states:,} states."
                raise OutOfReach(problem, self._clocks[memory[0][0]].place)
            self._pending.append((node, state, memory))
        return node

    def _race_number(self, general: _Memory) -> int:
        """Return the index of the race between these clocks. Races of equal laws are one."""
        if (laws := tuple(law for _, law, _ in general)) not in self._race_numbers:
            first = self._clocks[general[0][0]]
            self._race_numbers[laws] = len(self._races)
            self._races.append(
                Race(tuple(self._laws[law] for law in laws), first.place, first.name is not None)
            )
        return self._race_numbers[laws]


class _NotRegenerative(OutOfReach):
    """A general clock would have to remember its age."""


def _general(memory: _Memory) -> _Memory:
    return tuple(entry for entry in memory if entry[2] == _GENERAL)


def _moves_by_phase(law: Law) -> list[list[phases.Move]]:
    """Return the transitions out of each of a law's phases. A general law has no phases."""
    moves = phases.phases(law) or []
    by_phase: list[list[phases.Move]] = [[] for _ in range(phases.count(moves) if moves else 0)]
    for move in moves:
        if move.rate:
            by_phase[move.phase].append(move)
    return by_phase
