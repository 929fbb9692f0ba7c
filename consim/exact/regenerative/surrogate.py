"""The Markov chain that results if every race is taken to be exponential.

It behaves roughly like the true process, and is cheap to solve. So it serves as a preconditioner,
and to judge for how long the process can keep a rhythm.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph, linalg

from consim.exact.budget import Budget
from consim.exact.markov.chain import Matrix, matrix
from consim.exact.regenerative.equations import TASK, Equations
from consim.exact.statespace.graph import Array
from consim.model.fields import Floats

_MAX_ELIMINATION = 3e9  # This is the number of states times the square of the typical bandwidth.


class Surrogate:
    """The chain, on the states of the graph."""

    def __init__(self, equations: Equations, budget: Budget) -> None:
        graph, self._unknowns, self._budget = equations.graph, equations.states, budget
        #: This is the mean duration of each state's race, or infinity.
        self.duration = np.full(graph.size, np.inf)
        firings = graph.firings
        share = np.zeros((graph.size, firings.clock.max() + 1))
        for period, durations, _ in equations.timed:
            mean, *wins = durations.masses(np.zeros(0), 1e-300)[1].sum(axis=0)
            self.duration[period.states] = max(mean, 1e-9 * equations.horizon)
            share[period.states, : len(wins)] = wins
        rates = (
            firings.chance * share[firings.source, firings.clock] / self.duration[firings.source]
        )
        shape = (graph.size, graph.size)
        self._renewals = matrix(rates, firings.source, firings.target, shape)
        self._renewals += matrix(graph.rate * ~graph.runs_on, graph.source, graph.target, shape)
        moves = self._renewals + matrix(
            graph.rate * graph.runs_on, graph.source, graph.target, shape
        )
        self._outflow = (sparse.diags_array(moves.sum(axis=1)) - moves).tocsr()
        rank, edges = np.argsort(csgraph.reverse_cuthill_mckee(moves)), moves.tocoo()
        width = np.median(abs(rank[edges.row] - rank[edges.col])) if moves.nnz else 0
        self._is_narrow = graph.size * width**2 <= _MAX_ELIMINATION

    def preconditioner(self, s: complex) -> Callable[[Array], Array]:
        """Return a function from a residual of the equations to a correction of the unknowns."""
        solve = self._solver((self._outflow + s * sparse.eye_array(len(self.duration))).T)

        def correction(residual: Array) -> Array:
            inflow = np.zeros(len(self.duration), dtype=np.complex128)
            inflow[self._unknowns] = residual
            return np.asarray(residual + (solve(inflow) @ self._renewals)[self._unknowns])

        return correction

    def lifetime(self, hazards: Floats) -> float:
        """Return the longest mean time until an event that has these rates in the states.

        A chain that is too large to solve gets a bound.
        """
        if not self._is_narrow:
            return float(1 / hazards.min())
        solve = self._solver(self._outflow + sparse.diags_array(hazards))
        return float(abs(solve(np.ones(len(hazards))))[self._unknowns].max())

    def _solver(self, system: Matrix) -> Callable[[Array], Array]:
        """Return a solver by elimination or, in a wide chain, by symmetric Gauss-Seidel."""
        if self._is_narrow:
            factors = linalg.splu(system.tocsc())
            self._budget.spend(3e5 + 200 * factors.nnz, TASK)
            return factors.solve  # type: ignore[no-any-return]
        self._budget.spend(300 * system.nnz, TASK)
        lower, upper = (
            linalg.splu(part(system, format="csc"), permc_spec="NATURAL", diag_pivot_thresh=0)
            for part in (sparse.tril, sparse.triu)
        )
        diagonal = system.diagonal()
        return lambda inflow: upper.solve(diagonal * lower.solve(inflow))
