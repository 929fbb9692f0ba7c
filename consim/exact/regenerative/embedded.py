"""The long run, by the Markov chain that is embedded at the starts of the periods.

Uniformised, the subordinated chain takes a Poisson number of steps until a clock fires. So the
outcome of a period is a sum of powers of one matrix, with positive weights.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse, special

from consim.exact.answers import ACCURACY
from consim.exact.budget import Budget, OutOfReach, blaming
from consim.exact.markov.chain import Chain, Matrix, matrix
from consim.exact.markov.steady_state import SteadyState, steady_state
from consim.exact.regenerative.periods import Period, periods
from consim.exact.statespace.graph import Graph
from consim.model.fields import Floats, floats
from consim.model.laws.discretization import mean_time
from consim.model.readings import TOTALS

_TOLERANCE = 1e-13
#: Mean numbers of steps, so close that each Poisson chance is smooth from one to the next.
_MEAN_STEPS = np.concatenate([16.0 ** np.arange(-12, 0), (3.0 * np.arange(1, 84)) ** 2, [1]])
#: Outcomes that are rarer than these are left out in turn, until that is found not to matter.
_FLOORS = (1e-6, 1e-30, 1e-100)
_SMALL, _MAX_DENSE = 10_000, 4_000_000  # These count the pairs of a start and a state.
_CHECK_EVERY = 4


class _Outcome(NamedTuple):
    """What a period leads to, if one of its clocks can fire. Rows are its starts."""

    at_firing: list[Matrix]  #: For each clock, this is the chance that it fires in each state.
    time: Matrix  #: This is the mean time that is spent in each state.
    #: This is the chance that the race lasts so long that it was not followed to its end.
    unfollowed: float = 0.0
    unfollowed_time: float = 0.0


def long_run(graph: Graph, chain: Chain, budget: Budget) -> SteadyState:
    """Return the steady state. `chain` holds the exponential transitions and the rewards' rates.

    A heavy tail would have to be followed for very many steps. So it is cut off, and the result is
    accepted if it stays the same when the part that was cut off may lead to any state instead.
    """
    found = periods(graph, chain.rewards.shape[1])
    reading = slice(TOTALS + graph.totals.shape[1])
    for floor in _FLOORS:
        outcomes = [_outcome(period, floor, budget) for period in found]
        result = steady_state(_embedded(graph, chain, found, outcomes), graph.start, budget)
        if not any(outcome.unfollowed for outcome in outcomes):
            break
        other = steady_state(_embedded(graph, chain, found, outcomes, True), graph.start, budget)
        ours, theirs = (np.array(each[:2])[:, reading] for each in (result, other))
        if np.all(abs(ours - theirs) <= ACCURACY / 10 * abs(ours)):
            return result._replace(errors=result.errors + abs(result.rates - other.rates))
    return result


def _embedded(
    graph: Graph, chain: Chain, found: list[Period], outcomes: list[_Outcome], scatter: bool = False
) -> Chain:
    """Return the chain in which the row of each start holds the outcome of its whole period.

    Further states follow the graph's own: copies of those in which the clocks may never fire and,
    with `scatter`, one for each period that leads to all of its ends.
    """
    untimed = np.flatnonzero(graph.race < 0)
    rows, weights, rewards = [untimed], [chain.weights[untimed]], [chain.rewards[untimed]]
    links: list[tuple[Any, Any, Any]] = []  # These lead to the further states.
    size = graph.size
    for period, outcome in zip(found, outcomes, strict=True):
        starts, earned = period.states[period.starts], chain.rewards[period.states]
        rows.append(starts)
        weights.append(_after(period.ends, period.exits, outcome.at_firing, outcome.time))
        rewards.append(_after(period.impulses, earned, outcome.at_firing, outcome.time))
        if never := period.race.never():
            inner = period.rates.tocoo()
            links.append((np.full(len(starts), never), starts, size + period.starts))
            links.append((inner.data, size + inner.row, size + inner.col))
            rows.append(size + np.arange(len(period.states)))
            weights.append(period.exits)
            rewards.append(earned)
            size += len(period.states)
        if scatter and outcome.unfollowed:
            even = sparse.csr_array(np.full((1, len(period.states)), 1 / len(period.states)))
            firing, time = [even] * len(period.ends), even * outcome.unfollowed_time
            links.append((np.full(len(starts), outcome.unfollowed), starts, 0 * starts + size))
            rows.append(np.array([size]))
            weights.append(_after(period.ends, period.exits, firing, time))
            rewards.append(_after(period.impulses, earned, firing, time))
            size += 1
    order = np.concatenate(rows)
    put = matrix(np.ones(len(order)), order, range(len(order)), (size, len(order)))
    embedded = (put @ sparse.vstack(weights)).tocsr()
    embedded.resize((size, size))
    if links:
        embedded += matrix(*map(np.concatenate, zip(*links, strict=True)), (size, size))  # type: ignore[call-arg]
    embedded -= sparse.diags_array(embedded.diagonal())
    return Chain(embedded.tocsr(), (put @ sparse.vstack(rewards)).tocsr())


def _after(on_firing: list[Matrix], per_time: Matrix, firing: list[Matrix], time: Matrix) -> Matrix:
    """Add up what the firings bring, and what the time in the states brings."""
    return sum((a @ b for a, b in zip(firing, on_firing, strict=True)), start=time @ per_time)


def _outcome(period: Period, floor: float, budget: Budget) -> _Outcome:
    """Follow the subordinated chain until the rest is negligible beside the rarest outcome.

    In a large chain, the rarest outcome is taken to have at least the chance `floor`.
    """
    with blaming(period.race.place):
        rate, step = period.uniformised()
        steps = _Steps(period, rate, budget)
    count, moves = len(period.starts), period.leaving > 0
    now = matrix(np.ones(count), range(count), period.starts, (count, len(moves)))
    entries = count * len(moves)
    sums = [0 * now for _ in range(len(period.race.laws) + 1)]  # The last is the time.
    reached = 0
    while moves.any():
        filled = sums[-1].size
        if sparse.issparse(now) and entries <= min(_SMALL + 20 * filled, _MAX_DENSE):
            now, *sums = (each.toarray() for each in (now, *sums))
        work = 1e6 + 60 * filled if sparse.issparse(now) else 5e4 + 6 * entries
        for _ in range(_CHECK_EVERY):
            budget.spend(work + steps.work, "following the system until a clock fires")
            for index, weight in enumerate(steps.take()):
                sums[index] += weight * now
            now = now @ step
        values, reached_before = _entries(now), reached
        values[values < 1e-290] = 0  # Smaller floats are slow.
        moving, reached = float((now @ moves).max()), np.count_nonzero(_entries(sums[-1]))
        if not moving:
            break
        left = moving * steps.rest()
        rarest = floats([_least(each) for each in sums])
        if reached == reached_before and np.all(
            left <= _TOLERANCE * np.maximum(rarest, _FLOORS[-1])
        ):
            break
        if (
            entries > _SMALL
            and floor > _FLOORS[-1]
            and np.all(left <= _TOLERANCE * floor * steps.whole)
        ):
            chance = float(left[:-1].sum())
            return _finished(sums, now, steps)._replace(
                unfollowed=chance, unfollowed_time=left[-1] / max(chance, 1e-300)
            )
    return _finished(sums, now, steps)


def _finished(sums: list[Matrix], now: Matrix, steps: "_Steps") -> _Outcome:
    """Add the rest of the race, during which the chain stays where it is."""
    if _entries(now).any():
        sums = [total + weight * now for total, weight in zip(sums, steps.rest(), strict=True)]
    *at_firing, time = map(sparse.csr_array, sums)
    return _Outcome(at_firing, time)


def _entries(array: Matrix) -> Floats:
    """Return a view of the values that a sparse or dense array stores."""
    return array.data if sparse.issparse(array) else array  # type: ignore[no-any-return]


def _least(array: Matrix) -> float:
    values = _entries(array)
    return float(values.min(where=values > 0, initial=math.inf)) if values.any() else 0.0


class _Steps:
    """The weights of the uniformised steps: each clock's chance to fire then, and the mean time."""

    def __init__(self, period: Period, rate: float, budget: Budget) -> None:
        race, self._rate, self._count = period.race, rate, 0
        clocks = range(len(race.laws))
        lone = len(clocks) == 1 and not race.never()
        if lone and not period.leaving.any():
            budget.spend(1e6, "integrating over the general laws")
            self._firings = [(floats([race.laws[0].average()]), np.ones(1))]
            self._stay, self._mean = self._firings[0], float(self._firings[0][0][0])
        else:
            budget.spend(3e7 * len(clocks) ** 2, "integrating over the general laws")
            # Where exits are sure to cut the race short, its own mean may be infinite.
            slowest = float(period.exits.sum(axis=1).min())
            longest = 1e3 / slowest if slowest else math.inf
            breaks = np.append(_MEAN_STEPS / rate, min(longest, 1e300))
            stays = [race.wins(i, lambda t: np.minimum(t, longest), breaks) for i in clocks]
            self._firings = stays if lone else [race.wins(i, np.ones_like, breaks) for i in clocks]
            times, chances = map(np.concatenate, zip(*stays, strict=True))
            self._stay = np.minimum(times, longest), chances
            exact_mean = lone and not slowest
            self._mean = float(race.laws[0].average()) if exact_mean else mean_time(*self._stay)
        if not math.isfinite(self._mean):
            raise OutOfReach("this time has an infinite mean.")
        self.work = 200.0 * (len(clocks) + 1) * len(self._stay[0])
        self.whole = self.rest()

    def take(self) -> list[float]:
        """Return the weights of the next step."""
        k, (times, chances) = self._count, self._stay
        self._count += 1
        means = [(self._rate * times, chances) for times, chances in self._firings]
        exactly = [c @ np.exp(special.xlogy(k, m) - m - special.gammaln(k + 1)) for m, c in means]
        return [*exactly, chances @ special.gammainc(k + 1, self._rate * times) / self._rate]

    def rest(self) -> Floats:
        """Return the sums of the weights of all further steps."""
        k, rate, (times, chances) = self._count, self._rate, self._stay
        if not k:
            return floats([*(chances.sum() for _, chances in self._firings), self._mean])
        # What the points miss of a heavy tail's mean is spent after everything has stopped moving.
        seen = chances @ times
        missed = self._mean - seen if seen < (1 - 1e-11) * self._mean else 0.0
        beyond, further = (special.gammainc(n, rate * times) for n in (k, k + 1))
        time = missed + chances @ np.maximum(times * beyond - k / rate * further, 0)
        return floats([*(c @ special.gammainc(k, rate * t) for t, c in self._firings), time])
