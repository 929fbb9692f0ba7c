"""A graph in matrices, with general transitions reduced to what happens on average."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from consim.errors import InputError, KeyPath
from consim.exact.budget import OutOfReach
from consim.exact.statespace.graph import Graph, Timed
from consim.model.diagram import TIE
from consim.model.fields import Floats, floats
from consim.model.laws import Exponential, Law
from consim.model.laws.discretization import mean_time
from consim.model.readings import FAILURES

Matrix = Any  # a sparse array in rows


class Chain(NamedTuple):
    """A state's row holds rates and rewards per unit of time, or chances and rewards per visit.

    The balance equations are the same either way. Rewards have the columns of a reading, and
    then the time spent under each state name, if names are asked for.
    """

    weights: Matrix
    rewards: Matrix


def matrix(values: Any, rows: Any, columns: Any, shape: tuple[int, int]) -> Matrix:
    return sparse.csr_array((values, (rows, columns)), shape=shape, dtype=np.float64)


def rate_chain(graph: Graph, names: list[str]) -> Chain:
    """Of the exponential transitions alone."""
    kept = graph.source != graph.target
    kept &= ~graph.jobs.ends if graph.jobs else True
    edges = graph.rate, graph.source, graph.target
    rates = matrix(*(edges if kept.all() else (part[kept] for part in edges)), (graph.size,) * 2)  # type: ignore[call-arg]
    down = floats(~graph.up)
    rewards = [np.column_stack([down, graph.up * (rates @ down), graph.up, down, graph.totals])]
    if names:
        column = {name: index for index, name in enumerate(names)}
        which = [column[name] for name in graph.names()]
        rewards.append(
            matrix(np.ones(graph.size), range(graph.size), which, (graph.size, len(names)))
        )
    return Chain(rates, sparse.hstack(list(map(sparse.csr_array, rewards)), format="csr"))


class Race(NamedTuple):
    """The ways out of a state that has timed transitions. Its rates act as one more, the last."""

    laws: list[Law]
    targets: list[dict[int, float]]
    place: KeyPath

    def rivals(self, index: int, times: Floats) -> Floats:
        """The chance that no other law ends first. Of two that tie, the earlier listed wins."""
        chance = np.ones_like(times)
        atomic = np.isin(times, self.laws[index].atoms())
        for other, law in enumerate(self.laws):
            if other != index:
                until = np.minimum(times, np.finfo(float).max)
                until[atomic] = _past_ties(law.atoms(), until[atomic], wins_ties=other < index)
                chance *= law.sf(until)
        return np.where(np.isfinite(times), chance, 0)

    def mean_stay(self) -> float:
        """The mean time until the first law ends. A race that never ends adds nothing."""
        wins = [self.wins(index, power=1) for index in range(len(self.laws))]
        return mean_time(*map(np.concatenate, zip(*wins, strict=True)))

    def wins(self, index: int, power: int = 0) -> tuple[Floats, Floats]:
        """The times at which a law wins, and their chances, for the mean of a power of the time."""
        others = [law.breaks() for other, law in enumerate(self.laws) if other != index]
        times, chances = self.laws[index].points(
            lambda times: times**power * self.rivals(index, times), np.hstack([[], *others])
        )
        ends = np.isfinite(times)
        return times[ends], chances[ends] * self.rivals(index, times[ends])


def _past_ties(atoms: Floats, times: Floats, wins_ties: bool) -> Floats:
    """The times that a rival with these atoms must outlast, to lose against the given ones."""
    first = np.searchsorted(atoms, times * (1 - TIE))
    after = np.searchsorted(atoms, times * (1 + TIE), "right")
    tied, until = after > first, times.copy()
    until[tied] = atoms[after[tied] - 1] if wins_ties else np.nextafter(atoms[first[tied]], -1)
    return until


def races(graph: Graph) -> dict[int, Race]:
    by_state: dict[int, list[Timed]] = defaultdict(list)
    for timed in graph.timed:
        by_state[timed.state].append(timed)
    found = {}
    for state, clocks in by_state.items():
        race = Race([c.law for c in clocks], [{c.target: 1.0} for c in clocks], clocks[0].place)
        if (own := graph.source == state).any():
            rates = np.bincount(graph.target[own], graph.rate[own])
            race.laws.append(Exponential(rate=rates.sum()))
            race.targets.append({int(to): rates[to] / rates.sum() for to in np.flatnonzero(rates)})
        found[state] = race
    return found


@contextmanager
def blaming(place: KeyPath) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise OutOfReach(error.problem, error.place or place) from None


def per_visit(graph: Graph, chain: Chain) -> Chain:
    """Semi-Markov states get the chances of their exits and the rewards of a mean stay.

    A stay that may never end leads to a copy of the state that cannot be left.
    """
    if not graph.timed:
        return chain
    size = graph.size
    scale, keep, failures = np.ones(size), np.ones(size), np.zeros(size)
    exits: list[tuple[float, int, int]] = []
    stuck: list[int] = []
    for state, race in races(graph).items():
        with blaming(race.place):
            chances, scale[state], never = _outcomes(race)
        keep[state] = 0
        for chance, targets in zip(chances, race.targets, strict=True):
            exits += [(chance * share, state, to) for to, share in targets.items() if to != state]
        timed = [(c, t) for c, t in zip(chances, race.targets, strict=True)]
        timed = timed[: sum(each.state == state for each in graph.timed)]
        failures[state] = graph.up[state] * sum(c * ~graph.up[to] for c, t in timed for to in t)
        if never:
            exits.append((never, state, size + len(stuck)))
            stuck.append(state)
    shape = (size + len(stuck),) * 2
    weights = (sparse.diags_array(keep) @ chain.weights).tocsr()
    weights.resize(shape)
    values, rows, columns = np.array(exits).reshape(-1, 3).T
    weights = weights + matrix(values, rows.astype(int), columns.astype(int), shape)
    rewards = sparse.diags_array(scale) @ chain.rewards
    rewards += matrix(failures, range(size), np.full(size, FAILURES), rewards.shape)
    return Chain(weights, sparse.vstack([rewards, chain.rewards[stuck]], format="csr"))


def _outcomes(race: Race) -> tuple[list[float], float, float]:
    """Each law's chance to win, the mean time that a finite stay adds, and the chance of none."""
    never = float(np.prod([law.never() for law in race.laws]))
    if len(race.laws) == 1 and not never:
        if not np.isfinite(mean := float(race.laws[0].average())):
            raise InputError("this time has an infinite mean.")
        return [1.0], mean, 0.0
    chances = [float(race.wins(index)[1].sum()) for index in range(len(race.laws))]
    return chances, race.mean_stay(), never
