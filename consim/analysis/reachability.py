"""Which states of a directed graph can be reached, and which are transient or recurrent."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse import csgraph

from consim.model.diagram import Diagram

Indices = NDArray[np.int64]


class StateClasses(NamedTuple):
    """The names of the states that a history of a diagram can reach.

    A state is in both sets if it may be left for good, but may also never be left.
    """

    transient: set[str]  #: A history may pass through these before it leaves them for good.
    recurrent: set[str]  #: A history may stay among these for ever.


def reachable(edges: Any, start: int = 0) -> Indices:
    """Return the states that can be reached from `start`, in breadth-first order.

    `edges` is the graph's adjacency matrix, in sparse form.
    """
    return np.asarray(csgraph.breadth_first_order(edges, start, return_predecessors=False))


def closed_classes(edges: Any) -> Indices:
    """Return the number of each state's communicating class, or -1 if that class can be left.

    `edges` is the graph's adjacency matrix, in compressed sparse row form.
    """
    count, classes = csgraph.connected_components(edges, connection="strong")
    can_be_left = np.zeros(count, dtype=np.bool_)
    if count > 1:
        origins = np.repeat(classes, np.diff(edges.indptr))
        can_be_left[origins[origins != classes[edges.indices]]] = True
    return np.where(can_be_left[classes], -1, classes)


def classify_states(diagram: Diagram) -> StateClasses:
    """Divide the states that a history can reach into transient and recurrent ones."""
    table = diagram.table
    size, kept = len(table.states), diagram.can_win[table.origin] & (table.chance > 0)
    first = np.flatnonzero(diagram.start)
    sources = np.append(table.source[table.origin[kept]], np.full(len(first), size))
    ends = sources, np.append(table.target[kept], first)
    edges = sparse.csr_array((np.ones(len(sources)), ends), (size + 1, size + 1))
    reached = np.isin(np.arange(size), reachable(edges, size))
    classes = closed_classes(edges)[:size]
    return StateClasses(reached & (classes < 0), reached & (classes >= 0))


def farthest_state(diagram: Diagram) -> int:
    """Return the last recurrent state that a breadth-first search from the initial one reaches.

    If it depends on chance in which closed class a history ends, return the initial state, 0.
    """
    if any(each.time and each.time.never() > 0 for each in diagram.possible()):
        return 0
    states = diagram.states()
    edges = _edges([(states[t.from_], states[t.to]) for t in diagram.possible()], len(states))
    reached = reachable(edges)
    classes = closed_classes(edges)[reached]
    recurring = classes >= 0
    return int(reached[recurring][-1]) if len(set(classes[recurring])) == 1 else 0


def unconnected(diagram: Diagram) -> list[str]:
    """Return the states that cannot be reached, whatever the rates are."""
    states = diagram.states()
    pairs = [(states[t.from_], states[t.to]) for t in diagram.transitions]
    reached = set(reachable(_edges(pairs, len(states))).tolist())
    return [name for name, number in states.items() if number not in reached]


def _edges(pairs: list[tuple[int, int]], size: int) -> Any:
    """Return the adjacency matrix of the graph with these pairs of source and target."""
    ends = np.array(pairs, dtype=np.int64).reshape(-1, 2).T
    return sparse.csr_array((np.ones(len(pairs)), ends), (size, size))
