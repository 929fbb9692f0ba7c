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
from consim.exact.markov.convolution import ERROR, MOST_CELLS, TASK, Grid
from consim.exact.markov.spans import span
from consim.exact.statespace.graph import Array
from consim.model.diagram import TIE
from consim.model.fields import Floats, floats
from consim.model.laws.discretization import chances_of
from consim.model.readings import FAILURES

_MOST_SUMS, _MOST_MOVES = 4_000_000, 30_000
SAME_INSTANT = 1e-12  # as in the engines

#: By state: the times at which it is entered, in order, and their chances.
_Entries = dict[int, tuple[Floats, Floats]]


class _Move(NamedTuple):
    """A transition that takes one of some fixed times."""

    source: int
    target: int
    times: Floats
    chances: Floats
    change: Floats  #: of the rewards' rates, and in the number of failures


class Jumps:
    """`exact` holds the rates and totals that the jumps add up to, by time and column."""

    def __init__(
        self, races: dict[int, Race], up: Array, rewards: Matrix, times: Floats, budget: Budget
    ) -> None:
        self.times, self._budget, self._columns = times, budget, rewards.shape[1]
        self._end = float(times[-1]) * (1 + SAME_INSTANT)
        self._moves, self._states = _atomic_moves(races, up, rewards, self._end)
        self.exact = np.zeros((2, len(times), self._columns))
        #: After so many moves the jumps are so small and dense that they are left to the grid.
        self._most: int | None = None
        if not self._moves:
            return
        self._span = span(np.concatenate([move.times for move in self._moves]))
        if self._end < MOST_CELLS * self._span:
            self._on_lattice()
        elif not self._by_listing() and not self._settle():
            raise OutOfReach(f"fixed times make the curves jump too often by time {times[-1]:g}.")

    @property
    def complete(self) -> bool:
        """Whether `exact` holds all the jumps."""
        return self._most is None

    def smeared(self, grid: Grid, at: Array) -> tuple[Floats, Floats]:
        """What the jumps add up to in each cell of a grid, and a correction at the cells `at`."""
        correction = np.zeros((len(at), self._columns))
        if not self._moves:
            return np.zeros((grid.cells + 1, self._columns)), correction
        known = self._flows(grid, self._most)
        if self._most is not None and self._span:
            # The jumps that are left form steps, whose height a smooth curve has at their middle.
            steps = np.floor(self.times * (1 + SAME_INSTANT) / self._span) + 0.5
            slopes = (self._flows(grid, None) - known)[at] / grid.step
            correction = slopes * (steps * self._span - self.times)[:, None]
        return np.cumsum(known, axis=0), correction

    def _flows(self, grid: Grid, most: int | None) -> Floats:
        """The jumps at each point of the grid."""
        grid.afford(self._states, self._columns, self._budget)
        moves = [
            (move.source, move.target, grid.transform(grid.spread(move.times, move.chances)))
            for move in self._moves
        ]
        visits = grid.visits(self._states, moves, most)[:, :, 0]
        taken = np.column_stack([visits[:, source] * spectrum for source, _, spectrum in moves])
        return grid.inverse(taken) @ floats([move.change for move in self._moves])

    def _on_lattice(self) -> None:
        at = (self.times * (1 + SAME_INSTANT) / self._span).astype(int)
        sums = np.cumsum(self._flows(Grid(self._span, int(at[-1]) + 1), None), axis=0)
        before = self._span * (np.cumsum(sums, axis=0) - sums)
        self.exact[0] = sums[at]
        self.exact[1] = before[at] + sums[at] * (self.times - at * self._span)[:, None]

    def _settle(self) -> bool:
        """Whether the jumps cancel long before the first time, so that none need be known."""
        if not self._span or self.times[0] < MOST_CELLS * self._span:
            return False
        if max(move.times[-1] for move in self._moves) > MOST_CELLS / 8 * self._span:
            return False
        late = self._flows(Grid(self._span, MOST_CELLS), None)[3 * MOST_CELLS // 4 :]
        late[:, FAILURES] -= late[:, FAILURES].mean()
        self.exact[:], self._most = 0, 0
        return bool(np.ptp(np.cumsum(late, axis=0), axis=0).max() < ERROR / 10)

    def _by_listing(self) -> bool:
        """Follow the entries move by move. Whether all jumps that matter were found so."""
        entries: _Entries = {0: (np.zeros(1), np.ones(1))}
        listed = 0
        for count in range(1, _MOST_MOVES):
            moves = [move for move in self._moves if move.source in entries]
            if sum(entries[move.source][1].sum() for move in moves) < 1e-12:
                return True
            for move in moves:
                self._add(move, *entries[move.source])
            fitting = [
                np.searchsorted(entries[m.source][0], self._end - m.times, "right") for m in moves
            ]
            sums = sum(int(counts.sum()) for counts in fitting)
            if sums > _MOST_SUMS or (listed := listed + sums) > 5 * _MOST_SUMS:
                self._most = count
                largest = [(entries[m.source][1].max(), m.chances.max()) for m in moves]
                return all(entry < 100 * ERROR and entry * move < ERROR for entry, move in largest)
            self._budget.spend(1e5 * len(moves) + 150 * sums, TASK)
            entries = _next_entries(entries, moves, fitting)
        return False

    def _add(self, move: _Move, entered: Floats, chances: Floats) -> None:
        """Count the move, as it is taken from these entries."""
        self._budget.spend(100 * len(self.times) * len(move.times) + 20 * len(entered), TASK)
        times = self.times[:, None]
        reached = np.searchsorted(entered, times * (1 + SAME_INSTANT) - move.times, "right")
        taken = np.cumsum(np.append(0, chances))[reached]
        since = taken * (times - move.times) - np.cumsum(np.append(0, chances * entered))[reached]
        self.exact += (np.stack([taken, since]) @ move.chances)[:, :, None] * move.change


def _atomic_moves(
    races: dict[int, Race], up: Array, rewards: Matrix, end: float
) -> tuple[list[_Move], int]:
    """The moves that atoms alone lead to, and how many states they join. These are renumbered."""
    moves, states = [], [0]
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
            moves.append(_Move(*ends, times[chances > 0], chances[chances > 0], change))
    return moves, len(states)


def _next_entries(entries: _Entries, moves: list[_Move], fitting: list[Array]) -> _Entries:
    """For each move and each of its times, `fitting` counts the entries that leave it room."""
    arrivals = defaultdict(list)
    for move, counts in zip(moves, fitting, strict=True):
        entered, chances = entries[move.source]
        atom = np.repeat(np.arange(len(counts)), counts)
        entry = np.arange(len(atom)) - (np.cumsum(counts) - counts)[atom]
        if len(atom):
            arrivals[move.target].append(
                (entered[entry] + move.times[atom], chances[entry] * move.chances[atom])
            )
    merged = {}
    for state, parts in arrivals.items():
        times, chances = map(np.concatenate, zip(*parts, strict=True))
        order = np.argsort(times)
        times, chances = times[order], chances[order]
        firsts = np.flatnonzero(np.diff(times, prepend=-math.inf) > TIE * times)
        merged[state] = times[firsts], np.add.reduceat(chances, firsts)
    return merged
