"""Curves of a semi-Markov process, from its renewal equations on ever finer grids.

Every duration is split between its two nearest grid points so that its mean is kept. The
equations then are convolutions, solved by the Fourier transform. A value is the mean over the
cell that follows its time, so curves are right-continuous, and the grid's step is removed by
Richardson's extrapolation. Stretches in exponential states are taken exactly.
"""

import math
from collections.abc import Iterator
from fractions import Fraction

import numpy as np
from scipy import fft, sparse

from consim.exact.budget import Budget, OutOfReach
from consim.exact.chain import Chain, Race, matrix, races
from consim.exact.graph import Graph
from consim.exact.transient import Curves, curves
from consim.model.fields import Floats, floats
from consim.model.history import FAILURES

#: Absolute for probabilities, and relative to the time for what adds up.
ERROR = 1e-6
_FEWEST_CELLS, _MOST_CELLS = 256, 2**19
_TASK = f"computing the curves to {ERROR:g}"


def semi_markov_curves(graph: Graph, chain: Chain, times: Floats, budget: Budget) -> Curves:
    process = _Process(graph, chain, budget)
    batches = [times] if _cells_for([*times], times[-1]) else [np.array([t]) for t in times]
    parts = [process.converged(batch) for batch in batches]
    return Curves(*map(np.vstack, zip(*parts, strict=True)))


def _cells_for(marks: list[float], end: float) -> int | None:
    """The fewest cells up to `end` for which all the marks are grid points."""
    cells = 1
    for mark in marks:
        if 0 < mark <= end * (1 + 1e-12):
            ratio = Fraction(mark / end).limit_denominator(_MOST_CELLS)
            cells = math.lcm(cells, ratio.denominator)
            if abs(ratio * end - mark) > 1e-13 * mark or cells > _MOST_CELLS // 16:
                return None
    return cells


class _Process:
    def __init__(self, graph: Graph, chain: Chain, budget: Budget) -> None:
        self.graph, self.budget, self.races = graph, budget, races(graph)
        self.place = graph.timed[0].place
        targets = [to for race in self.races.values() for exits in race.targets for to in exits]
        #: The states in which the process starts afresh.
        self.nodes = {state: n for n, state in enumerate(dict.fromkeys([0, *self.races, *targets]))}
        plain = sparse.diags_array(~np.isin(np.arange(graph.size), list(self.races)), dtype=float)
        count = len(self.races)
        arrived = matrix(np.ones(count), list(self.races), range(count), (graph.size, count))
        self.rewards = chain.rewards
        self.between = Chain(
            (plain @ chain.weights).tocsr(), sparse.hstack([arrived, plain @ chain.rewards]).tocsr()
        )
        self.marks = {state: _marks(race) for state, race in self.races.items()}

    def converged(self, times: Floats) -> Curves:
        end = float(times[-1]) or 1e-9 * min(m[m > 0].min(initial=1) for m in self.marks.values())
        atoms = [a for race in self.races.values() for law in race.laws for a in law.atoms()[:999]]
        cells = _cells_for([*times, *atoms], end) or _cells_for([*times], end) or 1
        while cells < max(_FEWEST_CELLS, 8 * end / self._beat()):
            cells *= 2
        levels: list[Floats] = []
        while cells <= _MOST_CELLS:
            levels.append(
                self._on_grid(end / cells, cells, np.rint(times / end * cells).astype(int))
            )
            cells *= 2
            if len(levels) >= 5:
                best = np.array(levels[-5:])
                for order in (1, 2):
                    best = best[1:] + np.diff(best, axis=0) / (2**order - 1)
                size = np.stack([np.ones_like(times), times + (times == 0)])[..., None]
                scale = np.maximum(abs(best[-1]), size)
                scale[:, :, FAILURES] = [[np.inf], [1]] * np.maximum(best[-1, 1, :, FAILURES], 1)
                if np.all(abs(np.diff(best, axis=0)) <= [[[[ERROR]]], [[[ERROR / 5]]]] * scale):
                    return Curves(*best[-1])
        raise OutOfReach(f"the curves did not converge to {ERROR:g} by time {end:g}.", self.place)

    def _beat(self) -> float:
        """The shortest stay that is regular enough to keep up a rhythm, which a grid must see."""
        spreads = dict.fromkeys(self.nodes, math.inf)
        middles = {}
        for state, race in self.races.items():
            low, middles[state], high = np.min(
                [law.quantile([0.25, 0.5, 0.75]) for law in race.laws], 0
            )
            spreads[state] = high - low if middles[state] < math.inf else math.inf
        out = self.between.weights.sum(axis=1)
        spreads |= {state: 1 / out[state] for state in self.nodes if out[state]}
        beats = [
            middles[state]
            for state, race in self.races.items()
            for exits in race.targets
            if any(max(spreads[state], spreads[to]) < 0.15 * middles[state] for to in exits)
        ]
        return float(min(beats, default=math.inf))

    def _on_grid(self, step: float, cells: int, at: Floats) -> Floats:
        """The rewards' rates and totals, by time and column."""
        length, size = fft.next_fast_len(4 * cells + 4, True), len(self.nodes)
        columns = self.rewards.shape[1]
        self.budget.spend(length * (size**3 / 2 + 30 * size**2 + 60 * size * columns), _TASK)
        if length * size * max(columns, size) > 2e8:
            raise OutOfReach(f"{_TASK} would take too much memory.", self.place)
        damping = 1e-12 ** (np.arange(cells + 1) / length)  # so that the transform does not wrap

        def transform(series: Floats) -> Floats:
            return fft.rfft(series.T * damping, length).T  # type: ignore[no-any-return]

        system = np.tile(np.eye(size, dtype=complex), (length // 2 + 1, 1, 1))
        earnings = []
        for state, node in self.nodes.items():
            exits, earned = (self._race if state in self.races else self._stretch)(
                state, step, cells
            )
            earnings.append(earned)
            for target, masses in exits:
                system[:, self.nodes[target], node] -= transform(masses)
        visits = np.linalg.solve(system, np.eye(size)[:, :1])
        spectrum = sum(visits[:, node] * transform(earned) for node, earned in enumerate(earnings))
        rates = fft.irfft(spectrum, length, axis=0)[: cells + 1] / damping[:, None]
        totals = step * (np.cumsum(rates, axis=0) - rates)
        # A failure at the time itself counts.
        totals[:, FAILURES] += step * rates[:, FAILURES]
        return np.stack([rates[at], totals[at]])

    def _stretch(
        self, state: int, step: float, cells: int
    ) -> tuple[list[tuple[int, Floats]], Floats]:
        """Through exponential states, up to the next race."""
        totals = curves(
            self.between, floats(step * np.arange(cells + 2)), self.budget, state
        ).totals
        means = np.diff(totals, axis=0) / step
        arrivals = np.diff(means[:, : len(self.races)], axis=0, prepend=0)
        return list(zip(self.races, arrivals.T, strict=True)), means[:, len(self.races) :]

    def _race(self, state: int, step: float, cells: int) -> tuple[list[tuple[int, Floats]], Floats]:
        race, up = self.races[state], self.graph.up
        self.budget.spend(150 * len(race.laws) ** 2 * (len(self.marks[state]) + cells), _TASK)
        exits = [
            (target, share * masses)
            for targets, masses in zip(
                race.targets, _split(race, self.marks[state], step, cells), strict=True
            )
            for target, share in targets.items()
        ]
        staying = 1 - np.cumsum(sum(masses for _, masses in exits))
        earned = staying[:, None] * self.rewards[[state]].toarray()
        earned[:, FAILURES] = sum(masses for to, masses in exits if up[state] and not up[to]) / step
        return exits, earned


def _marks(race: Race) -> Floats:
    """Times so close together that each law is about linear between them."""
    marks = [np.zeros(1)]
    for law in race.laws:
        if (never := float(law.never())) < 1:
            low, middle = law.quantile(floats([1e-10, 0.5]) * (1 - never))
            high = float(law.upper_quantile(never + 1e-10))
            marks += [law.atoms(), np.linspace(low, high, 4_000)]
            if high > low:
                marks.append(np.geomspace(max(low, 1e-9 * (middle or high)), high, 40_000))
    return np.unique(np.concatenate(marks))


def _split(race: Race, marks: Floats, step: float, cells: int) -> Iterator[Floats]:
    """For each law, the chance that it wins at each grid point."""
    grid = step * np.arange(cells + 2)
    edges = np.union1d(marks[marks < grid[-1]], grid)
    for index, law in enumerate(race.laws):
        reached = law.cdf(edges)
        jumps = np.isin(edges, law.atoms()) * (
            reached - law.cdf(np.nextafter(edges, 0)) * (edges > 0)
        )
        times = floats(np.concatenate([edges, (edges[:-1] + edges[1:]) / 2]))
        masses = np.concatenate([jumps, np.diff(reached) - jumps[1:]]) * race.rivals(index, times)
        cell, part = np.divmod(times / step, 1)
        below = np.bincount(cell.astype(int), masses * (1 - part), cells + 3)
        above = np.bincount(cell.astype(int) + 1, masses * part, cells + 3)
        yield floats(below + above)[: cells + 1]
