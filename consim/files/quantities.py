"""Times and rates that a scenario writes with a unit, such as "2 yr" or "120 FIT"."""

import math
import operator
import re
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import suppress
from graphlib import TopologicalSorter
from typing import Any, NamedTuple

from consim.errors import InputError, KeyPath
from consim.files.expression import NUMERIC, parse
from consim.files.logic import LOGIC
from consim.files.uses import RATE_KEYS, TIME_KEYS, names_used
from consim.model.source import Source
from consim.model.time_units import Quantity, read_quantity
from consim.spelling import known_as, typed

_KINDS = dict.fromkeys(TIME_KEYS, "time") | dict.fromkeys(RATE_KEYS, "rate")
_PER_TIME = ("revenue", "downtime", "service", "busy")
_POWERS = {"time": 1.0, "rate": -1.0}


def _common(first: float, *others: float) -> float:
    """Return the power of time that all operands share, or NaN if they differ."""
    return first if all(other == first for other in others) else math.nan


#: These evaluate an expression to the power of time that it has, or to NaN if that is not known.
_DIMENSIONS: Mapping[str, Callable[..., Any]] = {
    **dict.fromkeys(NUMERIC, lambda *_: math.nan),
    "number": lambda _: 0.0,
    "*": operator.add,
    "/": operator.sub,
    **dict.fromkeys(["+", "-", "negate", "min", "max"], _common),
    **dict.fromkeys(LOGIC, lambda *_: 0.0),
    "if": lambda _, *branches: _common(*branches),
}


class Converted(str):
    """An expression that gives a quantity in the scenario's unit of time.

    `written` is the text that it replaces, and `kind` is "time" or "rate".
    """

    written: str
    kind: str


class _Slot(NamedTuple):
    """A place in the document whose text may be a quantity."""

    holder: Any  #: This is the table or the list that holds the text.
    place: KeyPath
    kind: str | None  #: This is "time" or "rate", or None if either may stand here.
    columns: Collection[str] = ()  #: These are a group's columns, or the variables of rules.


def converted(value: Any, time_unit: Any, names: Collection[str], place: KeyPath) -> Any:
    """Return an expression in place of a quantity, and any other value as it is.

    A text that has one of the `names` stays an expression, even if the name is a unit's too.
    """
    if not isinstance(value, str) or isinstance(value, Converted):
        return value
    try:
        if (quantity := _quantity(value, names)) is None:
            return value
        expression = Converted(quantity.expression(str(time_unit)))
    except InputError as error:
        raise error.at(place, value) from None
    expression.written, expression.kind = value, quantity.unit.kind
    return expression


def _quantity(text: str, names: Collection[str]) -> Quantity | None:
    """Read the text as a quantity, unless its unit is also one of the scenario's names."""
    if (quantity := read_quantity(text)) is None:
        return None
    for word in re.findall(r"[^\W\d]\w*", typed(quantity.unit.text)):
        if known_as(word, names) in names:
            with suppress(InputError):
                parse(text)
                return None
            problem = f'"{word}" is a unit, but also a name in this scenario.'
            raise InputError(
                f"{problem} To multiply, write *. Or spell the unit in another way.",
                code="conflicting-keys",
            )
    return quantity


def convert_quantities(source: Source, parameters: Collection[str]) -> None:
    """Replace the quantities in the source's document, apart from those of its parameters."""
    time_unit = source.document.get("time_unit", "")
    for holder, place, _, columns in _slots(source):
        names = {*parameters, *columns} if columns else parameters
        holder[place[-1]] = converted(holder[place[-1]], time_unit, names, place)


def check_kinds(source: Source) -> None:
    """Refuse a rate where a time belongs, or the reverse, as far as the units written tell."""
    given = source.parameters
    uses = {n: parse(text).uses(given) for n, text in given.items() if isinstance(text, str)}
    powers = dict.fromkeys(given, math.nan)
    for name in TopologicalSorter(uses).static_order():
        powers[name] = _power(given[name], powers)
    any_known = not all(map(math.isnan, powers.values()))
    for holder, place, kind, _ in _slots(source):
        text = holder[place[-1]]
        if kind is None or not (any_known or isinstance(text, Converted)):
            continue
        if _power(text, powers) == -_POWERS[kind]:
            found, example = ("rate", "2 yr") if kind == "time" else ("time", "0.5 / yr")
            problem = f"is a {found} by its unit, but a {kind} belongs here."
            raise InputError(
                f'{problem} Give one such as "{example}".', place, text, code="unit-mismatch"
            )


def _power(value: Any, powers: Mapping[str, float]) -> float:
    """Return 1 for a time, -1 for a rate, another power of time, or NaN if it is not known."""
    if isinstance(value, Converted):
        return _POWERS[value.kind]
    if isinstance(value, str):
        with suppress(InputError):  # It has a name that is no parameter, or is refused later.
            # A plain number is in the scenario's unit, and may be of either kind.
            return float(parse(value).evaluate(powers, _DIMENSIONS)) or math.nan
    return math.nan


def _slots(source: Source) -> Iterator[_Slot]:
    """Yield the places where a quantity may stand.

    Values that came from an attached file are passed over, since its reader has converted them.
    """
    read = {(*each.place[:-1], each.content) for each in source.attachments}

    def walk(holder: Any, outer: KeyPath, columns: Collection[str]) -> Iterator[_Slot]:
        for key, value in holder.items() if isinstance(holder, dict) else enumerate(holder):
            if not isinstance(value, str | dict | list) or (place := (*outer, key)) in read:
                continue
            if isinstance(value, str):
                if (kind := _kind_at(place)) != "":
                    yield _Slot(holder, place, kind, columns)
            elif outer == ("groups",) and isinstance(value, dict):
                table = value.get("table")
                yield from walk(value, place, table if isinstance(table, dict) else ())
            elif place == ("diagram",) and isinstance(value, dict):
                variables = value.get("variables")
                yield from walk(value, place, variables if isinstance(variables, dict) else ())
            elif place[0] == "groups" and place[2:] == ("table",) and isinstance(value, dict):
                yield from _cells(holder, place)
            elif not (outer == ("claims",) and _names_another_scenario(value)):
                yield from walk(value, place, columns)

    return walk(source.document, (), ())


def _kind_at(place: KeyPath) -> str | None:
    """Return what belongs here: "time", "rate", None for either, and "" for neither."""
    match [step for step in place if isinstance(step, str)]:
        case ["claims", "vary", _]:
            return None
        case ["claims" | "run", "times" | "horizon"]:
            return "time"
        case ["costs", key, *_] if key in _PER_TIME:
            return "rate"
        case ["diagram", "rewards", _, *_]:
            return "rate"
        case (
            ["diagram", "initial" | "variables", *_]
            | ["diagram", "transitions", "to", *_]
            | ["diagram", "events", _, "set" | "outcomes", *_]
        ):
            return ""  # The last key is the user's own name, even if that is "rate".
        case ["groups" | "crews" | "shocks" | "system" | "diagram", *_, key]:
            return _KINDS.get(key, "")
    return ""


def _cells(group: dict[str, Any], place: KeyPath) -> Iterator[_Slot]:
    """Yield the text cells of a group's inline table. A column's uses tell its kind."""
    uses = {known_as(name, group["table"]): each for name, each in names_used(group).items()}
    for name, cells in group["table"].items():
        kind = next((kind for kind in _POWERS if kind in uses.get(name, ())), None)
        for index, cell in enumerate(cells if isinstance(cells, list) else ()):
            if isinstance(cell, str):
                yield _Slot(cells, (*place, name, index), kind)


def _names_another_scenario(claim: Any) -> bool:
    """Tell whether a claim is about another scenario, which may have another unit of time."""
    return isinstance(claim, dict) and any(
        isinstance(each, dict) and "model" in each for each in (claim, claim.get("less"))
    )
