"""Walks over the parts of a model, which know no key by name but go by the fields' marks."""

from collections.abc import Callable, Iterator
from functools import cache
from typing import Any, NamedTuple, TypeVar, get_args, get_origin

from pydantic.fields import FieldInfo

from consim.errors import KeyPath
from consim.model.fields import choices_of
from consim.model.laws import Law
from consim.model.marks import Mark, Role
from consim.model.part import Part

P = TypeVar("P", bound=Part)
#: From a law's place, its role and the law itself to what takes its place.
LawChange = Callable[[KeyPath, Role, Law], Law | None]


class Table(NamedTuple):
    """One part of a model, other than a law."""

    place: KeyPath
    kind: str  #: its place without names and numbers, and with a dot at the end: "groups.support."
    part: Part


class Key(NamedTuple):
    """One key that a model can have."""

    path: tuple[str, ...]  #: without names and numbers, as in ("groups", "support", "life")
    field: FieldInfo

    @property
    def name_levels(self) -> int:
        """For how many levels below this key the keys are names that users choose."""
        levels, annotation = 0, self.field.annotation
        while get_origin(annotation) is dict:
            levels, annotation = levels + 1, get_args(annotation)[1]
        return levels


def keys_within(kind: type[Part], path: tuple[str, ...] = ()) -> Iterator[Key]:
    """Yield every key of this kind of part, and of the parts other than laws that it can hold."""
    for name, field in kind.model_fields.items():
        yield Key((*path, name), field)
        for inner in classes_in(field.annotation):
            if issubclass(inner, Part) and not issubclass(inner, Law):
                yield from keys_within(inner, (*path, name))


def classes_in(annotation: Any) -> list[type]:
    """List the classes that a type annotation is made of."""
    inner = [found for argument in get_args(annotation) for found in classes_in(argument)]
    return [annotation] if isinstance(annotation, type) and not inner else inner


def tables(part: Part, place: KeyPath = (), kind: str = "") -> Iterator[Table]:
    """Yield the part, and then all the parts within it that bear on the system's behaviour."""
    yield Table(place, kind, part)
    for key in _behaviour_keys(type(part)):
        for steps, inner in _parts_in(getattr(part, key)):
            yield from tables(inner, (*place, key, *steps), f"{kind}{key}.")


def features_of(model: Part) -> dict[str, KeyPath]:
    """Return each feature with the first place that has it. See `analysis/features.py`."""
    found: dict[str, KeyPath] = {}
    for place, kind, part in tables(model):
        for key, (default, is_keyword) in _behaviour_keys(type(part)).items():
            value = getattr(part, key)
            if is_keyword and value is not None:
                found.setdefault(f"{kind}{key}={value}", (*place, key))
            elif kind + key not in found and value is not default and value != default:
                first = list(value)[:1] if isinstance(value, dict) else []
                found[kind + key] = (*place, key, *first)
    return found


@cache
def roles(kind: type[Part]) -> dict[str, Role]:
    """Return the keys of this kind of part that hold laws, each with its role."""
    fields = kind.model_fields.items()
    return {key: mark for key, field in fields for mark in field.metadata if isinstance(mark, Role)}


def with_laws(part: P, change: LawChange, place: KeyPath = ()) -> P:
    """Return a copy in which every law, at any depth, is what `change` makes of it."""
    changed: dict[str, Any] = {}
    for key in _behaviour_keys(type(part)):
        value, here = getattr(part, key), (*place, key)
        if key in roles(type(part)) and value is not None:
            changed[key] = change(here, roles(type(part))[key], value)
        elif inner := {at: with_laws(each, change, here + at) for at, each in _parts_in(value)}:
            if isinstance(value, Part):
                changed[key] = inner[()]
            elif isinstance(value, dict):
                changed[key] = value | {name: each for (name,), each in inner.items()}
            else:
                changed[key] = tuple(inner.values())
    return part.patched(**changed)


@cache
def _behaviour_keys(kind: type[Part]) -> dict[str, tuple[Any, bool]]:
    """Return the keys, each with its default and with whether it holds a keyword."""
    return {
        key: (field.get_default(call_default_factory=True), bool(choices_of(field.metadata)))
        for key, field in kind.model_fields.items()
        if Mark.NOT_BEHAVIOUR not in field.metadata
    }


def _parts_in(value: Any) -> list[tuple[KeyPath, Part]]:
    """List the parts that a field holds, each with the name or number that it has there."""
    if value is None or isinstance(value, str | float | int):  # Most fields are these.
        return []
    entries: list[tuple[KeyPath, Any]] = [((), value)]
    if isinstance(value, dict):
        entries = [((name,), entry) for name, entry in value.items()]
    elif type(value) in (tuple, list):
        entries = [((index,), entry) for index, entry in enumerate(value)]
    return [(at, e) for at, e in entries if isinstance(e, Part) and not isinstance(e, Law)]
