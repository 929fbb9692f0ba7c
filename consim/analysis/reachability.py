"""Where a walk on a directed graph can go, and where it ends up."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse import csgraph

from consim.model.diagram import Diagram

Indices = NDArray[np.int64]


def reachable(edges: Any, start: int = 0) -> Indices:
    """In breadth-first order."""
    return np.asarray(csgraph.breadth_first_order(edges, start, return_predecessors=False))


def closed_classes(edges: Any) -> Indices:
    """For each state its class, if that can never be left, and otherwise -1."""
    count, classes = csgraph.connected_components(edges, connection="strong")
    leaky = np.zeros(count, dtype=np.bool_)
    if count > 1:
        origins = np.repeat(classes, np.diff(edges.indptr))
        leaky[origins[origins != classes[edges.indices]]] = True
    return np.where(leaky[classes], -1, classes)


def destinies(diagram: Diagram) -> tuple[set[str], set[str]]:
    """The states that may be passed through for a while, and those in which a history may stay."""
    states, possible = diagram.states(), diagram.possible()
    pairs = [(states[t.from_], states[t.to]) for t in possible]
    # A state none of whose clocks is sure to end also leads to a copy that cannot be left.
    sure = {t.from_ for t in diagram.transitions if t.rate or (t.time and t.time.never() == 0)}
    left = dict.fromkeys(t.from_ for t in possible)
    unsure = [name for name in left if name not in sure]
    pairs += [(states[name], len(states) + copy) for copy, name in enumerate(unsure)]
    names = [*states, *unsure]
    edges = _edges(pairs, len(names))
    classes, reached = closed_classes(edges), reachable(edges)
    passing = {names[state] for state in reached if classes[state] < 0}
    return passing, {names[state] for state in reached if classes[state] >= 0}


def farthest_state(diagram: Diagram) -> int:
    """The last state that a search from the initial one reaches, among those that recur.

    It is the initial state, 0, if where a history ends up depends on chance.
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
    """The states that cannot be reached, whatever the rates are."""
    states = diagram.states()
    pairs = [(states[t.from_], states[t.to]) for t in diagram.transitions]
    reached = set(reachable(_edges(pairs, len(states))).tolist())
    return [name for name, number in states.items() if number not in reached]


def _edges(pairs: list[tuple[int, int]], size: int) -> Any:
    ends = np.array(pairs, dtype=np.int64).reshape(-1, 2).T
    return sparse.csr_array((np.ones(len(pairs)), ends), (size, size))
