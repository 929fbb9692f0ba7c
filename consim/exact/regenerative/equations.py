"""The Markov renewal equations, after a Laplace transform: x(s) A(s) = start.

The unknown x(s) is the transform of the entries into each regeneration state. The matrix is a sum
of fixed matrices, each times a number that depends on s. So is the one that turns x(s) into the
transforms of the rewards.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from consim.exact.budget import Budget, OutOfReach, blaming
from consim.exact.markov.chain import Chain, Matrix
from consim.exact.regenerative.durations import Durations
from consim.exact.regenerative.fourier import Complexes, Frequencies
from consim.exact.regenerative.periods import Period
from consim.exact.regenerative.subordinated import Subordinated
from consim.exact.statespace.graph import Array, Graph
from consim.model.fields import Floats, floats

TASK = "computing the curves"
MAX_FLOATS = 100_000_000


class Timed(NamedTuple):
    """A period with what is known about its race and its chain, up to a horizon."""

    period: Period
    durations: Durations
    chain: Subordinated


class Terms(NamedTuple):
    """Some of the fixed matrices, which have entries only in certain columns."""

    columns: Array
    #: This takes rows over all unknowns. By term and row, it returns their products with the
    #: matrices of the equations, followed by those with the matrices of the rewards.
    products: Callable[[Floats], Floats]
    #: This returns the numbers that multiply the matrices, by frequency and term.
    factors: Callable[[Frequencies], Complexes]
    count: int


class Equations:
    """The equations of a process, which are right for times up to `horizon`."""

    def __init__(
        self, graph: Graph, chain: Chain, periods: list[Period], horizon: float, budget: Budget
    ) -> None:
        self.graph, self.chain, self.horizon, self._budget = graph, chain, horizon, budget
        self.timed = [_timed(period, horizon, budget) for period in periods]
        self._untimed = np.flatnonzero((graph.race < 0) & graph.reached())
        #: These are the regeneration states, in the order of the unknowns.
        self.states = np.sort(
            np.concatenate([self._untimed, *(p.states[p.starts] for p in periods)])
        )
        self.start = floats(graph.start[self.states])
        self.terms = [self._of_untimed(1 / horizon), *map(self._of_period, self.timed)]

    def _of_untimed(self, slowest: float) -> Terms:
        """Return the terms of the states without general clocks, whose factors are 1 and s.

        Their unknown is the transform of the probability, times a fixed rate that makes it about as
        large as that of the entries.
        """
        leaving = self.chain.weights.sum(axis=1)[self.states]
        is_untimed = np.isin(self.states, self._untimed)
        stay = is_untimed / (leaving + slowest)
        own = sparse.diags_array(np.where(is_untimed, leaving * stay, 1))
        moves, rewards = (sparse.diags_array(stay) @ part[self.states] for part in self.chain)
        constant = sparse.hstack([own - moves[:, self.states], rewards], format="csr")
        linear = sparse.hstack([sparse.diags_array(stay), 0 * rewards], format="csr")
        return Terms(
            np.arange(len(self.states)),
            lambda rows: np.stack([rows @ constant, rows @ linear]),
            lambda frequencies: frequencies.s[:, None] ** np.arange(2),
            count=2,
        )

    def _of_period(self, timed: Timed) -> Terms:
        """Return the terms of a period: for its time in each state, and for each clock's firing."""
        period = timed.period
        moves = [period.exits, *period.ends]
        targets = np.unique(np.concatenate([each.indices for each in moves]))
        rewards = [self.chain.rewards[period.states], *period.impulses]
        outcomes: list[Matrix] = [
            sparse.hstack([-move[:, targets], reward], format="csr")
            for move, reward in zip(moves, rewards, strict=True)
        ]
        if np.prod(outcomes[0].shape) < 10_000:
            outcomes = [each.toarray() for each in outcomes]
        unknowns = np.searchsorted(self.states, period.states[period.starts])

        def products(rows: Floats) -> Floats:
            inside = np.zeros((len(rows), len(period.states)))
            inside[:, period.starts] = rows[:, unknowns]
            aged = timed.chain.apply(inside).reshape(-1, len(period.states))
            return np.vstack([aged @ each for each in outcomes]).reshape(count, len(rows), -1)

        count = len(outcomes) * timed.chain.terms
        return Terms(
            np.searchsorted(self.states, targets), products, partial(self._factors, timed), count
        )

    def _factors(self, timed: Timed, frequencies: Frequencies) -> Complexes:
        """Return the transforms of the functions b_m, weighted by each of the race's measures."""
        functions, highest = timed.chain.functions, frequencies.angular[-1]
        points = int(timed.durations.count(functions.edges, highest))
        columns = (len(timed.period.ends) + 1) * timed.chain.terms
        self._budget.spend(frequencies.work(points, columns) + 300 * points, TASK)
        if points * (columns + 40) > 2 * MAX_FLOATS:
            raise OutOfReach(f"{TASK} would take too much memory.")
        times, weights = timed.durations.masses(functions.edges, highest)
        masses = weights[:, :, None] * functions(times)[:, None]
        return frequencies.transform(times, masses.reshape(len(times), -1))

    def factors(self, frequencies: Frequencies) -> Complexes:
        """Return the factors of all terms, by frequency."""
        if 6 * len(frequencies.numbers) * sum(terms.count for terms in self.terms) > MAX_FLOATS:
            raise OutOfReach(f"{TASK} would take too much memory.")
        return np.hstack([terms.factors(frequencies) for terms in self.terms])


def _timed(period: Period, horizon: float, budget: Budget) -> Timed:
    with blaming(period.race.place):
        budget.spend(3e6 * len(period.race.laws), "integrating over the general laws")
        durations = Durations(period.race, horizon)
        return Timed(period, durations, Subordinated(period, durations.end, budget))
