"""The Markov renewal equations, after a Laplace transform: x(s) A(s) = start.

The unknown x(s) is the transform of the entries into each regeneration state. The matrix is a sum
of fixed matrices, each times a number that depends on s. So is the one that turns x(s) into the
transforms of the rewards.
"""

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
        self._plain = self._of_untimed()
        outcomes = [self._outcomes(timed.period) for timed in self.timed]
        self._after = [[after for _, after in each] for each in outcomes]
        #: The terms come in sets, whose matrices have entries only in certain columns. These are
        #: the number of terms in each set, and those columns.
        self.sets: list[tuple[int, Array]] = [(2, np.arange(len(self.states)))]
        for timed, each in zip(self.timed, outcomes, strict=True):
            self.sets += [(timed.chain.terms, columns) for columns, _ in each]

    def _of_untimed(self) -> list[Matrix]:
        """Return the matrices of the states without general clocks, whose factors are 1 and s.

        Their unknown is the transform of the probability, times a fixed rate that makes it about as
        large as that of the entries.
        """
        leaving = self.chain.weights.sum(axis=1)[self.states]
        is_untimed = np.isin(self.states, self._untimed)
        stay = is_untimed / (leaving + 1 / self.horizon)
        own = sparse.diags_array(np.where(is_untimed, leaving * stay, 1))
        moves, rewards = (sparse.diags_array(stay) @ part[self.states] for part in self.chain)
        constant = sparse.hstack([own - moves[:, self.states], rewards], format="csr")
        return [constant, sparse.hstack([sparse.diags_array(stay), 0 * rewards], format="csr")]

    def _outcomes(self, period: Period) -> list[tuple[Array, Matrix]]:
        """Return the columns and the effects of time in a state, and then of each firing."""
        found = []
        rewards = [self.chain.rewards[period.states], *period.impulses]
        for moves, reward in zip([period.exits, *period.ends], rewards, strict=True):
            targets = np.unique(moves.indices)
            if len(period.states) * (len(targets) + reward.shape[1]) < 10_000:
                after = np.hstack([-moves[:, targets].toarray(), reward.toarray()])
            else:
                after = sparse.hstack([-moves[:, targets], reward], format="csr")
            found.append((np.searchsorted(self.states, targets), after))
        return found

    def products(self, rows: Floats) -> list[Floats]:
        """Multiply rows over the unknowns by the matrices of each set.

        The axes are the term, the row, and the set's columns followed by those of the rewards.
        """
        found = [np.stack([rows @ each for each in self._plain])]
        for (period, _, chain), outcomes in zip(self.timed, self._after, strict=True):
            inside = np.zeros((len(rows), len(period.states)))
            inside[:, period.starts] = rows[
                :, np.searchsorted(self.states, period.states[period.starts])
            ]
            aged = chain.apply(inside).reshape(-1, len(period.states))
            found += [(aged @ each).reshape(chain.terms, len(rows), -1) for each in outcomes]
        return found

    def factors(self, frequencies: Frequencies) -> Complexes:
        """Return the numbers that multiply the matrices, by frequency and term."""
        if 6 * len(frequencies.numbers) * sum(terms for terms, _ in self.sets) > MAX_FLOATS:
            raise OutOfReach(f"{TASK} would take too much memory.")
        of_periods = (self._factors(timed, frequencies) for timed in self.timed)
        return np.hstack([frequencies.s[:, None] ** np.arange(2), *of_periods])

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


def _timed(period: Period, horizon: float, budget: Budget) -> Timed:
    with blaming(period.race.place):
        budget.spend(3e6 * len(period.race.laws), "integrating over the general laws")
        durations = Durations(period.race, horizon)
        return Timed(period, durations, Subordinated(period, durations.end, budget))
