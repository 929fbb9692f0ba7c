"""The names in a group's expressions, and whether each stands for a time or a rate."""

from collections.abc import Iterator, Mapping
from typing import Any

from consim.errors import InputError
from consim.files.document import is_word
from consim.files.expression import WORD_KEYS, parse
from consim.model import Group
from consim.model.marks import PER_POSITION
from consim.model.time_units import read_quantity

_PER_UNIT = Group.keys_marked(*PER_POSITION)
TIME_KEYS = ("mean", "sd", "scale", "loc", "value", "values", "low", "mode", "high")
RATE_KEYS = ("rate",)
_UNITLESS = ("priority", "weight", "weights", "shape", "theta", "p", "q")


def names_used(group: Mapping[str, Any]) -> dict[str, set[str]]:
    """Return how a group's expressions use each name.

    A name that stands alone is used as a "time" or a "rate". One within a longer expression of a
    law is used in "arithmetic". In "0.3 / yr" the name is a "unit", unless a parameter or a column
    has it. A name that serves only as a weight, a shape or the like has an empty set of uses.
    """
    found: dict[str, set[str]] = {}
    for key in _PER_UNIT:
        for name, use in _uses(group.get(key), key):
            found.setdefault(name, set()).update([use] if use else [])
    return found


def _uses(value: Any, key: str) -> Iterator[tuple[str, str]]:
    """Yield each name within the value of a key, with its use or "" for none."""
    if isinstance(value, str):
        yield from _in_expression(value, key)
    elif isinstance(value, dict):
        for inner, entry in value.items():
            # SciPy's other arguments are shapes, whatever their names.
            is_shape = is_word(value.get("law"), "scipy") and inner not in ("loc", "scale")
            if inner not in WORD_KEYS:
                yield from _uses(entry, "" if is_shape else inner)
    elif isinstance(value, list | tuple):
        for entry in value:
            yield from _uses(entry, key)


def _in_expression(text: str, key: str) -> Iterator[tuple[str, str]]:
    """Yield each name in the expression that is given for a key, with its use."""
    try:
        expression = parse(text)
    except InputError:  # It is reported where it stands.
        return
    use = "" if key in _UNITLESS else "arithmetic"
    if key in (*TIME_KEYS, *RATE_KEYS):
        if len(expression.steps) == 1:
            use = "rate" if key in RATE_KEYS else "time"
        elif read_quantity(text):
            use = "unit"
    yield from ((name, use) for name in expression.names)
