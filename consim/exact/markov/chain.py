"""A graph of states as matrices, and the embedded chain of a semi-Markov process."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from consim.errors import InputError, KeyPath
from consim.exact.budget import OutOfReach
from consim.exact.statespace.graph import Graph, TimedTransition
from consim.model.diagram import TIE
from consim.model.fields import Floats, floats
from consim.model.laws import Exponential, Law
from consim.model.laws.discretization import mean_time
from consim.model.readings import DOWN_TIME, FAILURES, IS_DOWN, TOTALS, UP_TIME

Matrix = Any  # A SciPy sparse array in compressed rows.


class Chain(NamedTuple):
    """The weights of the transitions between states, and the rewards of the states.

    A state's row holds either rates and rewards per unit of time, or probabilities and rewards per
    visit. The balance equations are the same either way. The rewards have the columns of a reading
    and then, if names are wanted, one for the time spent under each state name.
    """

    weights: Matrix
    rewards: Matrix


def matrix(values: Any, rows: Any, columns: Any, shape: tuple[int, int]) -> Matrix:
    """Return the sparse matrix with these entries. Entries at the same place are added."""
    return sparse.csr_array((values, (rows, columns)), shape=shape, dtype=np.float64)


def rate_chain(graph: Graph, names: list[str]) -> Chain:
    """Return the chain of the graph's exponential transitions, with a reward for each name."""
    kept = graph.source != graph.target
    if graph.jobs:
        kept &= ~graph.jobs.ends
    edges = graph.rate, graph.source, graph.target
    rates = matrix(*(edges if kept.all() else (part[kept] for part in edges)), (graph.size,) * 2)  # type: ignore[call-arg]
    down = floats(~graph.up)
    reading = np.zeros((graph.size, TOTALS + graph.totals.shape[1]))
    reading[:, IS_DOWN] = reading[:, DOWN_TIME] = down
    reading[:, UP_TIME] = graph.up
    reading[:, FAILURES] = graph.up * (rates @ down)
    reading[:, TOTALS:] = graph.totals
    rewards = [reading]
    if names:
        column = {name: index for index, name in enumerate(names)}
        which = [column[name] for name in graph.names()]
        rewards.append(
            matrix(np.ones(graph.size), range(graph.size), which, (graph.size, len(names)))
        )
    return Chain(rates, sparse.hstack(list(map(sparse.csr_array, rewards)), format="csr"))


class Race(NamedTuple):
    """The competing laws that can end the stay in a state that has timed transitions.

    The state's exponential transitions together act as one more law, the last. For each law,
    `targets` gives the probability of each next state if that law ends first.
    """

    laws: list[Law]
    targets: list[dict[int, float]]
    place: KeyPath

    def rivals(self, index: int, times: Floats) -> Floats:
        """Return the probability that no other law ends before law `index`, if that ends then.

        Of two laws that tie, the one that is listed first wins.
        """
        chance = np.ones_like(times)
        atomic = np.isin(times, self.laws[index].atoms())
        for other, law in enumerate(self.laws):
            if other != index:
                until = np.minimum(times, np.finfo(float).max)
                until[atomic] = _past_ties(law.atoms(), until[atomic], wins_ties=other < index)
                chance *= law.sf(until)
        return np.where(np.isfinite(times), chance, 0)

    def mean_stay(self) -> float:
        """Return the mean time until the first law ends. A race that never ends adds nothing."""
        wins = [self.wins(index, power=1) for index in range(len(self.laws))]
        return mean_time(*map(np.concatenate, zip(*wins, strict=True)))

    def wins(self, index: int, power: int = 0) -> tuple[Floats, Floats]:
        """Return quadrature points for the time at which a law wins, and their probabilities.

        The points are chosen to give the mean of this power of the time accurately.
        """
        others = [law.breaks() for other, law in enumerate(self.laws) if other != index]
        times, chances = self.laws[index].points(
            lambda times: times**power * self.rivals(index, times), np.hstack([[], *others])
        )
        ends = np.isfinite(times)
        return times[ends], chances[ends] * self.rivals(index, times[ends])


def _past_ties(atoms: Floats, times: Floats, wins_ties: bool) -> Floats:
    """Return the times that a rival with these atoms must outlast to lose against `times`."""
    first = np.searchsorted(atoms, times * (1 - TIE))
    after = np.searchsorted(atoms, times * (1 + TIE), "right")
    tied, until = after > first, times.copy()
    until[tied] = atoms[after[tied] - 1] if wins_ties else np.nextafter(atoms[first[tied]], -1)
    return until


def races(graph: Graph) -> dict[int, Race]:
    """Return the race of each state that has timed transitions."""
    by_state: dict[int, list[TimedTransition]] = defaultdict(list)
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
    """Turn an input error into a refusal, at this place unless the error has its own."""
    try:
        yield
    except InputError as error:
        raise OutOfReach(error.problem, error.place or place) from None


def per_visit(graph: Graph, chain: Chain) -> Chain:
    """Return the chain with each semi-Markov state's row replaced by that of one visit.

    The row holds the probabilities of the exits and the rewards of a mean stay, as in the embedded
    Markov chain. A stay that never ends leads to an absorbing copy of the state.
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
        if graph.up[state]:  # Failures by exponential transitions are among the rewards already.
            failures[state] = sum(c for c, t in timed for to in t if not graph.up[to])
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
    """Return each law's probability of winning, `mean_stay`, and the probability of no end."""
    never = float(np.prod([law.never() for law in race.laws]))
    if len(race.laws) == 1 and not never:
        if not np.isfinite(mean := float(race.laws[0].average())):
            raise InputError("this time has an infinite mean.", code="no-exact-answer")
        return [1.0], mean, 0.0
    chances = [float(race.wins(index)[1].sum()) for index in range(len(race.laws))]
    return chances, race.mean_stay(), never
