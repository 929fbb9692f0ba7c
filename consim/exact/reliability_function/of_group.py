"""The chances of one group, by its counter's fast path or else by its own recursion."""

import numpy as np

from consim.engines.jit import entry
from consim.exact.budget import Budget, OutOfReach
from consim.exact.reliability_function import counters as fast
from consim.exact.reliability_function.counters import TASK, Array, Pair, for_each
from consim.model.structures import Structure
from consim.model.structures.automaton import FAILS, MAX_STATES, START, WORKS, Automaton, automaton
from consim.model.structures.counters import (
    CrowdedWindows,
    FailedRuns,
    GoodRuns,
    OutCount,
    OutWeight,
)

_NEGLIGIBLE = 1e-290  # Smaller chances are dropped, since subnormal numbers are very slow.


def group_chances(structure: Structure, good: Array, out: Array, budget: Budget) -> Pair:
    """Solve a structure, given one chance for each position or one for all."""
    n, circular, counter = structure.n, structure.circular, structure.counter
    match counter:
        case OutCount(cut):
            return fast.by_count(n, cut, good, out, budget)
        case FailedRuns(k):
            return fast.by_runs(k, circular, for_each(out, n), for_each(good, n), budget)[::-1]
        case GoodRuns(k):
            return fast.by_runs(k, circular, for_each(good, n), for_each(out, n), budget)
        case OutWeight():
            return fast.by_weight(counter, for_each(good, n), for_each(out, n), budget)
        case CrowdedWindows():
            return fast.by_windows(counter, circular, for_each(good, n), for_each(out, n), budget)
    return _by_recursion(structure, good, out, budget)


def _by_recursion(structure: Structure, good: Array, out: Array, budget: Budget) -> Pair:
    most = min(budget.states, MAX_STATES)
    if (table := automaton(structure, most)) is None:
        problem = f"{TASK} has more than {most:,} states."
        raise OutOfReach(problem, ("structure",), structure.keyword)
    n, states = structure.n, len(table.successors)
    stepping = 2e4 + n * (10 + 3 * states / structure.period)
    squaring = 2e4 + n.bit_length() * (2e4 + states**3 / 2)
    if good.size == structure.period == 1 and squaring < stepping:
        budget.spend(squaring, TASK)
        chances = _by_squaring(table, good.item(), out.item())
    else:
        budget.spend(stepping, TASK)
        good, out = for_each(good, n), for_each(out, n)
        rows = np.zeros((2, states), dtype=np.result_type(good, out))
        _follow(table.order, table.phases, table.successors, good, out, rows)
        chances = rows[n % 2]
        last = n % structure.period  # The row still holds earlier chances of the other phases.
        chances[START : table.phases[last]] = chances[table.phases[last + 1] :] = 0
    works, fails = chances[~table.fails_at_end].sum(), chances[table.fails_at_end].sum()
    return works / (works + fails), fails / (works + fails)


def _by_squaring(table: Automaton, good: complex, out: complex) -> Array:
    """Raise the matrix of one step to the n-th power, where all positions are alike."""
    states = np.arange(len(table.successors))
    step = np.zeros((len(states), len(states)), dtype=np.result_type(good, out))
    step[states, table.successors[:, 0]] += good
    step[states, table.successors[:, 1]] += out
    chances: Array = (states == START).astype(step.dtype)
    for bit in reversed(f"{len(table.order):b}"):
        if bit == "1":
            chances = chances @ step
        step = step @ step
        step[abs(step) < _NEGLIGIBLE] = 0
    return chances


@entry
def _follow(
    order: Array, phases: Array, successors: Array, good: Array, out: Array, rows: Array
) -> None:
    """Carry the chances of the states through all steps, from one of two rows to the other."""
    period = len(phases) - 1
    rows[0, START] = 1
    for step in range(len(order)):
        before, after = rows[step % 2], rows[1 - step % 2]
        phase, next_phase = step % period, (step + 1) % period
        if_good, if_out = good[order[step]], out[order[step]]
        after[WORKS], after[FAILS] = before[WORKS], before[FAILS]
        for state in range(phases[next_phase], phases[next_phase + 1]):
            after[state] = 0
        for state in range(phases[phase], phases[phase + 1]):
            chance = before[state]
            if abs(chance.real) + abs(chance.imag) > _NEGLIGIBLE:
                after[successors[state, 0]] += chance * if_good
                after[successors[state, 1]] += chance * if_out
