"""The long run and the transient totals of a graph, by eliminating states in symbols."""

from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from consim.analysis.reachability import closed_classes
from consim.exact.markov.chain import matrix
from consim.exact.statespace.graph import Graph
from consim.exact.symbolic.embedded import START, Row, embedded_rows
from consim.exact.symbolic.fractions import as_fractions, plus, small, times
from consim.exact.symbolic.general_laws import GeneralLaws
from consim.model.readings import DOWN_TIME, TOTALS, UP_TIME


class Solution(NamedTuple):
    """This is `markov.steady_state.SteadyState` with a rational function for each column."""

    rates: list[Any]
    transient_totals: list[Any]


def steady_state(graph: Graph, laws: GeneralLaws) -> Solution:
    """Return the long-run rates of the rewards, and their totals in the transient states."""
    written = embedded_rows(graph, laws)
    element = as_fractions(value for row in written.values() for value in row.values())
    rows = {state: {k: element[v] for k, v in row.items()} for state, row in written.items()}
    order = [state for state in rows if state != START]
    edges = [(state, to) for state in order for to in rows[state] if isinstance(to, int)]
    sources, targets = np.array(edges, dtype=int).reshape(-1, 2).T
    classes = closed_classes(matrix(np.ones(len(edges)), sources, targets, (graph.size,) * 2))
    # All states are eliminated but one of each closed class, and the start.
    kept = {classes[state]: state for state in reversed(order) if classes[state] >= 0}.values()
    for state in reversed(order):
        if state not in kept:
            _eliminate(rows, state)

    def rewards(state: int) -> list[Any]:
        columns = range(TOTALS + graph.totals.shape[1])
        return [rows[state].get(("reward", column), element[0]) for column in columns]

    rates = [element[0]] * len(rewards(START))
    for state in kept:
        earned = rewards(state)
        scale = rows[START][state] / (earned[UP_TIME] + earned[DOWN_TIME])
        rates = [small(rate + scale * part) for rate, part in zip(rates, earned, strict=True)]
    return Solution(rates, rewards(START))


def _eliminate(rows: dict[int, Row], state: int) -> None:
    """Remove a state, and pass its exits and rewards on to the states that lead to it."""
    row = rows.pop(state)
    row.pop(state, None)
    out = reduce(plus, (weight for key, weight in row.items() if isinstance(key, int)))
    for other in rows.values():
        if state in other:
            share = times(other.pop(state), out**-1)
            for key, value in row.items():
                passed = times(share, value)
                other[key] = plus(other[key], passed) if key in other else passed
