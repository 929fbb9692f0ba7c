"""The constant rates that stand in for the clocks that run on from state to state.

In each state, a clock gets its mean hazard: how often it fires there, per unit of time that it runs
there. That depends on the ages which it has in that state. A repair that has outlasted two further
failures is probably a long one, and a watchdog is due only where its restarts have stayed away. So
the clock is followed from its draw, while the other transitions happen at constant rates.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from consim.analysis.running_clocks import ageing_clocks, typical_rate
from consim.estimate.failure_modes.grid import Grid
from consim.model import Diagram
from consim.model.fields import Floats, floats
from consim.model.laws import Law
from consim.model.races import Course, Mask

#: Up to this many states times clocks, a second pass allows for the effect of the rates on where
#: the clocks are drawn.
_CHEAP = 5_000
_STEPS = 128  # The steps in each span of ages have one length, and so share a factorisation.
_GROWTH = 4  # Each span ends at this many times the age at which it begins.
_NEGLIGIBLE = 1e-15
_LEAK = 1e-12  # This share is lost at each transition, which keeps the equations regular.


def mean_hazards(diagram: Diagram, grid: Grid, taken: Mask) -> Floats:
    """Return a constant rate for each transition. Those that are not `taken` get 0."""
    rates, courses = diagram.races.each(typical_rate) * taken, ageing_clocks(diagram)
    for _ in range(2 if len(courses) * len(diagram.start) <= _CHEAP else 1):
        flows = _flows(diagram, grid, rates)
        for course in courses:
            entries = np.bincount(diagram.table.target, flows * ~course.keeps, len(diagram.start))
            fired, ran = _follow(diagram, grid, course, rates, diagram.start + entries)
            np.divide(fired, ran, out=rates, where=taken & course.transitions & (ran > 0))
    return floats(rates)


def _follow(
    diagram: Diagram, grid: Grid, course: Course, rates: Floats, draws: Floats
) -> tuple[Floats, Floats]:
    """Return for each of the clock's transitions how often it fires, and how long it runs there.

    `draws` says how often each state is entered with the clock yet to be drawn.

    The forward equations in the clock's age are solved by the implicit Euler method. It overstates
    small chances a little, which is the safe side. A pause adds nothing to the age.
    """
    table, law, own = diagram.table, course.law, course.transitions
    held = np.flatnonzero(course.held)
    outflow = _outflow(diagram, np.where(own, 0, rates), course.keeps)[held][:, held]
    runs, present = floats(course.runs[held]), draws[held]
    places, variants = np.searchsorted(held, table.source[own]), table.variant[own]
    # In the long run, a draw that never ends is a failure mode of its own.
    never = law.never() if grid.horizon == math.inf else 0.0
    fired, ran = np.zeros((2, len(table)))
    for ages in _spans(law, grid):
        survival = np.maximum(np.where(ages[:, None] > 0, law.sf(ages[:, None]), 1) - never, 0)
        if survival.max() < _NEGLIGIBLE:
            break
        step, chances = ages[1] - ages[0], np.empty((_STEPS, len(places)))
        solve = _solver(sparse.diags_array(runs) + step * outflow)
        for row in chances:
            present = runs * solve(present)
            row[:] = present[places]
        fired[own] += (chances * np.maximum(-np.diff(survival, axis=0), 0)[:, variants]).sum(axis=0)
        ran[own] += step * (chances * survival[:-1, variants]).sum(axis=0)
    return fired, ran


def _spans(law: Law, grid: Grid) -> Iterator[Floats]:
    """Yield evenly spaced ages in ever longer spans, up to the end of the grid."""
    last = float(grid.times[-1, 0])
    begin, end = 0.0, max(float(np.min(law.quantile(1e-6))), float(grid.times[1, 0]))
    while begin < last:
        yield np.linspace(begin, min(end, last), _STEPS + 1)
        begin, end = end, _GROWTH * end


def _flows(diagram: Diagram, grid: Grid, rates: Floats) -> Floats:
    """Return how often each branch is taken before the horizon."""
    table, ending = diagram.table, sparse.identity(len(diagram.start)) / grid.horizon
    outflow = _outflow(diagram, rates, table.chance > 0) + ending
    times = np.maximum(_solver(outflow)(diagram.start), 0)
    return floats((times[table.source] * rates)[table.origin] * table.chance)


def _solver(matrix: sparse.sparray) -> Callable[[Floats], Floats]:
    """Factorise the matrix. Most arrows have a way back, so a symmetric ordering fills in least."""
    factors = linalg.splu(sparse.csc_array(matrix), permc_spec="MMD_AT_PLUS_A")
    return lambda right: floats(factors.solve(right))


def _outflow(diagram: Diagram, rates: Floats, kept: Mask) -> sparse.csr_array:
    """Return minus the transposed generator, in which only the `kept` branches lead anywhere."""
    table, size = diagram.table, len(diagram.start)
    flows = rates[table.origin] * table.chance * kept
    arrivals = sparse.csr_array((flows, (table.target, diagram.races.branch_source)), (size, size))
    leaving = np.bincount(table.source, rates, size) * (1 + _LEAK) + 1e-200
    return sparse.csr_array(sparse.diags_array(leaving) - arrivals)
