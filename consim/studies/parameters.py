"""The values at which studies try parameters."""

import math
from collections.abc import Mapping, Sequence
from functools import partial
from itertools import product

from consim.errors import InputError
from consim.files import load
from consim.files.scenario import parameter_value
from consim.model import Model
from consim.model.fields import each_of, is_list

MAX_POINTS = 100_000


def grid(model: Model, vary: Mapping[str, Sequence[float]]) -> list[dict[str, float]]:
    if not vary:
        raise InputError("name a parameter and its values, such as n=6,8,10.", ("vary",))
    axes = {}
    for given, values in vary.items():
        name = model.parameter(given, "vary")
        try:
            number = partial(parameter_value, model, name)
            axes[name] = each_of(values if is_list(values) else [values], number)
        except InputError as error:
            raise error.under("vary", name) from None
    if math.prod(map(len, axes.values())) > MAX_POINTS:
        raise InputError(f"makes more than {MAX_POINTS:,} points. Give fewer values.", ("vary",))
    tidy = (
        [int(x) if x.is_integer() and abs(x) < 1e15 else x for x in axis] for axis in axes.values()
    )
    return [dict(zip(axes, point, strict=True)) for point in product(*tidy)]


def is_valid(model: Model, name: str, value: float) -> bool:
    try:
        load(model, {name: value})
    except InputError:
        return False
    return True


def is_whole(model: Model, name: str) -> bool:
    """Whether the scenario refuses all values of the parameter that are close to its own."""
    here = model.parameters[name]
    # No multiple of these shares is whole, and all exceed what a whole number may be off by.
    steps = (share * math.sqrt(2) * (abs(here) or 1) for share in (1e-3, -1e-3, 1e-6, -1e-6))
    return not any(is_valid(model, name, here + step) for step in steps)
