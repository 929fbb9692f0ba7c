"""Scenario files: TOML in, a validated model out."""

import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from consim.errors import InputError, KeyPath, dotted
from consim.files.attachments import attach_files
from consim.files.document import read_document, standard_keys
from consim.files.notes import logger
from consim.files.quantities import Converted, check_kinds, convert_quantities, converted
from consim.files.rules.expansion import diagram_of
from consim.files.rules.written import check_rules_stand_alone, has_rules
from consim.files.scope import Scope, resolve_parameters
from consim.model import Group, Model
from consim.model.blocks.building import Block, block_diagram
from consim.model.blocks.modules import smallest_cut
from consim.model.fields import ANY, Floats, Text, each_of, floats, is_list, whole
from consim.model.group import MAX_UNITS
from consim.model.model import check_parts
from consim.model.part import Part
from consim.model.source import Attachment, Source
from consim.model.time_units import read_quantity
from consim.spelling import known_as

FORMAT = 1


def load(
    source: str | os.PathLike[str] | Mapping[str, Any] | Model,
    set: Mapping[str, float | str] | None = None,
) -> Model:
    """Read a scenario from a TOML file, or from a dict with the same keys.

    What is read from each table goes to stderr, through the logger `consim.notes`, and is kept
    in the model's `notes`.

    Parameters
    ----------
    source : str, path, dict or Model
        The scenario. It may be a model that was loaded before, to read it again with `set`.
    set : dict of str to float or str, optional
        Other values for some of the scenario's parameters: numbers, expressions such as
        "2 * mu", or quantities such as "2 yr".

    Returns
    -------
    Model
        The validated model, which remembers its expressions.

    Raises
    ------
    InputError
        If the scenario cannot be read or makes no sense. The message names the key.

    Examples
    --------
    >>> import consim
    >>> pump = {"life": {"law": "exponential", "mean": "2 * life"}}
    >>> model = consim.load({"parameters": {"life": 50}, "groups": {"pump": pump}})
    >>> model.groups["pump"].life
    Exponential(mean=100.0)
    >>> consim.load(model, set={"life": 5}).groups["pump"].life
    Exponential(mean=10.0)
    """
    if not isinstance(source, str | os.PathLike | Mapping | Model):
        raise InputError(f"expected a path, a dict or a Model, but got {type(source).__name__}.")
    written = source.source if isinstance(source, Model) else _source(source)
    try:
        written = _changed(written, set or {})
        parameters = resolve_parameters(_table(written.document, "parameters"), written.changes)
        if not isinstance(source, Model):
            check_rules_stand_alone(written.document)
            folder = Path(written.file or "").parent.absolute()
            attachments = attach_files(written.document, folder, parameters)  # type: ignore[arg-type]
            written = written._replace(attachments=attachments)
            convert_quantities(written, parameters)
        check_kinds(written)
        model = _model(written, parameters)
    except InputError as error:
        raise _located(error, written) from None
    model._source = written
    if not isinstance(source, Model):
        for note in model.notes:
            logger.info(note)
    return model


def rewritten(model: Model, document: Mapping[str, Any]) -> Model:
    """Load a changed copy of a model's document, without reading its files again."""
    copy = model.patched()
    copy._source = model.source._replace(document=document)
    return load(copy)


def parameter_value(model: Model, name: str, value: Any) -> float:
    """Return the number for a parameter that is given as one, or as a quantity such as "2 yr"."""
    if not isinstance(value, str) or read_quantity(value) is None:
        return ANY.one(value)
    try:
        source = _changed(model.source, {name: value})
        if is_converted := isinstance(source.changes[name], Converted):
            check_kinds(source)
    except InputError as error:
        where = "" if error.place[0] == "set" else f"{dotted(error.place)} then "
        raise InputError(where + error.problem, value=value, code=error.code) from None
    return ANY.one(Scope({}).attach(source.changes[name]) if is_converted else value)


def _changed(source: Source, changes: Mapping[str, Any]) -> Source:
    """Add these changes to the source, and convert the units of all its parameters."""
    given = _table(source.document, "parameters")
    time_unit = source.document.get("time_unit", "")

    def values(table: Mapping[str, Any], key: str) -> dict[str, Any]:
        return {n: converted(value, time_unit, given, (key, n)) for n, value in table.items()}

    changes = {known_as(str(name), given): value for name, value in changes.items()}
    source = source._replace(changes={**source.changes, **values(changes, "set")})
    if given:
        parameters = values(given, "parameters")
        source = source._replace(document={**source.document, "parameters": parameters})
    return source


def _source(source: str | os.PathLike[str] | Mapping[str, Any]) -> Source:
    file = None if isinstance(source, Mapping) else os.fspath(source)
    try:
        document = standard_keys(source if file is None else read_document(Path(file)))
        version = document.get("format", FORMAT)
        if version != FORMAT or isinstance(version, bool):
            problem = f"this consim reads format {FORMAT}. Upgrade consim, or correct the number."
            raise InputError(problem, ("format",), version)
    except InputError as error:
        raise error.at(error.place, error.value, file) from None
    return Source(document, {}, file)


def _model(source: Source, parameters: dict[str, float]) -> Model:
    document, scope = source.document, Scope(parameters)
    fields = {k: scope.attach(v) for k, v in document.items() if k not in ("format", "groups")}
    fields["parameters"] = parameters
    fields["groups"] = groups = {}
    tables = {each.place: each for each in source.attachments}
    positions = 0
    check_parts("groups", len(_table(document, "groups")))
    for name in _table(document, "groups"):
        try:
            table = _table(document["groups"], name, named=False)
            groups[name] = _group(table, scope, tables.get(("groups", name, "table")))
            positions += groups[name].n
        except InputError as error:
            raise error.under("groups", name) from None
        if positions > MAX_UNITS:
            return Model(**fields)  # which refuses them, before more are built
    _attach_restores(fields, scope)
    if has_rules(document):
        try:
            fields["diagram"] = diagram_of(document["diagram"], parameters)
        except InputError as error:
            raise error.under("diagram") from None
    return Model(**fields)


def _group(table: Mapping[str, Any], scope: Scope, origin: Attachment | None) -> Group:
    columns = {
        name: _column(name, values, scope) for name, values in _table(table, "table").items()
    }
    fields = {key: value for key, value in table.items() if key != "table"}
    if columns:
        fields.setdefault("n", len(next(iter(columns.values()))))
    try:
        n = whole(scope.attach(fields.get("n", 1)), most=MAX_UNITS)
    except InputError as error:
        raise error.under("n") from None
    for values in columns.values():
        if len(values) != n:
            problem = f"has {len(values)} rows, but n = {n}. Give one for each position."
            raise InputError(problem, ("table",), origin and origin.name, code="conflicting-keys")
    varying = {"i": np.arange(1.0, n + 1), **columns}
    return Group(**Scope({"n": n, **scope.parameters}, varying, origin).attach(fields))


def _column(name: str, values: Any, scope: Scope) -> Floats:
    try:
        if isinstance(values, str) and name in ("file", *Group.file_keys):
            raise InputError('write the keys side by side: table = "pumps.xlsx", sheet = "2024".')
        if not is_list(values) or name in ("i", "n") or not isinstance(name, str):
            raise InputError("must be a list with a number for each position, not named i or n.")
        if isinstance(values, list) and {*map(type, values)} == {float}:
            return floats(values)
        return floats(each_of(scope.attach(values), ANY.one))
    except InputError as error:
        raise error.under("table", name) from None


class _Blocks(Part):
    """The one table of a model, validated apart from the others."""

    blocks: dict[Text, Block]


def _attach_restores(fields: dict[str, Any], scope: Scope) -> None:
    """Let restore laws see `failed`."""
    groups: dict[str, Group] = fields["groups"]
    counts = np.arange(sum(group.n for group in groups.values()) + 1.0)
    for shock in _table(fields, "shocks").values():
        if isinstance(shock, dict) and "restore" in shock:
            shock["restore"] = Scope(scope.parameters, {"failed": counts}).attach(shock["restore"])
    system = fields.get("system")
    if groups and isinstance(system, dict) and "restore" in system:
        structure = system.get("structure")
        # These are checked before the rest of the model, which needs what they imply.
        blocks = _Blocks(blocks=fields.get("blocks", {})).blocks
        diagram = block_diagram(structure if isinstance(structure, str) else None, blocks, groups)
        # The system cannot fail with fewer out, so "1 / failed" need not make sense there.
        fewest = smallest_cut(diagram, {name: group.smallest_cut for name, group in groups.items()})
        possible = Scope(scope.parameters, {"failed": np.maximum(counts, fewest)})
        system["restore"] = possible.attach(system["restore"])


def _table(outer: Mapping[str, Any], key: str, named: bool = True) -> Mapping[str, Any]:
    table = outer.get(key, {})
    if not isinstance(table, Mapping):
        problem = "must be a table of keys and values, under a heading in single square brackets."
        raise InputError(problem, (key,) if named else ())
    return table


def _located(error: InputError, source: Source) -> InputError:
    """Give the error the value as it was written, and its row if that was in another file."""
    written = _written(source.document, error.place)
    shown = error.value if written is None or isinstance(written, Mapping) else written
    shown = shown.written if isinstance(shown, Converted) else shown
    tables = isinstance(shown, list) and any(isinstance(entry, Mapping) for entry in shown)
    shown = None if tables or isinstance(shown, Mapping) else shown
    for each in source.attachments:
        content, depth = (*each.place[:-1], each.content), len(each.place)
        match error.place[:depth] == content and error.place[depth:]:
            case (int(index), *key):
                fault = error.at((dotted(tuple(key)) or "the value",), shown)
                problem = f"row {each.rows[index]}: {fault}"
                return InputError(problem, each.place, each.name, source.file, code=error.code)
    return error.at(error.place, shown, source.file)


def _written(document: Any, place: KeyPath) -> Any:
    """Return the value at `place` before expressions were evaluated."""
    with suppress(LookupError, TypeError):
        for step in place:
            if isinstance(document, str):
                break
            document = document[step]
        return document
    return None
