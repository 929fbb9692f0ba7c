"""The long run of a chain that may be reducible, and the rewards of its transient states."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from consim.analysis.reachability import closed_classes, reachable
from consim.exact.answers import ACCURACY
from consim.exact.budget import Budget, OutOfReach
from consim.exact.markov.balance import balance
from consim.exact.markov.chain import Chain, matrix
from consim.exact.markov.iteration import NEGLIGIBLE
from consim.model.fields import Floats, floats
from consim.model.readings import DOWN_TIME, UP_TIME

_SMALLEST = 1e-300  # Below this, a float soon loses its digits.


class SteadyState(NamedTuple):
    """What a chain earns, by column of the rewards."""

    rates: Floats  #: The long-run rates, averaged over the closed classes that it may end in.
    transient_totals: Floats  #: The expected totals before it enters a closed class.
    #: The absolute errors of the rates, from states that are too unlikely to compute.
    errors: Floats
    #: The relative error of the rates and totals, if the chain itself is not known exactly.
    relative_error: float = 0.0


def steady_state(chain: Chain, start: Floats, budget: Budget) -> SteadyState:
    """Return the steady state of the chain whose first states have the chances `start` at time 0.

    The transient states, restarted at each exit, give the probability of ending in each closed
    class. Each class is then solved alone, and its rates follow from the renewal-reward theorem.
    """
    weights, rewards = chain if start[0] == 1 else _with_start(chain, start)
    weights.eliminate_zeros()
    budget.spend(60 * weights.nnz, "sorting the states")
    reached = np.sort(reachable(weights))
    if len(reached) < weights.shape[0]:
        weights, rewards = weights[reached][:, reached], rewards[reached]
    classes = closed_classes(weights)
    transient = np.flatnonzero(classes < 0)
    arrivals, transient_totals = np.eye(1, len(classes))[0], np.zeros(rewards.shape[1])
    if len(transient):
        # A return to state 0 at every exit makes the transient states an irreducible chain.
        rows = weights[transient]
        exits = rows @ (classes >= 0).astype(np.float64)
        again = np.flatnonzero(exits[1:]) + 1
        back = matrix(exits[again], again, np.zeros_like(again), (len(transient),) * 2)
        x = balance(rows[:, transient] + back, budget)
        if not x @ exits > max(_lost(x) @ exits / ACCURACY, _SMALLEST):
            raise OutOfReach("the time to the end is too long for floating-point numbers.")
        x /= x @ exits
        arrivals, transient_totals = (x @ rows) * (classes >= 0), x @ rewards[transient]
    duration = rewards[:, [UP_TIME, DOWN_TIME]].sum(axis=1)
    chances = np.bincount(classes + 1, arrivals)[classes + 1]
    share = (classes >= 0).astype(np.float64)
    lost = np.zeros(len(classes))
    for label in np.flatnonzero(np.bincount(classes + 1)[1:] > 1):
        members = np.flatnonzero(classes == label)
        inner = weights if len(members) == len(classes) else weights[members][:, members]
        share[members] = balance(sparse.csr_array(inner), budget)
        lost[members] = _lost(share[members])
    periods = np.bincount(classes + 1, share * duration)[classes + 1]
    if np.any((periods == 0) & (classes >= 0)):
        raise OutOfReach("the model can reach a loop in which no time passes.")
    scale = chances / np.where(classes >= 0, periods, 1)
    return SteadyState((scale * share) @ rewards, transient_totals, (scale * lost) @ abs(rewards))


def _with_start(chain: Chain, start: Floats) -> Chain:
    """Put a state in front that takes no time, and leads to the others by these chances."""
    first = np.flatnonzero(start)
    row = matrix(start[first], 0 * first, first, (1, chain.weights.shape[0]))
    weights = sparse.vstack([row, chain.weights])
    weights = sparse.hstack([sparse.csr_array((weights.shape[0], 1)), weights], format="csr")
    nothing = sparse.csr_array((1, chain.rewards.shape[1]))
    return Chain(weights, sparse.vstack([nothing, chain.rewards], format="csr"))


def _lost(probabilities: Floats) -> Floats:
    """Return a bound on each probability that was computed as 0, and 0 for the others.

    No state is impossible, so such a probability is only known to be smaller than all the others.
    """
    least = probabilities[probabilities > 0].min(initial=NEGLIGIBLE)
    return floats(max(least, _SMALLEST) * (probabilities == 0))
