"""The scenario format as a JSON Schema, with which an editor completes and checks keys.

Pydantic's own would describe the Python classes, which take no expressions and no files.
"""

import inspect
from collections.abc import Callable, Sequence
from types import NoneType, UnionType
from typing import Annotated, Any, Union, get_args, get_origin

from consim.files.expression import Expression
from consim.files.rules.written import Rules
from consim.files.scenario import FORMAT
from consim.model import Model, Network, laws
from consim.model.fields import LISTED, PerUnit, choices_of
from consim.model.laws import Law
from consim.model.laws.hazard import OfTime
from consim.model.marks import Role
from consim.model.part import Part

Schema = dict[str, Any]
_NUMBER = {"type": ["number", "string"]}
_TEXT = {"type": "string"}
_RULE = {"type": ["number", "string", "boolean"]}
_LAW = {"$ref": "#/definitions/law"}
_STATE = {"type": ["string", "integer"]}
_FILE_KEYS: dict[str, Schema] = {
    "table": {"type": ["string", "object"]},
    "decimal": {"enum": [".", ","]},
    "convert_units": {"type": "boolean"},
}
_STAND_INS = {"Empirical": {"values"}, "Diagram": {"transitions", "initial", "up"}}  # a file's


def schema() -> Schema:
    """Return the scenario format as a JSON Schema, with which an editor completes and checks keys.

    It knows the keys and the kinds of value. Ranges and expressions are checked only by `load`.

    Returns
    -------
    dict
        The schema, in draft 7.

    Examples
    --------
    >>> import consim
    >>> "groups" in consim.schema()["properties"]
    True
    """
    kinds = {
        kind.keyword: kind
        for name in laws.__all__
        if getattr(kind := getattr(laws, name), "keyword", "")
    }
    by_keyword = [
        {
            "if": {"properties": {"law": {"const": keyword}}, "required": ["law"]},
            "then": _part(kind),
        }
        for keyword, kind in kinds.items()
    ]
    law = {"type": "object", "properties": {"law": {"enum": list(kinds)}}, "required": ["law"]}
    top = _part(Model)
    del top["properties"]["processes"]
    _add_rules(top["properties"]["diagram"])
    top["properties"]["format"] = {"const": FORMAT}
    return {
        "$schema": "http://json-schema.org/draft-07/schema#",
        **top,
        "title": f"consim scenario, format {FORMAT}",
        "definitions": {"law": law | {"allOf": by_keyword}},
    }


def _add_rules(diagram: Schema) -> None:
    """Let a diagram have the keys of rules. Those that both forms have take either's values."""
    keys, rules = diagram["properties"], _part(Rules)
    for key, value in rules["properties"].items():
        keys[key] = {"anyOf": [keys[key], value]} if key in keys else value
    diagram["if"] = {"anyOf": [{"required": ["variables"]}, {"required": ["events"]}]}
    diagram["then"] = rules


def _part(kind: type[Part]) -> Schema:
    keys = {name: _FILE_KEYS.get(name, _TEXT) for name in kind.file_keys}
    required = []
    for name, field in kind.model_fields.items():
        key = name.rstrip("_")
        keys[key] = _value(field.annotation, field.metadata)
        if isinstance(field.default, str | int | float) and field.default != "":
            keys[key] = keys[key] | {"default": field.default}
        if field.is_required() and name not in _STAND_INS.get(kind.__name__, ()):
            required.append(key)
    if issubclass(kind, Law):
        keys["law"] = _TEXT
    foreign = keys.pop("arguments", None) is not None  # SciPy's own
    return {
        "description": (inspect.getdoc(kind) or "").partition("\n")[0],
        "type": "object",
        "properties": keys,
        "required": required,
        "additionalProperties": _one_or_list(_NUMBER) if foreign else False,
    }


def _value(annotation: Any, marks: Sequence[Any] = ()) -> Schema:
    origin, inner = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return _value(inner[0], inner[1:])
    checks: list[Callable[..., Any]] = [mark.func for mark in marks if hasattr(mark, "func")]
    if choices := choices_of(marks):
        return {"enum": list(choices)}
    if annotation is Expression:
        return _RULE
    if annotation is Any and Role.TRANSITION in marks:
        return _LAW
    if annotation == str | dict[str, float]:
        return {"anyOf": [_STATE, {"type": "object", "additionalProperties": _NUMBER}]}
    if annotation == str | Network:
        return {"anyOf": [_TEXT, _part(Network)]}
    if annotation == Sequence[Sequence[str]]:
        link = {"type": "array", "items": _TEXT, "minItems": 2, "maxItems": 2}
        return {"type": "array", "items": link}
    if annotation in (PerUnit, OfTime):
        return _one_or_list(_NUMBER)
    if origin in (Union, UnionType):
        return _value(next(each for each in inner if each is not NoneType))
    if origin is dict:
        return {"type": "object", "additionalProperties": _value(inner[1])}
    if origin in (tuple, Sequence):
        entries = _value(inner[0])
        if checks and LISTED not in marks:  # printed numbers, which may come in rows
            entries = _one_or_list(entries)
        return _one_or_list(entries) if checks else {"type": "array", "items": entries}
    if annotation is Law:
        return _one_or_list(_LAW)
    if inspect.isclass(annotation) and issubclass(annotation, Part):
        return _part(annotation)
    if annotation is str:
        return _STATE if any(check.__name__ == "state_name" for check in checks) else _TEXT
    return {"type": "boolean"} if annotation is bool else _NUMBER


def _one_or_list(entry: Schema) -> Schema:
    return {"anyOf": [entry, {"type": "array", "items": entry}]}
