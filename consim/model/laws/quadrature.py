"""Adaptive integration that evaluates many points at a time."""

import numpy as np
from numpy.polynomial import chebyshev

from consim.errors import InputError
from consim.model.fields import Curve, Floats, floats

TOLERANCE = 1e-12
_MAX_PANELS = 20_000


def _weights(points: int) -> Floats:
    moments = [0 if degree % 2 else 2 / (1 - degree**2) for degree in range(points)]
    return floats(
        np.linalg.solve(chebyshev.chebvander(chebyshev.chebpts2(points), points - 1).T, moments)
    )


# Clenshaw-Curtis nodes include the ends, so that no jump can hide near one.
_NODES = (chebyshev.chebpts2(33) + 1) / 2
_FINE, _COARSE = _weights(33) / 2, _weights(17) / 2


def integrate(function: Curve, edges: Floats) -> tuple[Floats, Floats, Floats]:
    """Nodes, weights and values that integrate a function of one sign between the edges."""
    left, width = edges[:-1, None], np.diff(edges)[:, None]
    done: list[tuple[Floats, Floats, Floats]] = []
    total = 0.0
    while len(left):
        nodes = floats(left + width * _NODES)
        values = function(nodes.ravel()).reshape(nodes.shape)
        fine, coarse = (width * values) @ _FINE, (width * values[:, ::2]) @ _COARSE
        good = abs(fine - coarse) <= TOLERANCE * abs(total + fine.sum())
        good |= (width <= 1e-15 * left).ravel()
        total += fine[good].sum()
        done.append((nodes[good].ravel(), (width[good] * _FINE).ravel(), values[good].ravel()))
        left, width = left[~good], width[~good] / 2
        left, width = np.vstack([left, left + width]), np.vstack([width, width])
        if len(left) > _MAX_PANELS or len(done) > 200:
            raise InputError("an integral over this law did not converge.")
    nodes, weights, values = map(np.concatenate, zip(*done, strict=True))
    return nodes, weights, values
