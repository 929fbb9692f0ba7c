"""The values at which studies try parameters."""

import math
from collections.abc import Mapping, Sequence
from itertools import product

import numpy as np

from consim.errors import InputError
from consim.files import load
from consim.model import Model
from consim.model.fields import ANY, each_of, is_list

MAX_POINTS = 100_000


def grid(model: Model, vary: Mapping[str, Sequence[float]]) -> list[dict[str, float]]:
    if not vary:
        raise InputError("name a parameter and its values, such as n=6,8,10.", ("vary",))
    axes = {}
    for given, values in vary.items():
        name = model.parameter(given, "vary")
        try:
            axes[name] = each_of(values if is_list(values) else [values], ANY.one)
        except InputError as error:
            raise error.under("vary", name) from None
    if math.prod(map(len, axes.values())) > MAX_POINTS:
        raise InputError(f"makes more than {MAX_POINTS:,} points. Give fewer values.", ("vary",))
    tidy = (
        [int(x) if x.is_integer() and abs(x) < 1e15 else x for x in axis] for axis in axes.values()
    )
    return [dict(zip(axes, point, strict=True)) for point in product(*tidy)]


def is_whole(model: Model, name: str) -> bool:
    try:
        stencil(model, name, 0.00137, 2)
    except InputError:
        return True
    return False


def stencil(model: Model, name: str, step: float, points: int) -> list[tuple[float, float]]:
    """(value of the parameter, weight) pairs for the derivative of the polynomial through them.

    `step` is relative. The points lie on both sides, or on one where the model ends at the other.
    """
    name = model.parameter(name)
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
