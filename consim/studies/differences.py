"""Derivatives as weighted sums of values."""

import numpy as np

from consim.errors import InputError, suggestion
from consim.files import load
from consim.model import Model


def stencil(model: Model, name: str, step: float, points: int) -> list[tuple[float, float]]:
    """(value of the parameter, weight) pairs for the derivative of the polynomial through them.

    `step` is relative. The points lie on both sides, or on one where the model ends at the other.
    """
    if name not in model.parameters:
        problem = f"the scenario has no such parameter. {suggestion(name, model.parameters)}"
        raise InputError(problem, value=name)
    here = model.parameters[name]
    width = step * (abs(here) or min((abs(p) for p in model.parameters.values() if p), default=1))
    both = np.arange(points + 1.0) - points // 2
    for offsets in (both[both != 0], np.arange(points + 1.0), -np.arange(points + 1.0)):
        try:
            for offset in (offsets[0], offsets[1], offsets[-1]):
                load(model, {name: here + width * offset})
        except InputError:
            continue
        weights = np.linalg.solve(np.vander(offsets, increasing=True).T, np.eye(len(offsets))[1])
        return [
            (float(here + width * o), float(w / width))
            for o, w in zip(offsets, weights, strict=True)
        ]
    raise InputError("must be a whole number, so there is no derivative by it.", value=name)
