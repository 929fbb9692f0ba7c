"""The spread, the hazard rate and the residual life of the time to failure, from a graph."""

import math
from functools import cached_property

from scipy import sparse

from consim.exact.answers import ACCURACY, require_survivors
from consim.exact.budget import Budget, OutOfReach
from consim.exact.markov.chain import Chain, rate_chain
from consim.exact.markov.steady_state import steady_state
from consim.exact.markov.transient import Curves, curves_with_errors
from consim.exact.regenerative.curves import regenerative_curves
from consim.exact.regenerative.embedded import long_run
from consim.exact.statespace.graph import Graph
from consim.exact.statespace.marking import after_mark
from consim.model.fields import Floats, floats
from consim.model.readings import FAILURES, UP_TIME

#: A value and its absolute error.
Approximate = tuple[float, float]
_ROUGHEST = 1e-4  # A ratio with a larger relative error is not given.
_ROUNDING = 1e-13  # In practice, this is the relative error of a moment.


class TimeToFailure:
    """The time until a graph whose down states are absorbing is down, for some sorted times."""

    def __init__(self, graph: Graph, chain: Chain, times: list[float], budget: Budget) -> None:
        self._graph, self._chain, self._times, self._budget = graph, chain, times, budget
        self._is_markov = not graph.running_races()

    def standard_deviation(self, mean: Approximate) -> Approximate:
        """Return the standard deviation, given the mean, which is finite and not 0."""
        # Half the second moment over the mean is the mean of the equilibrium distribution.
        excess, error = self._equilibrium_mean(mean[0])
        variance = max(mean[0] * (2 * excess - mean[0]), 0)
        error = 2 * mean[0] * (error + mean[1] + _ROUNDING * excess)
        return math.sqrt(variance), math.sqrt(variance + error) - math.sqrt(
            max(variance - error, 0)
        )

    def hazard_rate(self, time: float) -> Approximate:
        """Return the density of the time to failure, over the reliability."""
        graph = self._graph
        # Where a general clock ends in failure, the density is as rough as the laws are.
        for race in graph.running_races() if not graph.up[graph.firings.target].all() else ():
            if race.breaks().any() or race.sf(floats([0]))[0] < 1 or not time:
                problem = "a clock with a general law ends in a failure, so the hazard rate is"
                raise OutOfReach(
                    f"{problem} solved only for smooth laws, after time 0.", race.place
                )
        rates, errors = (each.rates[self._times.index(time)] for each in self._with_density)
        return _ratio((rates[FAILURES], errors[FAILURES]), (rates[UP_TIME], errors[UP_TIME]))

    def mean_residual_life(self, time: float, mean: Approximate) -> Approximate:
        """Return the integral of the reliability beyond the time, over the reliability then."""
        row = self._times.index(time)
        curves, errors = self._curves
        if self._is_markov:  # Unlike the mean less the up time so far, this loses no digits.
            left = [mean[0] * each.rates[row, UP_TIME] for each in self._equilibrium_curves]
        else:
            error = errors.totals[row, UP_TIME] + mean[1] + ACCURACY * mean[0]
            left = [mean[0] - curves.totals[row, UP_TIME], error]
        return _ratio((left[0], left[1]), (curves.rates[row, UP_TIME], errors.rates[row, UP_TIME]))

    def _equilibrium_mean(self, mean: float) -> Approximate:
        if self._is_markov:
            totals = steady_state(self._chain, self._equilibrium, self._budget).transient_totals
            return float(totals[UP_TIME]), 0.0
        # If the variance is infinite, the result grows as the marks become rarer.
        (first, _), (second, error) = (self._by_marks(share / mean) for share in (1e-14, 1e-28))
        if abs(first - second) > 1e-7 * second:
            raise OutOfReach("a law has so heavy a tail that the variance cannot be computed.")
        return second / mean, (error + abs(first - second) / 10) / mean

    def _by_marks(self, rate: float) -> Approximate:
        """Return half the second moment, from marks at a rate that is small."""
        graph = after_mark(self._graph, rate)
        found = long_run(graph, rate_chain(graph, []), self._budget)
        value = float(found.transient_totals[-1]) / rate
        return value, (found.relative_error + ACCURACY / 10) * value

    @cached_property
    def _equilibrium(self) -> Floats:
        """The share of the time to failure that a Markov chain spends in each state.

        From this start, the time to failure has the density R(t) / MTTF.
        """
        weights, rewards = self._chain
        each = sparse.hstack([rewards, sparse.eye_array(self._graph.size)], format="csr")
        totals = steady_state(Chain(weights, each), self._graph.start, self._budget)
        times = totals.transient_totals[rewards.shape[1] :]
        return floats(times / times.sum())

    @cached_property
    def _equilibrium_curves(self) -> tuple[Curves, Curves]:
        return curves_with_errors(self._chain, floats(self._times), self._budget, self._equilibrium)

    @cached_property
    def _curves(self) -> tuple[Curves, Curves]:
        return regenerative_curves(self._graph, self._chain, floats(self._times), self._budget)

    @cached_property
    def _with_density(self) -> tuple[Curves, Curves]:
        if self._is_markov:
            return self._curves
        times = floats(self._times)
        return regenerative_curves(self._graph, self._chain, times, self._budget, True)


def _ratio(top: Approximate, reliability: Approximate) -> Approximate:
    """Divide by the reliability, or refuse if the result would be too rough."""
    (value, error), (chance, doubt) = top, reliability
    if math.isfinite(doubt):
        require_survivors(chance)
    error += abs(value) * doubt / chance if doubt < chance else math.inf
    if not error <= _ROUGHEST * value:
        raise OutOfReach("the value at such a time did not converge to four digits.")
    return float(value / chance), float(error / chance)
