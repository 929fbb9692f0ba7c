"""The balance equations of an irreducible chain, by GTH elimination or else by iteration.

Neither method subtracts one flow from another, so small probabilities keep all their digits.
"""

import math

import numpy as np

from consim.exact.budget import Budget, OutOfReach
from consim.exact.markov.chain import Matrix
from consim.exact.markov.elimination import Elimination, narrow_order
from consim.exact.markov.iteration import TOLERANCE, Iteration
from consim.model.fields import Floats

_MAX_BAND_ENTRIES = 1e8
_QUICK = 3e8  # An elimination that takes less work is done without trying to iterate.


def balance(weights: Matrix, budget: Budget) -> Floats:
    """Return the vector x, with sum 1, for which the flow into each state equals the flow out."""
    if weights.shape[0] == 1:
        return np.ones(1)
    return Balance(weights, budget).solve()


class Balance:
    """Solves one chain, or many chains that differ only in the weights out of state 0."""

    def __init__(self, weights: Matrix, budget: Budget) -> None:
        self._weights, self._budget, size = weights, budget, weights.shape[0]
        self._elimination: Elimination | None = None
        self._iteration: Iteration | None = None
        self._elimination_work = math.inf
        # A large chain with many transitions from each state has no narrow band.
        if size <= 300_000 or weights.nnz <= 7 * size:
            self._order, self._width = narrow_order(weights)
            if size * (2 * self._width + 1) <= _MAX_BAND_ENTRIES:
                self._elimination_work = 0.3 * size * self._width**2
        self._allowance = self._elimination_work if self._elimination_work > _QUICK else 0.0

    def solve(
        self,
        first_row: Floats | None = None,
        guess: Floats | None = None,
        tolerance: float = TOLERANCE,
    ) -> Floats:
        """Return the stationary distribution. `guess` and `tolerance` serve only the iteration.

        `first_row` replaces the weights out of state 0, which must then lead to all states.
        """
        if self._elimination is None:
            if (x := self._iterated(first_row, guess, tolerance)) is not None:
                return x
            self._budget.spend(self._elimination_work, "solving the balance equations")
            self._elimination = Elimination(self._weights, self._order, self._width)
        if first_row is None:
            return self._elimination.solve(self._weights[[0]].toarray()[0])
        self._budget.spend(len(first_row) * (50 + 6 * self._width), "solving the balance equations")
        return self._elimination.solve(first_row)

    def _iterated(
        self, first_row: Floats | None, guess: Floats | None, tolerance: float
    ) -> Floats | None:
        """Return the solution by iteration, or None once elimination is the better way.

        Over all calls, the iteration may use as much work as the elimination would.
        """
        spare = self._budget.work - self._elimination_work
        if spare >= 0 and self._allowance <= 0:
            return None
        self._iteration = self._iteration or Iteration(self._weights)
        try:
            with self._budget.part(min(self._allowance, spare) if spare >= 0 else math.inf) as part:
                granted = part.work
                x = self._iteration.solve(first_row, guess, tolerance, part)
        except OutOfReach:
            if spare < 0:
                raise
            return None
        self._allowance -= granted - part.work
        return x
