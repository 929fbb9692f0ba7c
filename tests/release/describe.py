"""Descriptions, as plain data, of whichever consim is imported.

The record holds those of the release, and the tests make them again of today's code.
"""

import dataclasses
import inspect
import math
from collections.abc import Mapping
from typing import Unpack, get_args, get_origin, get_type_hints

import numpy as np

import consim
from consim import laws

REQUIRED = "<required>"
_CHANCES = (0.01, 0.5, 0.99)


def plain(value):
    """A value as JSON holds it. A law is also known by its quantiles."""
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, float) and not math.isfinite(value):
        return str(value)
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, Mapping):
        # The order of groups and shocks decides ties, so it is part of the meaning.
        return [[key, plain(entry)] for key, entry in value.items()]
    if isinstance(value, list | tuple):
        return [plain(entry) for entry in value]
    if hasattr(type(value), "model_fields"):
        fields = {name: plain(getattr(value, name)) for name in type(value).model_fields}
        if isinstance(value, laws.Law):
            fields["quantiles"] = plain([value.quantile(chance) for chance in _CHANCES])
        return {"class": type(value).__name__, **fields}
    assert callable(value), value
    return "<function>"


def parameters(function):
    """Name, kind and default of each, in order. Typed `**options` are listed one by one."""
    found = []
    for each in inspect.signature(function).parameters.values():
        if each.name in ("self", "cls"):
            continue
        variadic = each.kind in (each.VAR_POSITIONAL, each.VAR_KEYWORD)
        default = REQUIRED if each.default is each.empty else plain(each.default)
        found.append([each.name, each.kind.name.lower(), None if variadic else default])
        hint = get_type_hints(function).get(each.name) if variadic else None
        if get_origin(hint) is Unpack:
            (options,) = get_args(hint)
            found += [[name, "option", None] for name in options.__annotations__]
    return found


def constructor(kind):
    if hasattr(kind, "model_fields"):
        return [
            [name, "keyword_only", _default(field)] for name, field in kind.model_fields.items()
        ]
    if kind is consim.Site or not inspect.isfunction(kind.__init__):
        return []  # Only consim makes a site, and from internal objects.
    factories = {
        field.name: plain(field.default_factory())
        for field in (dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ())
        if callable(field.default_factory)
    }
    signature = inspect.signature(kind.__init__)
    given = [
        p.replace(default=factories.get(n, p.default)) for n, p in signature.parameters.items()
    ]

    def stand_in(): ...

    stand_in.__signature__ = signature.replace(parameters=given)
    return parameters(stand_in)


def _default(field):
    return REQUIRED if field.is_required() else plain(field.get_default(call_default_factory=True))


def member(kind, name):
    """A method's parameters, or else the word "attribute"."""
    found = getattr(kind, name)
    return (
        parameters(found) if inspect.isfunction(found) or inspect.ismethod(found) else "attribute"
    )


def public(name):
    """The object with a name such as "Model" or "laws.Weibull"."""
    return getattr(laws, name[5:]) if name.startswith("laws.") else getattr(consim, name)


def public_names():
    return [*consim.__all__, *(f"laws.{name}" for name in laws.__all__)]


def schema_keys():
    """For each key path of a scenario, the kinds and keywords that it takes."""
    schema, found = consim.schema(), {}

    def visit(node, path):
        entry = found.setdefault(path, {})
        if "$ref" in node:
            entry.setdefault("types", []).append("law")
            return
        for option in node.get("anyOf", ()):
            visit(option, path)
        if kinds := node.get("type"):
            entry.setdefault("types", []).extend([kinds] if isinstance(kinds, str) else kinds)
        if words := node.get("enum", [node["const"]] if "const" in node else []):
            entry.setdefault("keywords", []).extend(words)
        if "default" in node:
            entry["default"] = node["default"]
        if node.get("required"):
            entry["required"] = node["required"]
        for key, inner in node.get("properties", {}).items():
            visit(inner, f"{path}.{key}")
        for word, step in [("additionalProperties", ".*"), ("items", "[]")]:
            if isinstance(node.get(word), dict):
                visit(node[word], path + step)
        for case in node.get("allOf", ()):
            visit(case["then"], f"{path}({case['if']['properties']['law']['const']})")

    visit(schema, "scenario")
    visit(schema["definitions"]["law"], "law")
    return found


def json_fields(document):
    """For each key path, the JSON types that occur there."""
    names = {dict: "object", list: "array", str: "string", bool: "boolean", type(None): "null"}
    names |= {int: "integer", float: "number"}
    found = {}

    def visit(value, path):
        found.setdefault(path, set()).add(names[type(value)])
        if isinstance(value, dict):
            for key, entry in value.items():
                visit(entry, f"{path}.{key}")
        elif isinstance(value, list):
            for entry in value:
                visit(entry, f"{path}[]")

    visit(document, "")
    return {path.removeprefix("."): sorted(kinds) for path, kinds in found.items() if path}


def events(trace):
    return [[e.time, e.event, e.part, e.name, e.position, e.crew, e.system_up] for e in trace]


def estimates(table):
    return [[row.measure, row.time, plain(row.value), plain(row.std_error)] for row in table]
