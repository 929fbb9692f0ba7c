"""Slips in the numbers of a scenario: a count off by one, a rate for a mean, a decimal point."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

from consim.errors import InputError, KeyPath, dotted
from consim.files import load
from consim.files.expression import parse
from consim.files.scenario import rewritten
from consim.model import Model
from consim.studies.claims.readings import MOST_OF_A_KIND, Reading
from consim.studies.parameters import free_parameters, is_whole

_MOST_NUMBERS = 20  # At most so many parameters, and so many numbers in laws, are tried.
_SCALES = ("rate", "mean", "scale", "value")
_NOT_OF_THE_SYSTEM = ("parameters", "claims", "run", "costs")
#: The lists under these keys have no entry for each position, however long they are.
_SHARED_LISTS = ("laws", "weights", "values", "load", "neighbour_load")
_MISPLACED = {"10 times as large": "10 * ({})", "10 times as small": "({}) / 10"}
_INVERTED = "1 / ({})"


def slips(model: Model) -> Iterator[Reading]:
    """Yield the readings that differ in a number. Only a model that was loaded has its numbers."""
    if not model.has_source:
        return
    yield Reading("the other reading of copula repair", _with_other_copula_repair)
    free = free_parameters(model, model.parameters)[:_MOST_NUMBERS]
    counts = [name for name in free if is_whole(model, name)]
    yield from _of_counts(model, counts)
    scales = dict(_scales(model.source.document))
    times_and_rates = {name for value in scales.values() for name in _uses(value, model)}
    numbers = {
        name: (name in times_and_rates, partial(_with_parameter, name))
        for name in free
        if name not in counts
    }
    written = [at for at, value in scales.items() if not set(_uses(value, model)) & numbers.keys()]
    for place in written[:_MOST_NUMBERS]:
        numbers[dotted(place)] = place[-1] != "value", partial(_with_number, place)
    for name, (is_scale, change) in numbers.items():
        if is_scale:
            words = f"a rate taken for a mean, or the reverse (1 / {name} for {name})"
            yield Reading(words, partial(change, _INVERTED))
        for size, form in _MISPLACED.items():
            yield Reading(f"a misplaced decimal point ({name} {size})", partial(change, form))


def _of_counts(model: Model, counts: list[str]) -> Iterator[Reading]:
    if model.diagram and {"n", "k"} <= set(counts):
        words = "k counted as failures for survivors, or the reverse (n - k + 1 for k)"
        yield Reading(words, partial(_with_parameter, "k", "n - {} + 1"))
    several = [name for name, group in model.groups.items() if group.n > 1]
    for step, sign in ((-1, "-"), (1, "+")):
        for name in counts:
            change = partial(_with_parameter, name, f"{{}} {sign} 1")
            yield Reading(f"{name} off by one ({name} {sign} 1 for {name})", change)
        for name in several[:MOST_OF_A_KIND]:
            words = f"n off by one (one unit {'more' if step > 0 else 'fewer'} in {name})"
            yield Reading(words, partial(_resized, name, step))


def _uses(value: Any, model: Model) -> list[str]:
    """Return the free parameters that a written value uses, also through other parameters."""
    names = []
    for text in value if isinstance(value, list) else [value]:
        try:
            names += parse(text).uses(model.parameters) if isinstance(text, str) else []
        except InputError:
            continue  # It is a word, and no expression.
    return free_parameters(model, names)


def _scales(written: Any, place: KeyPath = ()) -> Iterator[tuple[KeyPath, Any]]:
    """Yield the place and the value of each time or rate that sets the scale of a law."""
    if isinstance(written, Mapping):
        for key, value in written.items():
            if key in _SCALES and not isinstance(value, Mapping):
                yield (*place, key), value
            elif place or key not in _NOT_OF_THE_SYSTEM:
                yield from _scales(value, (*place, key))
    elif isinstance(written, list):
        for index, value in enumerate(written):
            yield from _scales(value, (*place, index))


def _with_parameter(name: str, form: str, model: Model) -> Model:
    return load(model, {name: form.format(repr(model.parameters[name]))})


def _with_number(place: KeyPath, form: str, model: Model) -> Model:
    def changed(value: Any) -> Any:
        return [changed(each) for each in value] if isinstance(value, list) else form.format(value)

    return rewritten(model, _changed_at(model.source.document, place, changed))


def _resized(name: str, step: int, model: Model) -> Model:
    """Add a unit to a group, or take its last one away."""
    n = model.groups[name].n

    def cut(value: Any, key: str = "") -> Any:
        if isinstance(value, Mapping):
            return {inner: cut(entry, inner) for inner, entry in value.items()}
        if not isinstance(value, list):
            return value
        kept = value[: n + step] if len(value) == n and key not in _SHARED_LISTS else value
        return list(map(cut, kept))

    document = _changed_at(
        model.source.document, ("groups", name), lambda g: cut(g) | {"n": n + step}
    )
    return rewritten(model, document)


def _changed_at(written: Any, place: KeyPath, change: Callable[[Any], Any]) -> Any:
    """Return a copy of a document, with the value at one place changed."""
    if not place:
        return change(written)
    copy: Any = dict(written) if isinstance(written, Mapping) else list(written)
    copy[place[0]] = _changed_at(written[place[0]], place[1:], change)
    return copy


def _with_other_copula_repair(model: Model) -> Model:
    """Give each copula law its other reading.

    A `copula-rate` changes between a constant rate and a hazard. A `gumbel-hougaard` law changes
    between joining distribution functions and joining survival functions.
    """

    def other(value: Any) -> Any:
        if isinstance(value, list):
            return [other(entry) for entry in value]
        if not isinstance(value, Mapping):
            return value
        table = {key: other(entry) for key, entry in value.items()}
        law = str(table.get("law")).lower()
        if law == "copula-rate" and table.pop("x", None) is None:
            table["x"] = 1
        if law == "gumbel-hougaard":
            table["joins"] = "cdf" if str(table.get("joins")).lower() == "survival" else "survival"
        return table

    return rewritten(model, other(model.source.document))
