"""Curves of a semi-Markov process, from its Markov renewal equations on ever finer grids.

Every duration is split between its two nearest grid points so that its mean is kept. The equations
then are convolutions, which the FFT solves. A value is the mean over the grid interval that follows
its time, so curves are right-continuous, and Richardson extrapolation removes the effect of the
grid's step. Passages through exponential states are computed exactly, and so are the curves' jumps.
"""

import math
from collections.abc import Iterator
from fractions import Fraction
from functools import reduce

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from consim.exact.budget import Budget, OutOfReach
from consim.exact.markov.chain import Chain, Race, blaming, matrix, races
from consim.exact.markov.convolution import ERROR, MAX_GRID_SIZE, TASK, Grid
from consim.exact.markov.jumps import SAME_INSTANT, Jumps
from consim.exact.markov.transient import Curves, curves
from consim.exact.statespace.graph import Array, Graph
from consim.model.fields import Floats, floats
from consim.model.laws.discretization import chances_of
from consim.model.readings import FAILURES

__all__ = ["ERROR", "semi_markov_curves"]

_MIN_GRID_SIZE = 256


def semi_markov_curves(graph: Graph, chain: Chain, times: Floats, budget: Budget) -> Curves:
    """Return the curves at the sorted `times`, to within ERROR.

    `chain` holds the graph's exponential transitions and its rewards per unit of time.
    """
    with blaming(graph.timed[0].place):
        process = _Process(graph, chain, budget)
        parts = [process.at_start()] if times[0] == 0 else []
        if len(later := times[times > 0]):
            batches = [later] if _grid_size_for([*later], later[-1]) else later[:, None]
            parts += [process.converged(batch) for batch in batches]
    return Curves(*map(np.vstack, zip(*parts, strict=True)))


def _grid_size_for(marks: list[float], end: float) -> int | None:
    """Return the fewest intervals up to `end` that put all marks on the grid, or else None."""
    size = 1
    for mark in marks:
        if 0 < mark <= end * (1 + 1e-12):
            ratio = Fraction(mark / end).limit_denominator(MAX_GRID_SIZE)
            size = math.lcm(size, ratio.denominator)
            if abs(ratio * end - mark) > 1e-13 * mark or size > MAX_GRID_SIZE // 16:
                return None
    return size


class _Process:
    """A semi-Markov process, split into races and passages through exponential states."""

    def __init__(self, graph: Graph, chain: Chain, budget: Budget) -> None:
        self.graph, self.budget, self.races = graph, budget, races(graph)
        self.place = graph.timed[0].place
        targets = [to for race in self.races.values() for exits in race.targets for to in exits]
        #: The regeneration states, in which the process starts afresh, and the number of each.
        self.nodes = {state: n for n, state in enumerate(dict.fromkeys([0, *self.races, *targets]))}
        plain = sparse.diags_array(~np.isin(np.arange(graph.size), list(self.races)), dtype=float)
        count = len(self.races)
        arrived = matrix(np.ones(count), list(self.races), range(count), (graph.size, count))
        self.rewards = chain.rewards
        self.between = Chain(
            (plain @ chain.weights).tocsr(), sparse.hstack([arrived, plain @ chain.rewards]).tocsr()
        )
        self.marks = {state: _marks(race) for state, race in self.races.items()}

    def at_start(self) -> Curves:
        """Return the curves at time 0, by which only durations of 0 have ended."""
        return self._from(self._jumps(np.zeros(1)))

    def _from(self, jumps: Jumps) -> Curves:
        """Return the curves as they are if nothing but the jumps changes them."""
        (rates, totals), first = jumps.exact, self.rewards[[0]].toarray()
        totals = totals + jumps.times[:, None] * first
        totals[:, FAILURES] = rates[:, FAILURES]
        return Curves(rates + first, totals)

    def converged(self, times: Floats) -> Curves:
        """Return the curves, halving the grid's step until the extrapolated values agree."""
        end, jumps = float(times[-1]), self._jumps(times)
        if self._only_jumps() and jumps.complete:
            return self._from(jumps)
        atoms = [a for race in self.races.values() for law in race.laws for a in law.atoms()[:999]]
        size = _grid_size_for([*times], end) or 1
        if not self._only_jumps():
            size = _grid_size_for([*times, *atoms], end) or size
        fewest = max(_MIN_GRID_SIZE, 0 if self._only_jumps() else 8 * end / self._shortest_period())
        while size < fewest:
            size *= 2
        levels, rises = [], []
        while size <= MAX_GRID_SIZE:
            at = np.rint(times / end * size).astype(int)
            level, rise = self._on_grid(Grid(end / size, size), at, jumps)
            levels.append(level)
            rises.append(rise)
            size *= 2
            if len(levels) >= 5:
                best = np.array(levels[-5:])
                for order in (1, 2):
                    best = best[1:] + np.diff(best, axis=0) / (2**order - 1)
                scale = np.maximum(abs(best[-1]), np.stack([np.ones_like(times), times])[..., None])
                scale[:, :, FAILURES] = [[np.inf], [1]] * np.maximum(best[-1, 1, :, FAILURES], 1)
                agree = abs(np.diff(best, axis=0)) <= [[[[ERROR]]], [[[ERROR / 5]]]] * scale
                # What still looks like a jump is a change too quick for the grid to place.
                resolved = rise <= np.maximum(rises[-5] / 2, ERROR * scale[0])
                if agree.all() and resolved.all():
                    return Curves(*best[-1])
        problem = f"the curves did not converge to {ERROR:g} by time {end:.10g}"
        raise OutOfReach(f"{problem}, since some changes are too quick for that span.", self.place)

    def _jumps(self, times: Floats) -> Jumps:
        return Jumps(self.races, self.graph.up, self.rewards, times, self.budget)

    def _only_jumps(self) -> bool:
        """Return whether no duration is continuous, so that the curves are flat between jumps."""
        laws = (law for race in self.races.values() for law in race.laws)
        return not self.between.weights.count_nonzero() and all(law.is_discrete() for law in laws)

    def _shortest_period(self) -> float:
        """Return the length of the shortest cycle that is regular enough to make curves oscillate.

        A grid that is too coarse for that cycle would miss the oscillation, and seem to converge.
        """
        spreads = dict.fromkeys(self.nodes, math.inf)
        middles = {}
        for state, race in self.races.items():
            low, middles[state], high = np.min(
                [law.quantile([0.25, 0.5, 0.75]) for law in race.laws], 0
            )
            spreads[state] = high - low if middles[state] < math.inf else math.inf
        out = self.between.weights.sum(axis=1)
        spreads |= {state: 1 / out[state] for state in self.nodes if out[state]}
        # A passage through exponential states is taken to lead anywhere at once.
        stays = np.full((len(self.nodes),) * 2, np.inf)
        stays[[node for state, node in self.nodes.items() if out[state]]] = 0
        pairs = [
            (s, to) for s, race in self.races.items() for exits in race.targets for to in exits
        ]
        for state, to in pairs:
            stays[self.nodes[state], self.nodes[to]] = middles[state]
        back = csgraph.shortest_path(csgraph.csgraph_from_dense(stays, null_value=np.inf))
        periods = [
            middles[state] + back[self.nodes[to], self.nodes[state]]
            for state, to in pairs
            if max(spreads[state], spreads[to]) < 0.15 * middles[state]
        ]
        return float(min(periods, default=math.inf))

    def _on_grid(self, grid: Grid, at: Array, jumps: Jumps) -> tuple[Floats, Floats]:
        """Return the rates and totals at the points `at`, and the rates' change just before."""
        grid.afford(len(self.nodes), self.rewards.shape[1], self.budget)
        parts = [
            (self._race if state in self.races else self._passage)(state, grid)
            for state in self.nodes
        ]
        transitions = (
            (node, self.nodes[target], grid.transform(masses))
            for node, (exits, _) in enumerate(parts)
            for target, masses in exits
        )
        visits = grid.visits(len(self.nodes), transitions)
        spectra = (visits[:, node] * grid.transform(part[1]) for node, part in enumerate(parts))
        rates = grid.inverse(reduce(np.add, spectra))
        # Replace the jumps as the grid has smeared them by the exact ones.
        smeared, correction = jumps.smeared(grid, at)
        failures = grid.step * np.cumsum(rates[:, FAILURES]) - smeared[:, FAILURES]
        rates -= smeared
        totals = grid.step * (np.cumsum(rates, axis=0) - rates)
        level = np.stack([rates[at] + correction, totals[at]]) + jumps.exact
        # A failure at the time itself counts.
        level[1, :, FAILURES] = failures[at] + (jumps.exact[0] + correction)[:, FAILURES]
        return level, abs(rates[at] - rates[np.maximum(at - 2, 0)])

    def _passage(self, state: int, grid: Grid) -> tuple[list[tuple[int, Floats]], Floats]:
        """Return the exits and the reward rates of a passage from this state to the next race.

        An exit is a target state, with the probability of entering it at each point of the grid.
        """
        times = floats(grid.step * np.arange(grid.size + 2))
        totals = curves(self.between, times, self.budget, state).totals
        means = np.diff(totals, axis=0) / grid.step
        arrivals = np.diff(means[:, : len(self.races)], axis=0, prepend=0)
        return list(zip(self.races, arrivals.T, strict=True)), means[:, len(self.races) :]

    def _race(self, state: int, grid: Grid) -> tuple[list[tuple[int, Floats]], Floats]:
        """Return the exits and the reward rates of one stay in a race, as `_passage` does."""
        race, up = self.races[state], self.graph.up
        self.budget.spend(150 * len(race.laws) ** 2 * (len(self.marks[state]) + grid.size), TASK)
        exits = [
            (target, share * masses)
            for targets, masses in zip(
                race.targets, _split(race, self.marks[state], grid), strict=True
            )
            for target, share in targets.items()
        ]
        staying = 1 - np.cumsum(sum(masses for _, masses in exits))
        earned = staying[:, None] * self.rewards[[state]].toarray()
        earned[:, FAILURES] = (
            sum(masses for to, masses in exits if up[state] and not up[to]) / grid.step
        )
        return exits, earned


def _marks(race: Race) -> Floats:
    """Return times so close together that each law's CDF is about linear between them."""
    marks = [np.zeros(1)]
    for law in race.laws:
        if (never := float(law.never())) < 1:
            low, middle = law.quantile(floats([1e-10, 0.5]) * (1 - never))
            high = float(law.upper_quantile(never + 1e-10))
            marks += [law.breaks(), np.linspace(low, high, 4_000)]
            if high > low and not law.is_discrete():
                marks.append(np.geomspace(max(low, 1e-9 * (middle or high)), high, 40_000))
    return np.unique(np.concatenate(marks))


def _split(race: Race, marks: Floats, grid: Grid) -> Iterator[Floats]:
    """Yield, for each law, the probability that it wins at each grid point."""
    points = grid.step * np.arange(grid.size + 2)
    edges = np.union1d(marks[marks < points[-1]], points)
    for index, law in enumerate(race.laws):
        atoms = law.atoms()[law.atoms() < points[-1]]
        jumps = chances_of(law, atoms)
        between = np.diff(law.cdf(edges))
        between[np.searchsorted(edges, atoms[atoms > 0]) - 1] -= jumps[atoms > 0]
        # A later atom has no effect on the curves, and must not be spread to the last point.
        jumps[atoms > grid.step * grid.size * (1 + SAME_INSTANT)] = 0
        times = floats(np.concatenate([atoms, (edges[:-1] + edges[1:]) / 2]))
        yield grid.spread(times, np.append(jumps, between) * race.rivals(index, times))
