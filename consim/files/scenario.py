"""Scenario files: TOML in, a validated model out."""

import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from consim.errors import InputError, Place
from consim.files.scope import Scope, resolve_parameters
from consim.files.shipped import examples
from consim.files.text import read_text
from consim.model import Group, Model, System
from consim.model.fields import whole
from consim.model.group import MAX_UNITS
from consim.model.model import Source

FORMAT = 1


def load(
    source: str | os.PathLike[str] | Mapping[str, Any] | Model,
    set: Mapping[str, float | str] | None = None,
) -> Model:
    """Read a scenario from a TOML file, or from a dict with the same keys.

    `set` gives other values to some of the scenario's parameters. For that, `source` may also
    be a model that was loaded before.
    """
    document: Mapping[str, Any] = {}
    if isinstance(source, Model):
        document, changes, file = source.source
        source, set = document, {**changes, **(set or {})}
    else:
        file = None if isinstance(source, Mapping) else os.fspath(source)
    try:
        document = source if isinstance(source, Mapping) else read_document(Path(source))
        model = _model(document, set or {})
        model._source = Source(_copied(document), dict(set or {}), file)
        return model
    except InputError as error:
        written = _written(document, error.place)
        shown = error.value if written is None else written
        shown = None if isinstance(shown, Mapping) else shown
        raise InputError(error.problem, error.place, shown, file) from None


def _copied(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _copied(entry) for key, entry in value.items()}
    return [_copied(entry) for entry in value] if isinstance(value, list) else value


def read_document(path: Path) -> dict[str, Any]:
    if not path.exists() and path.stem in examples():
        raise InputError(f"cannot be read. To get the example, run: consim example {path.stem}")
    text = read_text(path)
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        problem = str(error) if isinstance(error, ValueError) else "nested too deep"
        number = problem.partition("(at line ")[2].partition(",")[0]
        line = text.split("\n")[int(number) - 1].strip()[:100] if number.isdigit() else ""
        raise InputError(
            f"is not valid TOML: {problem}{line and ': ' + line}. Text and expressions need "
            'straight quotes ("2 * mu"), decimals a point, and a key may appear only once.'
        ) from None


def _model(document: Mapping[str, Any], changes: Mapping[str, Any]) -> Model:
    version = document.get("format", FORMAT)
    if version != FORMAT or isinstance(version, bool):
        problem = f"this consim reads format {FORMAT}. Upgrade consim, or correct the number."
        raise InputError(problem, ("format",), version)
    parameters = resolve_parameters(_table(document, "parameters"), changes)
    scope = Scope(parameters)
    fields = {str(key): scope.attach(document[key]) for key in document if key != "format"}
    fields["parameters"] = parameters
    fields["groups"] = groups = {}
    for name in _table(document, "groups"):
        try:
            groups[name] = _group(_table(document["groups"], name, named=False), scope)
        except InputError as error:
            raise error.under("groups", name) from None
    _attach_restores(fields, scope)
    return Model(**fields)


def _group(table: Mapping[str, Any], scope: Scope) -> Group:
    try:
        n = whole(scope.attach(table.get("n", 1)), most=MAX_UNITS)
    except InputError as error:
        raise error.under("n") from None
    per_unit = Scope({"n": n, **scope.parameters}, "i", np.arange(1.0, n + 1))
    return Group(**per_unit.attach({str(key): value for key, value in table.items()}))


def _attach_restores(fields: dict[str, Any], scope: Scope) -> None:
    """Let restore laws see `failed`."""
    groups: dict[str, Group] = fields["groups"]
    counts = np.arange(sum(group.n for group in groups.values()) + 1.0)
    for shock in _table(fields, "shocks").values():
        if isinstance(shock, dict) and "restore" in shock:
            shock["restore"] = Scope(scope.parameters, "failed", counts).attach(shock["restore"])
    system = fields.get("system")
    if groups and isinstance(system, dict) and "restore" in system:
        structure = system.get("structure")
        gate = System(structure=structure if isinstance(structure, str) else None).gate(groups)
        # The system cannot fail with fewer out, so "1 / failed" need not make sense there.
        fewest = gate.smallest_cut({name: group.smallest_cut for name, group in groups.items()})
        possible = Scope(scope.parameters, "failed", np.maximum(counts, fewest))
        system["restore"] = possible.attach(system["restore"])


def _table(outer: Mapping[str, Any], key: str, named: bool = True) -> Mapping[str, Any]:
    table = outer.get(key, {})
    if not isinstance(table, Mapping):
        problem = "must be a table of keys and values, under a heading in single square brackets."
        raise InputError(problem, (key,) if named else ())
    return table


def _written(document: Any, place: Place) -> Any:
    """The value at `place` as the user wrote it, before expressions were evaluated."""
    try:
        for step in place:
            if isinstance(document, str):
                break
            document = document[step]
    except (LookupError, TypeError):
        return None
    return document
