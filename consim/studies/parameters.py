"""The values at which studies try parameters."""

import math
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from itertools import product

from consim.errors import InputError
from consim.files import load
from consim.files.expression import parse
from consim.files.influence import influence
from consim.files.scenario import parameter_value
from consim.model import Model
from consim.model.fields import each_of, is_list

MAX_POINTS = 100_000


def grid(model: Model, vary: Mapping[str, Sequence[float]]) -> list[dict[str, float]]:
    """Return every combination of the values, with the last parameter changing fastest."""
    if not vary:
        raise InputError(
            "name a parameter and its values, such as n=6,8,10.", ("vary",), code="missing-key"
        )
    axes = {}
    for given, values in vary.items():
        name = model.parameter(given, "vary")
        try:
            number = partial(parameter_value, model, name)
            axes[name] = each_of(values if is_list(values) else [values], number)
        except InputError as error:
            raise error.under("vary", name) from None
    if math.prod(map(len, axes.values())) > MAX_POINTS:
        raise InputError(
            f"makes more than {MAX_POINTS:,} points. Give fewer values.",
            ("vary",),
            code="too-large",
        )
    tidy = (
        [int(x) if x.is_integer() and abs(x) < 1e15 else x for x in axis] for axis in axes.values()
    )
    return [dict(zip(axes, point, strict=True)) for point in product(*tidy)]


def free_parameters(model: Model, names: Iterable[str]) -> list[str]:
    """Replace each parameter that is defined through others by those, and so on."""
    given = model.source.parameters if model.has_source else {}
    pending, free = list(dict.fromkeys(names)), []
    for name in pending:
        uses = parse(text).uses(given) if isinstance(text := given.get(name), str) else []
        pending += (other for other in uses if other not in pending)
        free += [] if uses else [name]
    return free


def is_valid(model: Model, name: str, value: float) -> bool:
    """Tell whether the scenario loads with this value of the parameter."""
    try:
        load(model, {name: value})
    except InputError:
        return False
    return True


def is_whole(model: Model, name: str) -> bool:
    """Tell whether a parameter is a count of rules, or else whether all values close by fail."""
    if name in influence(model).counts:
        return True
    here = model.parameters[name]
    # An irrational step cannot land on a whole number, and even the smallest of these is too
    # large to pass for a rounding error.
    steps = (share * math.sqrt(2) * (abs(here) or 1) for share in (1e-3, -1e-3, 1e-6, -1e-6))
    return not any(is_valid(model, name, here + step) for step in steps)


def acts_by_steps(model: Model, name: str) -> bool:
    """Tell whether a parameter stands in conditions alone, so that measures are flat or jump."""
    gradual, stepwise, _ = influence(model)
    return name in stepwise - gradual
