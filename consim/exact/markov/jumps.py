"""The jumps in the curves of a semi-Markov process.

A curve jumps only at a time that atoms alone add up to, since one continuous duration blurs all
that follows it. A grid would smear such a jump, so the jumps are found exactly: on the atoms'
own lattice if it is coarse enough, and otherwise by listing their sums.
"""

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from consim.exact.budget import Budget, OutOfReach
from consim.exact.markov.chain import Matrix, Race
from consim.exact.markov.convolution import ERROR, MAX_GRID_SIZE, TASK, Grid
from consim.exact.markov.spans import span
from consim.exact.statespace.graph import Array
from consim.model.diagram import TIE
from consim.model.fields import Floats, floats
from consim.model.laws.discretization import chances_of
from consim.model.readings import FAILURES

_MAX_SUMS, _MAX_TRANSITIONS = 4_000_000, 30_000
SAME_INSTANT = 1e-12  # Times this close, relatively, are one instant, as they are in the engines.

#: By state: the times at which it is entered, in order, and their chances.
_Entries = dict[int, tuple[Floats, Floats]]


class _Transition(NamedTuple):
    """A transition that takes one of several fixed times."""

    source: int
    target: int
    times: Floats
    chances: Floats
    change: Floats  #: What it adds to the rewards' rates, and to the number of failures.


class Jumps:
    """The jumps of the curves up to the last of `times`.

    `exact` holds the rates and then the totals that the jumps add up to, by time and column.
    """

    def __init__(
        self, races: dict[int, Race], up: Array, rewards: Matrix, times: Floats, budget: Budget
    ) -> None:
        self.times, self._budget, self._columns = times, budget, rewards.shape[1]
        self._end = float(times[-1]) * (1 + SAME_INSTANT)
        self._transitions, self._states = _atomic_transitions(races, up, rewards, self._end)
        self.exact = np.zeros((2, len(times), self._columns))
        #: After this many transitions, the jumps are so small and dense that they are left to the
        #: grid. It is None if all jumps are known.
        self._most: int | None = None
        if not self._transitions:
            return
        self._span = span(np.concatenate([transition.times for transition in self._transitions]))
        if self._end < MAX_GRID_SIZE * self._span:
            self._on_lattice()
        elif not self._by_listing() and not self._die_out_early():
            raise OutOfReach(f"fixed times make the curves jump too often by time {times[-1]:g}.")

    @property
    def complete(self) -> bool:
        """Whether `exact` holds all the jumps."""
        return self._most is None

    def smeared(self, grid: Grid, at: Array) -> tuple[Floats, Floats]:
        """Return the sum of the known jumps at each point of a grid, as that grid smears them.

        The second result corrects the points `at` for the jumps that were left to the grid.
        """
        correction = np.zeros((len(at), self._columns))
        if not self._transitions:
            return np.zeros((grid.size + 1, self._columns)), correction
        known = self._flows(grid, self._most)
        if self._most is not None and self._span:
            # The jumps that are left form steps, whose height a smooth curve has at their middle.
            steps = np.floor(self.times * (1 + SAME_INSTANT) / self._span) + 0.5
            slopes = (self._flows(grid, None) - known)[at] / grid.step
            correction = slopes * (steps * self._span - self.times)[:, None]
        return np.cumsum(known, axis=0), correction

    def _flows(self, grid: Grid, most: int | None) -> Floats:
        """Return the jumps at each point of the grid, on paths of fewer than `most` transitions."""
        grid.afford(self._states, self._columns, self._budget)
        transitions = [
            (
                transition.source,
                transition.target,
                grid.transform(grid.spread(transition.times, transition.chances)),
            )
            for transition in self._transitions
        ]
        visits = grid.visits(self._states, transitions, most)[:, :, 0]
        taken = np.column_stack(
            [visits[:, source] * spectrum for source, _, spectrum in transitions]
        )
        return grid.inverse(taken) @ floats([transition.change for transition in self._transitions])

    def _on_lattice(self) -> None:
        """Find all jumps on a grid whose step is the atoms' span, which smears nothing."""
        at = (self.times * (1 + SAME_INSTANT) / self._span).astype(int)
        sums = np.cumsum(self._flows(Grid(self._span, int(at[-1]) + 1), None), axis=0)
        before = self._span * (np.cumsum(sums, axis=0) - sums)
        self.exact[0] = sums[at]
        self.exact[1] = before[at] + sums[at] * (self.times - at * self._span)[:, None]

    def _die_out_early(self) -> bool:
        """Return whether the jumps cancel long before the first time, so that none matters."""
        if not self._span or self.times[0] < MAX_GRID_SIZE * self._span:
            return False
        if (
            max(transition.times[-1] for transition in self._transitions)
            > MAX_GRID_SIZE / 8 * self._span
        ):
            return False
        late = self._flows(Grid(self._span, MAX_GRID_SIZE), None)[3 * MAX_GRID_SIZE // 4 :]
        late[:, FAILURES] -= late[:, FAILURES].mean()
        self.exact[:], self._most = 0, 0
        return bool(np.ptp(np.cumsum(late, axis=0), axis=0).max() < ERROR / 10)

    def _by_listing(self) -> bool:
        """List the entries one transition at a time, and return whether that was enough."""
        entries: _Entries = {0: (np.zeros(1), np.ones(1))}
        listed = 0
        for count in range(1, _MAX_TRANSITIONS):
            transitions = [
                transition for transition in self._transitions if transition.source in entries
            ]
            if sum(entries[transition.source][1].sum() for transition in transitions) < 1e-12:
                return True
            for transition in transitions:
                self._add(transition, *entries[transition.source])
            fitting = [
                np.searchsorted(entries[t.source][0], self._end - t.times, "right")
                for t in transitions
            ]
            sums = sum(int(counts.sum()) for counts in fitting)
            if sums > _MAX_SUMS or (listed := listed + sums) > 5 * _MAX_SUMS:
                self._most = count
                largest = [(entries[t.source][1].max(), t.chances.max()) for t in transitions]
                return all(
                    entry < 100 * ERROR and entry * transition < ERROR
                    for entry, transition in largest
                )
            self._budget.spend(1e5 * len(transitions) + 150 * sums, TASK)
            entries = _next_entries(entries, transitions, fitting)
        return False

    def _add(self, transition: _Transition, entered: Floats, chances: Floats) -> None:
        """Add to `exact` the jumps of a transition whose source is entered at these times."""
        self._budget.spend(100 * len(self.times) * len(transition.times) + 20 * len(entered), TASK)
        times = self.times[:, None]
        reached = np.searchsorted(entered, times * (1 + SAME_INSTANT) - transition.times, "right")
        taken = np.cumsum(np.append(0, chances))[reached]
        since = (
            taken * (times - transition.times) - np.cumsum(np.append(0, chances * entered))[reached]
        )
        self.exact += (np.stack([taken, since]) @ transition.chances)[
            :, :, None
        ] * transition.change


def _atomic_transitions(
    races: dict[int, Race], up: Array, rewards: Matrix, end: float
) -> tuple[list[_Transition], int]:
    """Return the transitions that atoms alone lead to, and how many states they join.

    Those states are renumbered in the order in which they are reached.
    """
    transitions, states = [], [0]
    for state in states:
        if state not in races:
            continue
        race = races[state]
        for index, (law, targets) in enumerate(zip(race.laws, race.targets, strict=True)):
            times = law.atoms()[law.atoms() <= end]
            chances = chances_of(law, times) * race.rivals(index, times)
            if not chances.any():
                continue
            (target,) = targets
            if target not in states:
                states.append(target)
            change = (rewards[[target]] - rewards[[state]]).toarray()[0]
            change[FAILURES] = up[state] and not up[target]
            ends = states.index(state), states.index(target)
            transitions.append(_Transition(*ends, times[chances > 0], chances[chances > 0], change))
    return transitions, len(states)


def _next_entries(
    entries: _Entries, transitions: list[_Transition], fitting: list[Array]
) -> _Entries:
    """Return the entries after one more transition, with equal times merged.

    For each transition and each of its durations, `fitting` counts the entries that are early
    enough for it to end by the last time.
    """
    arrivals = defaultdict(list)
    for transition, counts in zip(transitions, fitting, strict=True):
        entered, chances = entries[transition.source]
        atom = np.repeat(np.arange(len(counts)), counts)
        entry = np.arange(len(atom)) - (np.cumsum(counts) - counts)[atom]
        if len(atom):
            arrivals[transition.target].append(
                (entered[entry] + transition.times[atom], chances[entry] * transition.chances[atom])
            )
    merged = {}
    for state, parts in arrivals.items():
        times, chances = map(np.concatenate, zip(*parts, strict=True))
        order = np.argsort(times)
        times, chances = times[order], chances[order]
        firsts = np.flatnonzero(np.diff(times, prepend=-math.inf) > TIE * times)
        merged[state] = times[firsts], np.add.reduceat(chances, firsts)
    return merged
