"""The files that a scenario names, replaced by what they hold.

They are read once. The document is then whole, so that a sweep, a checkpoint or a cluster
never meets a file that has changed or is not there.
"""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from consim.errors import InputError, Place, suggestion
from consim.files.document import is_word
from consim.files.drawn import Drawn
from consim.files.expression import CONSTANTS, parse
from consim.files.prism import labels_path, read_prism
from consim.files.scope import Scope
from consim.files.tables import Reference, read_chain, read_observations, read_units
from consim.model.fields import ANY, is_list
from consim.model.source import Attachment
from consim.spelling import known_as

Table = dict[str, Any]
_PER_UNIT = ("life", "repair", "priority", "weight", "support")
_WORDS = ("law", "name", "finish", "joins", "crew", "file", "column", "sheet", "decimal")


def attach_files(
    document: Table, folder: Path, parameters: Mapping[str, float]
) -> list[Attachment]:
    """Changes the document."""
    found = [
        _observations(law, place, folder)
        for place, law in _tables(document, ())
        if "file" in law and is_word(law.get("law"), "empirical")
    ]
    groups = document.get("groups")
    for name, group in groups.items() if isinstance(groups, dict) else ():
        if isinstance(group, dict) and not isinstance(group.get("table", {}), Mapping):
            found.append(_units(group, ("groups", name), folder, parameters))
    if isinstance(diagram := document.get("diagram"), dict) and "file" in diagram:
        found.append(_chain(diagram, folder, parameters))
    return found


def _observations(law: Table, place: Place, folder: Path) -> Attachment:
    column = _text(law, "column", place)
    with _reading(law, place, "file", folder, "values") as (name, reference):
        records = read_observations(reference, column)
    law["values"] = records.columns["values"]
    return Attachment((*place, "file"), name, (reference.path,), "values", *records[1:])


def _units(group: Table, place: Place, folder: Path, parameters: Mapping[str, float]) -> Attachment:
    names = dict.fromkeys(_names([group.get(key) for key in _PER_UNIT]))
    timed = any(
        is_word(law.get("law"), word)
        for _, law in _tables(group, ())
        for word in ("hazard", "copula-rate")
    )
    known = {*parameters, *CONSTANTS, "i", "n", *(["x"] if timed else [])}
    defined = [name for name in names if known_as(name, known) in known]
    with _reading(group, place, "table", folder) as (name, reference):
        records = read_units(reference, [n for n in names if n not in defined], defined)
    group["table"] = records.columns
    return Attachment((*place, "table"), name, (reference.path,), "table", *records[1:])


def _chain(diagram: Table, folder: Path, parameters: Mapping[str, float]) -> Attachment:
    named = {str(state).casefold() for key in ("initial", "up") for state in _listed(diagram, key)}

    def value_of(expression: str) -> float:
        return ANY.one(Scope(parameters).attach(expression))

    with _reading(diagram, ("diagram",), "file", folder, "transitions") as (name, reference):
        path = reference.path
        prism = path.suffix.lower() == ".tra"
        drawn = read_prism(path) if prism else read_chain(reference, value_of, named)
        if not drawn.transitions:
            raise InputError("has no transition. Add one.")
    diagram["transitions"] = drawn.transitions
    _name_states(diagram, drawn, labels_path(path).name if prism else None)
    paths = (path, labels_path(path)) if prism else (path,)
    return Attachment(("diagram", "file"), name, paths, "transitions", drawn.rows, drawn.remarks)


def _name_states(diagram: Table, drawn: Drawn, labels_file: str | None) -> None:
    """`initial` and `up` may be labels, or states in another letter case."""
    states = dict.fromkeys(each[end] for each in drawn.transitions for end in ("from", "to"))
    by_case = {state.casefold(): state for state in states}
    labels = {name.casefold(): members for name, members in drawn.labels.items()} | drawn.labels

    def members(key: str, name: Any) -> list[Any]:
        if not isinstance(name, str) or name in states:
            return [name]
        label = name.strip().removeprefix("!").strip()
        if (found := labels.get(label, labels.get(label.casefold()))) is not None:
            inside = set(found)
            if found := [state for state in states if (state in inside) != ("!" in name)]:
                return found
            raise InputError("holds no state. Choose another label.", ("diagram", key), name)
        if labels_file and not name.isdigit():
            why = suggestion(label, drawn.labels) if labels else "That file is missing."
            raise InputError(f"{labels_file} has no such label. {why}", ("diagram", key), name)
        return [by_case.get(name.casefold(), name)]

    for key, usual in (("initial", "init"), ("up", "up")):
        if key in diagram:
            diagram[key] = [s for name in _listed(diagram, key) for s in members(key, name)]
        elif drawn.labels.get(usual):
            diagram[key] = drawn.labels[usual]
        elif labels_file and not drawn.labels:
            problem = f"this key is missing, and so is {labels_file}. Add one of them."
            raise InputError(problem, ("diagram", key))
        elif key == "up" and drawn.labels:
            problem = f"this key is missing. Name a label. {suggestion('', drawn.labels)}"
            raise InputError(problem, ("diagram", key))
    if "initial" in diagram:
        if len(diagram["initial"]) != 1:
            problem = f"there are {len(diagram['initial'])} initial states. Name one."
            raise InputError(problem, ("diagram", "initial"))
        (diagram["initial"],) = diagram["initial"]


@contextmanager
def _reading(
    table: Table, place: Place, key: str, folder: Path, rival: str = ""
) -> Iterator[tuple[str, Reference]]:
    """Takes the keys about the file out of the table, and blames the file for any fault."""
    name, sheet, decimal = (_text(table, each, place) for each in (key, "sheet", "decimal"))
    if not name:
        raise InputError("must be the name of a file, in quotes.", (*place, key))
    if rival in table:
        raise InputError(f"{key} is given too. Keep only one of the two.", (*place, rival))
    if decimal not in (None, ".", ","):
        raise InputError('must be "." or ",".', (*place, "decimal"), decimal)
    # A scenario written on Windows should open anywhere.
    path = folder / os.path.expanduser(name.replace("\\", "/"))  # noqa: PTH111
    try:
        yield name, Reference(path, sheet, decimal)
    except InputError as error:
        hint = " It is relative to the scenario." * error.problem.startswith("cannot be read")
        raise InputError(error.problem + hint, (*place, key), name) from None


def _text(table: Table, key: str, place: Place) -> str | None:
    value = table.pop(key, None)
    if value is not None and not isinstance(value, str | os.PathLike):
        raise InputError("must be text in quotes.", (*place, key), value)
    return value and os.fspath(value)  # type: ignore[return-value]


def _listed(table: Table, key: str) -> list[Any]:
    value = table.get(key, [])
    return list(value) if is_list(value) else [value]


def _tables(value: Any, place: Place) -> Iterator[tuple[Place, Table]]:
    if isinstance(value, dict):
        yield place, value
    if isinstance(value, dict | list):
        for key, entry in list(value.items() if isinstance(value, dict) else enumerate(value)):
            if isinstance(entry, dict | list):
                yield from _tables(entry, (*place, key))


def _names(value: Any) -> Iterator[str]:
    """In the expressions. One that cannot be read is reported where it stands."""
    if isinstance(value, str):
        with suppress(InputError):
            yield from parse(value).names
    elif isinstance(value, dict):
        yield from _names([entry for key, entry in value.items() if key not in _WORDS])
    elif isinstance(value, list | tuple):
        for entry in value:
            yield from _names(entry)
