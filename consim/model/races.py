"""What the laws tell of the race between a diagram's transitions, whatever the clocks' ages.

A named clock is *carried* into a state if it can arrive there with part of its time used up. In any
other state it is as fresh as an inline time.
"""

import math
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse import csgraph

from consim.model.fields import Floats, floats
from consim.model.laws import Law
from consim.model.transition import Clock
from consim.model.transition_table import Indices, TransitionTable

Mask = NDArray[np.bool_]
TIE = 1e-13  #: Fixed times that differ by this share are the same, but for rounding.
#: A clock's age is followed through this many states. After that it may be anything.
_LONGEST_PATH = 32


class Course(NamedTuple):
    """Where one named clock runs, and where it goes on."""

    name: str
    law: Law
    transitions: Mask  #: By transition: whether it is on this clock.
    runs: Mask  #: By state.
    held: Mask  #: By state: whether the clock runs there, or may be paused there.
    keeps: Mask  #: By branch: whether it can be taken, and lets the clock keep its time.


class Races:
    """The races of all states. Arrays have an entry for each transition, unless they say otherwise.

    `laws` has the law of each of the table's triggers.
    """

    def __init__(self, table: TransitionTable, laws: list[Law], clocks: Mapping[str, Clock]):
        self.table, self._laws, self._clocks = table, laws, clocks
        self.branch_source = table.source[table.origin]  #: It has an entry for each branch.

    def each(self, quantity: Callable[[Law], Any]) -> Floats:
        """Return a quantity of the law that each transition draws from in its own source state."""
        with np.errstate(all="ignore"):
            values = [quantity(law) + np.zeros(law.size or 1) for law in self._laws]
        first = np.cumsum([0, *map(len, values)])
        return floats(np.concatenate([[], *values])[first[self.table.trigger] + self.table.variant])

    def extremes(self, quantity: Callable[[Law], Any]) -> tuple[Floats, Floats]:
        """Return the least and the most of a quantity, over the laws that may have been drawn.

        These differ only for a carried clock, which may have been drawn in another variant.
        """
        own = self.each(quantity)
        least, most = own.copy(), own.copy()
        for course in self.courses:
            if (carried := self.carried & course.transitions).any():
                variants = own[course.transitions]
                least[carried], most[carried] = variants.min(), variants.max()
        return least, most

    def by_state(self, values: Floats) -> Floats:
        """Return the least value among each state's transitions, or infinity if it has none."""
        least = np.full(len(self.table.states), np.inf)
        np.minimum.at(least, self.table.source, values)
        return least

    def marks(self, states: Indices) -> Mask:
        """Tell for each state whether its number is among these."""
        return np.bincount(states, minlength=len(self.table.states)) > 0

    def spread(self, first: Mask, sources: Indices, targets: Indices) -> Mask:
        """Tell which states can be reached from those in `first` along these edges."""
        if not first.any():
            return first
        ends = sources.astype(np.int32), targets.astype(np.int32)  # SciPy 1.13 takes no others.
        edges = sparse.csr_array((np.ones(len(sources)), ends), (len(first),) * 2)
        steps = csgraph.dijkstra(edges, indices=np.flatnonzero(first), min_only=True)
        return np.asarray(steps < np.inf)

    @cached_property
    def courses(self) -> list[Course]:
        """The course of each named clock that has a transition."""
        table, sources, courses = self.table, self.branch_source, []
        for number, trigger in enumerate(table.triggers):
            if trigger.kind != "clock" or not (own := table.trigger == number).any():
                continue
            runs = held = self.marks(table.source[own])
            restarts = np.array([trigger.clock in names for names in table.restart_lists])
            keeps = table.branches_of(self._in_the_race & ~own & ~restarts[table.restart])
            if self._clocks[trigger.clock].resume:
                held = self.spread(runs, sources[keeps], table.target[keeps])
            keeps &= held[sources] & held[table.target]
            courses.append(Course(trigger.clock, self._laws[number], own, runs, held, keeps))
        return courses

    @cached_property
    def carried(self) -> Mask:
        """Whether each transition is on a clock that can be carried into its source state."""
        table, carried = self.table, np.zeros(len(self.table), dtype=np.bool_)
        for course in self.courses:
            carried |= course.transitions & self.marks(table.target[course.keeps])[table.source]
        return carried

    @cached_property
    def never(self) -> tuple[Floats, Floats]:
        """The least and the most that the chance of never being due can be."""
        return self.extremes(lambda law: law.never())

    @cached_property
    def shortest(self) -> Floats:
        """The shortest time that can have been drawn."""
        return self.extremes(lambda law: law.quantile(1e-300))[0]

    @cached_property
    def longest(self) -> tuple[Floats, Floats]:
        """The least and the most that the upper end of the law can be."""
        return self.extremes(lambda law: np.where(law.never(), np.inf, law.upper_quantile(0.0)))

    @cached_property
    def _in_the_race(self) -> Mask:
        """Whether each transition can win, to judge by the rates and inline times alone."""
        table, can_win = self.table, self.table.rate > 0
        races: dict[int, dict[int, Law]] = {}
        timed = self.marks(table.source[table.is_on("time")])[table.source]
        for index in np.flatnonzero(timed & ~table.is_on("clock")).tolist():
            law = self._laws[table.trigger[index]]
            if (law := law.at(int(table.variant[index])) if law.size else law).never() < 1:
                races.setdefault(table.source[index], {})[index] = law
        for race in races.values():
            can_win[list(race)] = len(race) == 1 or _contenders(list(race.values()))
        # Only the first transition on a clock is taken when that clock fires.
        clocked = np.flatnonzero(table.is_on("clock"))
        pairs = table.source[clocked] * len(table.triggers) + table.trigger[clocked]
        can_win[clocked[np.unique(pairs, return_index=True)[1]]] = True
        return can_win

    @cached_property
    def can_win(self) -> Mask:
        """Whether each transition may be taken. False is certain, and True is not always."""
        if not self.courses:
            return self._in_the_race
        source, order = self.table.source, np.arange(len(self.table), dtype=np.float64)
        longest_stay = self.by_state(self.longest[1])
        can_win, end = self._in_the_race & (self.never[0] < 1), longest_stay[source]
        if not np.isfinite(end).any():
            return can_win
        # The first transition that is sure to be due by the end wins any tie with later ones.
        closer = self.by_state(np.where(self.longest[1] <= end * (1 + TIE), order, np.inf))[source]
        age = np.zeros(len(source))
        for course in self.courses:
            age[course.transitions] = self._oldest(course, longest_stay)[source[course.transitions]]
        with np.errstate(invalid="ignore"):
            too_late = self.shortest * (1 - TIE) - age > end
            loses_tie = (np.maximum(self.shortest * (1 + TIE) - age, 0) >= end) & (order > closer)
        return np.asarray(can_win & ~too_late & ~loses_tie)

    def _oldest(self, course: Course, longest_stay: Floats) -> Floats:
        """Return for each state a bound on the age with which the clock can arrive there."""
        sources, targets = self.branch_source[course.keeps], self.table.target[course.keeps]
        ageing = np.where(course.runs, longest_stay, 0)[sources]
        ripe, ages = self.shortest[course.transitions].max(), np.zeros(len(longest_stay))
        for _ in range(_LONGEST_PATH):
            older = ages.copy()
            np.maximum.at(older, targets, ages[sources] + ageing)
            older[older > ripe] = np.inf
            if np.array_equal(older, ages):
                return ages
            ages = older
        return np.where(self.marks(targets), np.inf, 0.0)


def _contenders(laws: list[Law]) -> list[bool]:
    """Tell which of the laws can end before another is sure to. The first wins a tie."""
    with np.errstate(all="ignore"):
        lasts = [float(law.upper_quantile(0.0)) for law in laws]
    if (end := min(lasts)) == math.inf:
        return [True] * len(laws)
    early, late = end * (1 - TIE), end * (1 + TIE)
    ties = [any(early <= atom <= late for atom in law.atoms()) for law in laws]
    closers = [index for index, last in enumerate(lasts) if last <= late]
    last_to_tie = closers[0] if all(ties[index] for index in closers) else -1
    return [
        bool((end and law.cdf(early)) or (ties[index] and index <= last_to_tie))
        for index, law in enumerate(laws)
    ]
