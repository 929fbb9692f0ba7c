"""The iterative solution of a large chain's balance equations, and its test of convergence."""

import math

import numpy as np

from consim.analysis.reachability import reachable
from consim.exact.budget import Budget, OutOfReach
from consim.exact.markov.aggregation import TINY, Level
from consim.exact.markov.chain import Matrix
from consim.exact.markov.elimination import TOO_WIDE
from consim.model.fields import Floats

#: The change of any probability in one cycle, relative to itself, at which the iteration ends.
TOLERANCE = 1e-13
#: Every state is fed with this probability from outside. Then none is too unlikely for a float,
#: and a set that would hold probability for very long shows itself, however hard it is to reach.
_TRICKLE = 1e-260
#: Smaller probabilities may owe something to the trickle, and are given as 0.
NEGLIGIBLE = 1e-200
_HISTORY = 12  # Anderson acceleration combines this many earlier cycles.
_PATIENCE = 300  # The iteration gives up after so many cycles that have not halved the change.
_TASK = "solving the balance equations"


class Iteration:
    """Gauss-Seidel sweeps while they gain fast, and then accelerated multilevel aggregation.

    Only a cycle of aggregation can end the iteration, since a sweep does not notice a slow exchange
    between sets of states.
    """

    def __init__(self, weights: Matrix) -> None:
        self._weights, inflow = weights, weights.tocsc()
        self._unit = float(inflow.data.max())
        inflow.data /= self._unit
        self._level = Level(inflow.indptr, inflow.indices, inflow.data)
        self._aggregated_at: Floats | None = None

    def solve(
        self, first_row: Floats | None, guess: Floats | None, tolerance: float, budget: Budget
    ) -> Floats:
        """Return the stationary distribution, with 0 for probabilities below NEGLIGIBLE.

        `first_row` replaces the weights out of state 0, as in `Balance.solve`.
        """
        level = self._level
        if first_row is not None:
            level.weight[level.first[1:-1]] = np.maximum(first_row[1:] / self._unit, TINY)
        level.add_up_exits()
        level.trickle = _TRICKLE * level.out
        if guess is None:
            x = self._swept(tolerance, budget)
        else:
            x = np.maximum(guess / guess.sum(), _TRICKLE)
        x = self._cycled(x, tolerance, budget)
        if x.min() < NEGLIGIBLE:
            self._require_one_piece(x)
        return np.where(x < NEGLIGIBLE, 0, x)

    def _swept(self, tolerance: float, budget: Budget) -> Floats:
        """Return a first approximation, from sweeps in alternating directions."""
        x = np.zeros(self._level.size)
        x[0] = 1
        changes = [math.inf] * 4
        while changes[-1] > tolerance / 10 and (len(changes) < 12 or changes[-1] < changes[-5] / 4):
            before = x.copy()
            self._level.sweep(x, len(changes) % 2 == 1, budget)
            changes.append(float((abs(x - before) / (x + NEGLIGIBLE)).max()))
        return x

    def _cycled(self, x: Floats, tolerance: float, budget: Budget) -> Floats:
        """Improve x by cycles of aggregation until no probability changes by `tolerance`."""
        anderson = _Anderson(len(x))
        steps: list[float] = []
        best, best_at, step = math.inf, 0, np.zeros_like(x)
        while len(steps) < best_at + _PATIENCE:
            budget.spend((60 + 3 * _HISTORY) * len(x), _TASK)
            # Aggregates that were chosen for other flows could hide a slow exchange.
            if self._aggregated_at is None or abs(np.log(x / self._aggregated_at)).max() > 2:
                self._level.forget_aggregates()
                self._aggregated_at = x
                anderson.restart()
            improved = x.copy()
            self._level.cycle(improved, budget)
            change = np.log(improved / x)
            largest = float(abs(change).max())
            if not math.isfinite(largest):
                raise OutOfReach(TOO_WIDE)
            # Slow convergence also takes small steps, so the last tenth of all steps must be small.
            recent = steps[len(steps) - len(steps) // 10 :]
            if largest <= tolerance and sum(recent) <= 100 * tolerance:
                return improved
            if largest < best / 2:
                best, best_at = largest, len(steps)
            if largest < 1:
                improved *= np.exp(anderson.correction(change))
                improved = np.maximum(improved / improved.sum(), TINY)
            else:
                anderson.restart()
                # Around a one-way loop the cycles can overshoot, and swing to and fro for ever.
                if change @ step < 0:
                    improved = np.sqrt(improved) * np.sqrt(x)
                    improved /= improved.sum()
            step = np.log(improved / x)
            steps.append(float(abs(step).max()))
            x = improved
        raise OutOfReach(f"{_TASK} did not converge.")

    def _require_one_piece(self, x: Floats) -> None:
        """Refuse a solution in which only negligible states lead to some likely ones.

        The share of those likely states would have been set by the trickle, and not by the chain.
        """
        kept = np.flatnonzero(x >= NEGLIGIBLE)
        reached = reachable(self._weights[kept][:, kept], int(x[kept].argmax()))
        if np.delete(x[kept], reached).max(initial=0) > 1e30 * NEGLIGIBLE:
            raise OutOfReach(TOO_WIDE)


class _Anderson:
    """Anderson acceleration, applied to logarithms so that all probabilities stay positive.

    See Walker and Ni, "Anderson acceleration for fixed-point iterations", SIAM Journal on Numerical
    Analysis 49 (2011).
    """

    def __init__(self, size: int) -> None:
        # These hold the differences between successive cycles, in their changes and their results.
        self._changes, self._results = np.zeros((2, _HISTORY, size))
        self._products = np.zeros((_HISTORY, _HISTORY))
        self.restart()

    def restart(self) -> None:
        self._count = 0
        self._last: tuple[Floats, Floats] | None = None

    def correction(self, change: Floats) -> Floats:
        """Return what to add to the logarithm of the result of the cycle that made this change."""
        correction = np.zeros_like(change)
        if self._last is not None:
            last_change, last_correction = self._last
            slot, used = self._count % _HISTORY, min(self._count + 1, _HISTORY)
            self._count += 1
            length = np.linalg.norm(change - last_change) or 1.0
            self._changes[slot] = (change - last_change) / length
            self._results[slot] = (last_correction + change) / length
            changes = self._changes[:used]
            self._products[slot, :used] = self._products[:used, slot] = changes @ changes[slot]
            mix = np.linalg.lstsq(self._products[:used, :used], changes @ change, rcond=1e-12)[0]
            correction = -mix @ self._results[:used]
            correction /= max(abs(correction).max(), 1)  # The linear model holds only nearby.
        self._last = change, correction
        return correction
