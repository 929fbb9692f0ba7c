"""A graph's exponential transitions and its rewards, as matrices."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from consim.exact.statespace.graph import Graph
from consim.model.fields import floats
from consim.model.readings import DOWN_TIME, FAILURES, IS_DOWN, TOTALS, UP_TIME

Matrix = Any  # A SciPy sparse array in compressed rows.


class Chain(NamedTuple):
    """The weights of the transitions between states, and the rewards of the states.

    A state's row holds either rates and rewards per unit of time, or probabilities and rewards per
    visit. The balance equations are the same either way. The rewards have the columns of a reading
    and then, if names are wanted, one for the time spent under each state name.
    """

    weights: Matrix
    rewards: Matrix


def matrix(values: Any, rows: Any, columns: Any, shape: tuple[int, int]) -> Matrix:
    """Return the sparse matrix with these entries. Entries at the same place are added."""
    return sparse.csr_array((values, (rows, columns)), shape=shape, dtype=np.float64)


def rate_chain(graph: Graph, names: list[str]) -> Chain:
    """Return the chain of the graph's exponential transitions, with a reward for each name."""
    kept = graph.source != graph.target
    edges = graph.rate, graph.source, graph.target
    rates = matrix(*(edges if kept.all() else (part[kept] for part in edges)), (graph.size,) * 2)  # type: ignore[call-arg]
    down = floats(~graph.up)
    reading = np.zeros((graph.size, TOTALS + graph.totals.shape[1]))
    reading[:, IS_DOWN] = reading[:, DOWN_TIME] = down
    reading[:, UP_TIME] = graph.up
    reading[:, FAILURES] = graph.up * (rates @ down)
    reading[:, TOTALS:] = graph.totals
    rewards = [reading]
    if names:
        column = {name: index for index, name in enumerate(names)}
        which = [column[name] for name in graph.names()]
        rewards.append(
            matrix(np.ones(graph.size), range(graph.size), which, (graph.size, len(names)))
        )
    return Chain(rates, sparse.hstack(list(map(sparse.csr_array, rewards)), format="csr"))
