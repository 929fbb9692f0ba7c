"""Following a subordinated chain in the steps of its uniformisation."""

import numpy as np
from scipy import sparse, special

from consim.exact.budget import Budget
from consim.exact.markov.chain import Matrix
from consim.model.fields import Floats, floats

TASK = "following the system until a clock fires"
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
