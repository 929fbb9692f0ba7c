"""Where a chain ends up, and what it earns on the way."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from consim.exact.balance import balance
from consim.exact.budget import Budget, OutOfReach
from consim.exact.chain import Chain, matrix
from consim.model.fields import Floats
from consim.model.history import DOWN_TIME, UP_TIME
from consim.model.reach import closed_classes, reachable


class Limits(NamedTuple):
    rates: Floats  #: of the rewards in the long run, averaged over where the chain may end up
    on_the_way: Floats  #: the rewards earned before it gets there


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
        if not x @ exits > 1e-300:
            raise OutOfReach("the time to the end is too long for a float.")
        x /= x @ exits
        arrivals, on_the_way = (x @ rows) * (classes >= 0), x @ rewards[passing]
    duration = rewards[:, [UP_TIME, DOWN_TIME]].sum(axis=1)
    chances = np.bincount(classes + 1, arrivals)[classes + 1]
    share = (classes >= 0).astype(np.float64)
    for label in np.flatnonzero(np.bincount(classes + 1)[1:] > 1):
        members = np.flatnonzero(classes == label)
        inner = weights if len(members) == len(classes) else weights[members][:, members]
        share[members] = balance(sparse.csr_array(inner), budget)
    periods = np.bincount(classes + 1, share * duration)[classes + 1]
    if np.any((periods == 0) & (classes >= 0)):
        raise OutOfReach("the model can reach a loop in which no time passes.")
    return Limits((chances * share / np.where(classes >= 0, periods, 1)) @ rewards, on_the_way)
