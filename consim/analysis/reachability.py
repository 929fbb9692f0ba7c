"""Which states of a directed graph can be reached, and which of its classes are closed."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse import csgraph

Indices = NDArray[np.int64]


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


def adjacency(sources: Indices, targets: Indices, size: int) -> Any:
    """Return the adjacency matrix of the graph with these edges."""
    return sparse.csr_array((np.ones(len(sources)), (sources, targets)), (size, size))
