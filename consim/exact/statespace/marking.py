"""Graphs with a Poisson process of marks beside them, whose rewards give transforms and moments.

This is the method of collective marks of van Dantzig. It needs nothing but the expected rewards of
transient states, which the solver has for Markov and for regenerative processes alike.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from consim.exact.statespace.graph import Firings, Graph


def until_mark(graph: Graph, rate: Any) -> Graph:
    """Return the graph that stops at the first mark, in an added state.

    The expected total of a reward until then is the Laplace transform of its rate, at s = `rate`.
    """
    every = np.arange(graph.size)
    return replace(
        graph,
        source=np.append(graph.source, every),
        target=np.append(graph.target, np.full(graph.size, graph.size)),
        rate=np.append(graph.rate, np.full(graph.size, rate)),
        runs_on=np.append(graph.runs_on, np.zeros(graph.size, np.bool_)),
        start=np.append(graph.start, 0),
        up=np.append(graph.up, True),  # Stopping is no failure.
        totals=np.vstack([graph.totals, 0 * graph.totals[:1]]),
        race=np.append(graph.race, -1),
        names=lambda: [*(names := graph.names()), names[0]],
    )


def after_mark(graph: Graph, rate: float) -> Graph:
    """Return the graph that goes on in a copy after the first mark, with one further total.

    That total is the up time in the copy. If down states are absorbing and T is the time to
    failure, its mean tends to `rate` E[T^2] / 2 as the rate tends to 0.
    """
    size, up, old = graph.size, np.flatnonzero(graph.up), graph.firings
    copied = old._replace(source=old.source + size, target=old.target + size)
    return replace(
        graph,
        source=np.concatenate([graph.source, graph.source + size, up]),
        target=np.concatenate([graph.target, graph.target + size, up + size]),
        rate=np.concatenate([graph.rate, graph.rate, np.full(len(up), rate)]),
        runs_on=np.concatenate([graph.runs_on, graph.runs_on, graph.race[up] >= 0]),
        start=np.append(graph.start, np.zeros(size)),
        up=np.tile(graph.up, 2),
        totals=np.column_stack([np.tile(graph.totals, (2, 1)), np.append(0 * graph.up, graph.up)]),
        race=np.tile(graph.race, 2),
        names=lambda: 2 * graph.names(),
        firings=Firings(*map(np.concatenate, zip(old, copied, strict=True))),
    )
