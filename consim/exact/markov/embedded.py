"""General repair by one repairer, by the Markov chain embedded at the starts of repairs.

The system is a Markov regenerative process: during a repair, the rest of it is a Markov chain.
Uniformised, that chain takes a Poisson number of steps, so the outcome of a repair is a sum of
powers of one matrix, with positive weights.
"""

import numpy as np
from scipy import sparse, special

from consim.exact.budget import Budget, OutOfReach
from consim.exact.markov.chain import Chain, Matrix, blaming, matrix
from consim.exact.statespace.graph import Array, Graph
from consim.model.laws import Law
from consim.model.readings import FAILURES, TOTALS

_TOLERANCE = 1e-13
#: Mean numbers of steps, so close that each Poisson chance is smooth from one to the next.
_MEAN_STEPS = np.concatenate([16.0 ** np.arange(-12, 0), (3.0 * np.arange(1, 84)) ** 2, [1]])


def per_repair(graph: Graph, chain: Chain, budget: Budget) -> Chain:
    """Return the chain with the row of each state in repair replaced by that of a whole repair.

    The row holds the outcome and the rewards of a repair that starts in that state. A vacation by a
    general law is treated like a repair.
    """
    jobs = graph.jobs
    if jobs is None:
        return chain
    size, shape = chain.weights.shape[0], chain.weights.shape
    job_law = np.append(jobs.law, np.full(size - graph.size, -1))
    ends = matrix(graph.rate[jobs.ends], graph.source[jobs.ends], graph.target[jobs.ends], shape)
    fails = graph.up * (ends[: graph.size, : graph.size] @ ~graph.up)
    busy = np.flatnonzero(job_law >= 0)
    on_ending = matrix(jobs.total[busy] >= 0, busy, TOTALS + jobs.total[busy], chain.rewards.shape)
    on_ending += matrix(fails[busy], busy, np.full(len(busy), FAILURES), chain.rewards.shape)
    idle = sparse.diags_array(job_law < 0, dtype=np.float64)
    weights, rewards = idle @ chain.weights, idle @ chain.rewards
    entered = (weights + ends).sum(axis=0) > 0
    entered[0] = True
    for index, (place, law) in enumerate(jobs.laws):
        inside = np.flatnonzero(job_law == index)
        starts = np.flatnonzero(entered[inside])
        if not len(starts):
            continue
        rates = chain.weights[inside]
        with blaming(place):
            at_end, time = _repair(rates[:, inside], rates.sum(axis=1), starts, law, budget)
        put = matrix(np.ones(len(starts)), inside[starts], range(len(starts)), (size, len(starts)))
        weights += put @ (at_end @ ends[inside] + time @ (rates @ idle))
        rewards += put @ (at_end @ on_ending[inside] + time @ chain.rewards[inside])
    weights -= sparse.diags_array(weights.diagonal())
    return Chain(weights.tocsr(), rewards.tocsr())


def _repair(
    rates: Matrix, leaving: Array, starts: Array, law: Law, budget: Budget
) -> tuple[Matrix, Matrix]:
    """Return, by start, the probability that the repair ends in each state, and the time there.

    `rates` are those between the states of the repair. `leaving` is each state's total rate out,
    which includes the transitions that cut the repair short.
    """
    if not np.isfinite(mean := float(law.average())):
        raise OutOfReach("this time has an infinite mean.")
    budget.spend(3e7, "integrating over the repair")
    uniform_rate = 1.05 * leaving.max() or 1.0
    times, chances = law.points(breaks=_MEAN_STEPS / uniform_rate)
    # What the points miss of a heavy tail's mean is spent after everything has stopped moving.
    missed = mean - chances @ times if chances @ times < (1 - 1e-11) * mean else 0.0
    step = (rates + sparse.diags_array(uniform_rate - leaving)) / uniform_rate
    means = uniform_rate * times
    now = matrix(np.ones(len(starts)), range(len(starts)), starts, (len(starts), len(leaving)))
    at_end, time = 0 * now, 0 * now
    beyond = special.gammainc(1, means)
    for k in range(10**9):
        budget.spend(1e6 + 200 * len(times) + 60 * time.nnz, "following the system during a repair")
        reached = time.nnz
        exactly = np.exp(special.xlogy(k, means) - means - special.gammaln(k + 1))
        at_end += (chances @ exactly) * now
        time += (chances @ beyond / uniform_rate) * now
        now = now @ step
        further = special.gammainc(k + 2, means)
        time_left = missed + chances @ (times * beyond - (k + 1) / uniform_rate * further)
        moving = now.data[leaving[now.indices] > 0].max(initial=0)
        if (
            time.nnz == reached
            and _negligible(moving * time_left, time)
            and _negligible(moving * (chances @ beyond), at_end)
        ):
            break
        beyond = further
    # Whatever is left has stopped moving, or is negligible.
    return at_end + (chances @ beyond) * now, time + time_left * now


def _negligible(error: float, sums: Matrix) -> bool:
    """Return whether the error is negligible beside even the smallest of the sums."""
    least = sums.data.min() if sums.nnz else 0
    return bool(error <= _TOLERANCE * max(least, 1e-100))
