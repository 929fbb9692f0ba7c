"""The curves of a Markov regenerative process, by inverting their Laplace transforms."""

import math

import numpy as np

from consim.exact.budget import Budget, OutOfReach
from consim.exact.markov.chain import Chain
from consim.exact.markov.transient import Curves, curves_with_errors
from consim.exact.regenerative import inversion
from consim.exact.regenerative.equations import Equations
from consim.exact.regenerative.periods import Period, periods
from consim.exact.regenerative.projection import MAX_UNPROJECTED, Solver
from consim.exact.regenerative.series import BEYOND, Series
from consim.exact.statespace.graph import Graph
from consim.model.fields import Floats

_RANGE = 8  # One series serves the times from its last one down to this many times less.


def regenerative_curves(
    graph: Graph, chain: Chain, times: Floats, budget: Budget, failure_rate: bool = False
) -> tuple[Curves, Curves]:
    """Return the curves at the sorted `times`, and their errors.

    `chain` holds the graph's exponential transitions and its rewards per unit of time. An error is
    infinite at a time that is out of reach. If all are, this raises the reason instead.
    The rate of system failures is 0 unless `failure_rate` asks for it.
    """
    found = periods(graph, chain.rewards.shape[1]) if graph.running_races() else []
    if not found:  # No general clock is ever reached, so it is a Markov chain.
        return curves_with_errors(chain, times, budget, graph.start)
    values = np.zeros((2, len(times), chain.rewards.shape[1]))
    errors = np.full_like(values, math.inf)
    pending, refusals, solver = np.ones(len(times), dtype=np.bool_), [], None
    while pending.any():
        last = float(times[pending][-1])
        own, series = pending & (times >= last / _RANGE), None
        # Hard times must leave some work for the earlier ones.
        with budget.keeping(budget.work / 4 if times[pending][0] < last / 2 else 0):
            try:
                if not (solver and _serves(solver, last)):
                    solver = _solver(graph, chain, found, last, budget)
                series = Series(solver, times[own], budget, failure_rate)
                series.converge()
            except OutOfReach as refusal:
                refusals.append(refusal)
        if series:
            values[:, own], errors[:, own] = series.result()
        pending &= (times < last / 2) & np.isinf(errors).any(axis=(0, 2))
    if refusals and np.isinf(errors).any(axis=(0, 2)).all():
        raise refusals[0]
    return Curves(*values), Curves(*errors)


def _solver(graph: Graph, chain: Chain, found: list[Period], last: float, budget: Budget) -> Solver:
    """Set up the equations for times up to `last`."""
    # A law is cut off at the horizon. That is cheaper early, but blurs very small values.
    is_small = sum(len(period.states) for period in found) <= MAX_UNPROJECTED
    horizon = last * (inversion.PERIOD / 2 if is_small else BEYOND) or 1e-100
    return Solver(Equations(graph, chain, found, horizon, budget), budget)


def _serves(solver: Solver, last: float) -> bool:
    """Tell whether it pays to keep a solver with its subspace for times up to an earlier one."""
    longest = max(timed.durations.end for timed in solver.equations.timed)
    return solver.is_projected and longest < 2 * _RANGE * last
