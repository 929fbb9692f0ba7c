"""The balance equations of an irreducible chain, solved without any subtraction.

So small probabilities keep all their digits, however stiff the chain.
"""

import math

import numpy as np

from consim.compiling import entry
from consim.exact.budget import Budget, OutOfReach
from consim.exact.chain import Matrix
from consim.exact.graph import Array
from consim.model.fields import Floats, floats
from consim.model.reach import reachable

_MAX_BAND_CELLS = 5e7
_SETTLED = 1e-13


def balance(weights: Matrix, budget: Budget) -> Floats:
    """The vector x, with sum 1, whose flow into each state equals its flow out."""
    size = weights.shape[0]
    if size == 1:
        return np.ones(1)
    work = math.inf
    if size <= 300_000:
        order = reachable(weights)
        edges = weights[order][:, order].tocoo()
        width = int(abs(edges.row - edges.col)[edges.col > 0].max())
        if size * (2 * width + 1) <= _MAX_BAND_CELLS:
            work = 0.3 * size * width**2
    if work > min(3e8, budget.work):
        try:
            return _iterate(weights, budget, min(budget.work, work))
        except OutOfReach:
            if work > budget.work:
                raise
    budget.spend(work, "elimination")
    band, home, x = np.zeros((size, 2 * width + 1)), np.zeros(size), np.zeros(size)
    inner = edges.col > 0
    band[edges.row[inner], (edges.col - edges.row + width)[inner]] = edges.data[inner]
    home[edges.row[~inner]] = edges.data[~inner]
    _eliminate(band, home, x)
    if not np.isfinite(x.sum()):
        raise OutOfReach("the state probabilities span more than a float can hold.")
    x[order] = x / x.sum()
    return x


@entry
def _eliminate(band: Array, home: Array, x: Array) -> None:
    """The method of Grassmann, Taksar and Heyman. `home` holds the weights into state 0."""
    size, width = len(home), band.shape[1] // 2
    for last in range(size - 1, 0, -1):
        low = max(last - width, 1)
        exits = band[last, low - last + width : width]
        out = home[last]
        for to in range(len(exits)):
            out += exits[to]
        for state in range(max(last - width, 0), last):
            share = band[state, last - state + width] / out
            band[state, last - state + width] = share
            if share:
                home[state] += share * home[last]
                row = band[state, low - state + width :]
                for to in range(len(exits)):
                    row[to] += share * exits[to]
    x[0] = 1.0
    for last in range(1, size):
        for state in range(max(last - width, 0), last):
            x[last] += x[state] * band[state, last - state + width]
        if x[last] > 1e100:
            scale = 1 / x[last]
            for state in range(last + 1):
                x[state] *= scale


def _iterate(weights: Matrix, budget: Budget, most: float) -> Floats:
    """Gauss-Seidel sweeps, until every state's probability has settled relative to itself."""
    inflow, out = weights.tocsc(), weights.sum(axis=1)
    cost = 2.0 * weights.nnz + 20 * len(out) + 3e4
    starts = [np.eye(1, len(out))[0]]
    if weights.data.max() > 1e3 * weights.data.min():
        starts.append(1 / out)  # A slow exchange between parts could pass for none at all.
    for x in starts:
        changes: list[float] = []
        while not changes or changes[-1] > _SETTLED:
            before = x.copy()
            _sweep(inflow.indptr, inflow.indices, inflow.data, out, x, len(changes) % 2 == 1)
            if len(changes) > 60:
                x += before  # in case the sweeps go round in a circle
            x /= x.sum()
            changes.append(float((abs(x - before) / (x + 1e-250)).max()))
            most -= cost
            budget.work -= cost
            if most < 0 or not math.isfinite(changes[-1]) or _stalled(changes, most / cost):
                raise OutOfReach("the iteration for the long run did not converge.")
    if not np.allclose(starts[0], starts[-1], rtol=1e-9, atol=1e-240):
        raise OutOfReach("the iteration for the long run did not converge.")
    return floats(starts[0])


def _stalled(changes: list[float], sweeps_left: float) -> bool:
    if len(changes) < 400 or changes[-1] <= _SETTLED:
        return False
    half = len(changes) // 2
    progress = math.log(changes[half] / changes[-1]) / half
    return progress * min(sweeps_left, 30_000) < math.log(changes[-1] / _SETTLED)


@entry
def _sweep(first: Array, source: Array, weight: Array, out: Array, x: Array, back: bool) -> None:
    for step in range(len(x)):
        state = len(x) - 1 - step if back else step
        flow = 0.0
        for edge in range(np.uint64(first[state]), np.uint64(first[state + 1])):
            flow += x[np.uint32(source[edge])] * weight[edge]
        if flow:  # At the start, a state that nothing flows into yet keeps what it has.
            x[state] = flow / out[state]
