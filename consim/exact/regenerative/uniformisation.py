"""Following a subordinated chain in the steps of its uniformisation."""

import numpy as np
from scipy import sparse, special

from consim.exact.budget import Budget
from consim.exact.markov.chain import Matrix
from consim.exact.regenerative.periods import Period
from consim.model.fields import Floats, floats

TASK = "following the system until a clock fires"
MAX_SQUARED = 200  #: A chain with more states is too large for `exponentials`.
_TERMS = 24  # The series of exp(Qx) needs this many terms if x is at most one mean step.
_STEPS, _ENTRIES = 16, 16_000  # So many steps of so many entries fit the processor's cache.


def poisson(means: Floats, counts: range) -> Floats:
    """Return the Poisson probabilities, by mean and count."""
    k = np.arange(counts.start, counts.stop)
    return floats(
        np.exp(special.xlogy(k, means[:, None]) - means[:, None] - special.gammaln(k + 1))
    )


def power_sums(
    rows: Matrix, step: Matrix, weights: Floats, budget: Budget, least: float = 1e-290
) -> tuple[Matrix, Matrix]:
    """Return Σ weights[m, k] rows step^k for each m, and the rows after all the steps.

    The rows may be a sparse or a dense array, and the results are of the same kind. Dense entries
    below `least` become 0, since floats close to underflow are slow.
    """
    if sparse.issparse(rows):
        sums = [0 * rows for _ in weights]
        for column in weights.T:
            budget.spend(5e5 + 30 * (len(sums) * sums[-1].nnz + rows.nnz), TASK)
            sums = [total + weight * rows for total, weight in zip(sums, column, strict=True)]
            rows = rows @ step
        return sums, rows
    (count, size), steps = rows.shape, weights.shape[1]
    width = max(_ENTRIES // size, 1)
    per_row = 0.5 * step.nnz + size * (1 + 0.1 * len(weights))
    budget.spend(steps * (1e4 * (1 + count // width) + count * per_row), TASK)
    backward, after = step.T.tocsr(), np.empty_like(rows)
    totals = np.empty((len(weights), count, size))
    for first in range(0, count, width):
        now = np.ascontiguousarray(rows[first : first + width].T)
        flat, powers = np.zeros((len(weights), now.size)), np.empty((_STEPS, *now.shape))
        for own in np.split(weights, range(_STEPS, steps, _STEPS), axis=1):
            for index in range(own.shape[1]):
                powers[index], now = now, backward @ now
            now[abs(now) < least] = 0
            flat += own @ powers[: own.shape[1]].reshape(own.shape[1], -1)
        totals[:, first : first + width] = flat.reshape(-1, *now.shape).transpose(0, 2, 1)
        after[first : first + width] = now.T
    return totals, after


def exponentials(period: Period, times: Floats, budget: Budget) -> Floats:
    """Return exp(Qx) at each time by scaling and squaring, whose cost hardly grows with the time.

    All terms are positive, so small entries keep their digits.
    """
    (rate, inner), size = period.uniformised(), len(period.states) + 1
    # The shortest time must be split so often that the series reaches the farthest state.
    squarings = np.maximum(np.frexp(rate * times)[1], (size // 4).bit_length())
    budget.spend(1e6 + size**2 * (0.1 * size + 4) * (squarings.sum() + len(times)), TASK)
    # With a last state for the exits, each row must add up to 1.
    step = np.eye(size)
    step[:-1] = np.column_stack([inner.toarray(), period.exits.sum(axis=1) / rate])
    powers = [np.eye(size)]
    for _ in range(_TERMS - 1):
        powers.append(powers[-1] @ step)
    found = np.tensordot(poisson(rate * times * 0.5**squarings, range(_TERMS)), powers, 1)
    for done in range(squarings.max()):
        squares = np.linalg.matrix_power(found[squarings > done], 2)
        squares[squares < 1e-100] = 0
        found[squarings > done] = squares / squares.sum(axis=2, keepdims=True)
    return floats(found[:, :-1, :-1])
