"""Where a chain ends up, and what it earns on the way."""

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


class Limits(NamedTuple):
    rates: Floats  #: of the rewards in the long run, averaged over where the chain may end up
    on_the_way: Floats  #: the rewards earned before it gets there
    errors: Floats  #: of the rates, from states that are too unlikely to compute


def limits(chain: Chain, budget: Budget) -> Limits:
    weights, rewards = chain
    weights.eliminate_zeros()
    budget.spend(60 * weights.nnz, "sorting the states")
    reached = np.sort(reachable(weights))
    if len(reached) < weights.shape[0]:
        weights, rewards = weights[reached][:, reached], rewards[reached]
    classes = closed_classes(weights)
    passing = np.flatnonzero(classes < 0)
    arrivals, on_the_way = np.eye(1, len(classes))[0], np.zeros(rewards.shape[1])
    if len(passing):
        # Starting afresh on every exit makes the passing states a chain of their own.
        rows = weights[passing]
        exits = rows @ (classes >= 0).astype(np.float64)
        again = np.flatnonzero(exits[1:]) + 1
        back = matrix(exits[again], again, np.zeros_like(again), (len(passing),) * 2)
        x = balance(rows[:, passing] + back, budget)
        if not x @ exits > max(_lost(x) @ exits / ACCURACY, _SMALLEST):
            raise OutOfReach("the time to the end is too long for floating-point numbers.")
        x /= x @ exits
        arrivals, on_the_way = (x @ rows) * (classes >= 0), x @ rewards[passing]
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
    return Limits((scale * share) @ rewards, on_the_way, (scale * lost) @ abs(rewards))


def _lost(probabilities: Floats) -> Floats:
    """No state is impossible, so a probability given as 0 is only smaller than all the others."""
    least = probabilities[probabilities > 0].min(initial=NEGLIGIBLE)
    return floats(max(least, _SMALLEST) * (probabilities == 0))
