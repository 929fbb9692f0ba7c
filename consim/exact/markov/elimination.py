"""GTH elimination, for the stationary distribution of a chain whose matrix is a band.

The method is that of Grassmann, Taksar and Heyman, "Regenerative analysis and steady state
distributions for Markov chains", Operations Research 33 (1985). It never subtracts, so small
probabilities keep their relative accuracy. The transitions into and out of state 0 may lie outside
the band.
"""

import math

import numpy as np
from scipy.sparse import csgraph

from consim.analysis.reachability import reachable
from consim.engines.jit import entry
from consim.exact.budget import OutOfReach
from consim.exact.markov.chain import Matrix
from consim.exact.statespace.graph import Array
from consim.model.fields import Floats, floats

TOO_WIDE = "the states' probabilities are too far apart for floating-point numbers."


def narrow_order(weights: Matrix) -> tuple[Array, int]:
    """Return an order of the states that starts at 0 and gives a narrow band, and its half-width.

    It is the order in which the states are reached, or the Cuthill-McKee order if the first gives a
    wide band and this one a narrower.
    """
    inner = weights[1:, 1:]
    edges = inner.tocoo()

    def width(order: Array) -> int:
        rank = np.argsort(order)
        return int(abs(rank[edges.row] - rank[edges.col]).max(initial=0))

    orders = [reachable(weights)[1:] - 1]
    if width(orders[0]) > 30:
        orders.append(csgraph.reverse_cuthill_mckee(inner)[::-1])
    best = min(orders, key=width)
    return np.append(0, best + 1), width(best)


class Elimination:
    """A chain whose states have been eliminated, from the last in `order` to the first.

    The weights out of state 0 enter only in `solve`, so one elimination serves for any of them.
    """

    def __init__(self, weights: Matrix, order: Array, width: int) -> None:
        self._order, size = order, len(order)
        rank, edges = np.argsort(order), weights.tocoo()
        source, target = rank[edges.row], rank[edges.col]
        self._band, self._out = np.zeros((size, 2 * width + 1)), np.zeros(size)
        inner = (source > 0) & (target > 0)
        self._band[source[inner], (target - source + width)[inner]] = edges.data[inner]
        home = np.zeros(size)
        home[source[target == 0]] = edges.data[target == 0]
        _eliminate(self._band, home, self._out)

    def solve(self, first_row: Floats) -> Floats:
        """Return the stationary probabilities, given the weights out of state 0."""
        x, exponent = first_row[self._order], np.zeros(len(first_row), dtype=np.int32)
        _substitute(self._band, self._out, x, exponent)
        if not np.isfinite(x).all():
            raise OutOfReach(TOO_WIDE)
        x = np.ldexp(x, exponent - (exponent + np.frexp(x)[1])[x > 0].max())
        x[self._order] = x / x.sum()
        return floats(x)


@entry
def _eliminate(band: Array, home: Array, out: Array) -> None:
    """Eliminate the states in place. `home` holds the weights into state 0.

    Each state's exits become probabilities, and `out` receives the sum by which they were divided.
    """
    size, width = len(home), band.shape[1] // 2
    for last in range(size - 1, 0, -1):
        low = max(last - width, 1)
        exits = band[last, low - last + width : width]
        total = home[last]
        for to in range(len(exits)):
            total += exits[to]
        for to in range(len(exits)):
            exits[to] /= total
        out[last] = total
        for state in range(low, last):
            weight = band[state, last - state + width]
            if weight:
                home[state] += weight * (home[last] / total)
                row = band[state, low - state + width :]
                for to in range(len(exits)):
                    row[to] += weight * exits[to]


@entry
def _substitute(band: Array, out: Array, x: Array, exponent: Array) -> None:
    """Turn `x` from the weights out of state 0 into unnormalised probabilities, in place.

    A state's result is x times 2 to its `exponent`. The separate exponents let likely states be
    found beyond others that are too unlikely for a float.
    """
    size, width = len(x), band.shape[1] // 2
    for last in range(size - 1, 0, -1):
        if x[last]:
            for state in range(max(last - width, 1), last):
                x[state] += x[last] * band[last, state - last + width]
    x[0] = 1.0
    for last in range(1, size):
        flow, scale = x[last], 0
        for state in range(max(last - width, 1), last):
            term = x[state] * band[state, last - state + width]
            if not term:
                continue
            own = int(exponent[state])
            if own == scale:
                flow += term
            elif own < scale and flow:
                flow += math.ldexp(term, own - scale)
            else:
                flow, scale = math.ldexp(flow, scale - own) + term, own
        x[last], exponent[last] = flow / out[last], scale
        if not 1e-30 < x[last] < 1e30:
            x[last], shift = math.frexp(x[last])
            exponent[last] += shift
