"""The long run, by the Markov chain that is embedded at the starts of the periods."""

from typing import Any

import numpy as np
from scipy import sparse

from consim.exact.answers import ACCURACY
from consim.exact.budget import Budget, TooSlow
from consim.exact.markov.chain import Chain, Matrix, matrix
from consim.exact.markov.steady_state import SteadyState, steady_state
from consim.exact.regenerative.outcomes import Outcome
from consim.exact.regenerative.periods import periods
from consim.exact.statespace.graph import Graph
from consim.model.readings import TOTALS

_ROUGHEST = 1e-7  # A result with a larger relative error is not given.
_QUICK = 3e9  # Up to this much work, a result that is good enough is still improved.


def long_run(graph: Graph, chain: Chain, budget: Budget) -> SteadyState:
    """Return the steady state. `chain` holds the exponential transitions and the rewards' rates.

    In a large chain, a heavy tail cannot be followed to its end. The error is then judged by how
    much the result changes if the rest of the tail may lead to any state.
    """
    if not graph.running_races():
        return steady_state(chain, graph.start, budget)
    found, work = periods(graph, chain.rewards.shape[1]), budget.work
    outcomes = [Outcome(period, budget) for period in found]
    reading, rough = slice(TOTALS + graph.totals.shape[1]), None

    def solved(scatter: bool) -> SteadyState:
        return steady_state(_embedded(graph, chain, outcomes, scatter), graph.start, budget)

    try:
        while unfinished := [outcome for outcome in outcomes if not outcome.is_complete]:
            if all(each.is_slow and each.unfollowed()[0] < _ROUGHEST for each in unfinished):
                result, other = solved(scatter=False), solved(scatter=True)
                ours, theirs = (np.array(each[:2])[:, reading] for each in (result, other))
                error = float(np.max(abs(ours - theirs) / np.maximum(abs(ours), 1e-300)))
                if error <= _ROUGHEST:
                    errors = result.errors + abs(result.rates - other.rates)
                    rough = result._replace(errors=errors, relative_error=error)
                    if error <= ACCURACY or work - budget.work > _QUICK:
                        return rough
            for outcome in unfinished:
                outcome.follow(budget)
    except TooSlow:
        if rough is None:
            raise
        return rough
    return solved(scatter=False)


def _embedded(graph: Graph, chain: Chain, outcomes: list[Outcome], scatter: bool) -> Chain:
    """Return the chain in which the row of each start holds the outcome of its whole period.

    Further states follow the graph's own: copies of those in which the clocks may never fire and,
    with `scatter`, one for each period that leads to all of its ends.
    """
    untimed = np.flatnonzero(graph.race < 0)
    rows, weights, rewards = [untimed], [chain.weights[untimed]], [chain.rewards[untimed]]
    links: list[tuple[Any, Any, Any]] = []  # These lead to the further states.
    size = graph.size
    for outcome in outcomes:
        period, (*at_firing, time) = outcome.period, outcome.result()
        starts, earned = period.states[period.starts], chain.rewards[period.states]
        rows.append(starts)
        weights.append(_after(period.ends, period.exits, at_firing, time))
        rewards.append(_after(period.impulses, earned, at_firing, time))
        if never := period.race.never():
            inner = period.rates.tocoo()
            links.append((np.full(len(starts), never), starts, size + period.starts))
            links.append((inner.data, size + inner.row, size + inner.col))
            rows.append(size + np.arange(len(period.states)))
            weights.append(period.exits)
            rewards.append(earned)
            size += len(period.states)
        if scatter and not outcome.is_complete:
            chance, duration = outcome.unfollowed()
            even = sparse.csr_array(np.full((1, len(period.states)), 1 / len(period.states)))
            firing, time = [even] * len(period.ends), even * duration
            links.append((np.full(len(starts), chance), starts, 0 * starts + size))
            rows.append(np.array([size]))
            weights.append(_after(period.ends, period.exits, firing, time))
            rewards.append(_after(period.impulses, earned, firing, time))
            size += 1
    order = np.concatenate(rows)
    put = matrix(np.ones(len(order)), order, range(len(order)), (size, len(order)))
    embedded = (put @ sparse.vstack(weights)).tocsr()
    embedded.resize((size, size))
    if links:
        values, sources, targets = map(np.concatenate, zip(*links, strict=True))
        embedded += matrix(values, sources, targets, (size, size))
    embedded -= sparse.diags_array(embedded.diagonal())
    return Chain(embedded.tocsr(), (put @ sparse.vstack(rewards)).tocsr())


def _after(on_firing: list[Matrix], per_time: Matrix, firing: list[Matrix], time: Matrix) -> Matrix:
    """Add up what the firings bring, and what the time in the states brings."""
    return sum((a @ b for a, b in zip(firing, on_firing, strict=True)), start=time @ per_time)
