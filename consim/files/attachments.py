"""The files that a scenario names, replaced by what they hold.

They are read once. The document is then whole, so that a sweep, a checkpoint or a cluster
never meets a file that has changed or is not there.
"""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple
from unicodedata import normalize

from consim.errors import InputError, KeyPath, dotted, suggestion
from consim.files.document import is_word
from consim.files.drawn import Drawn
from consim.files.expression import CONSTANTS
from consim.files.prism import labels_path, read_prism
from consim.files.tables.chains import read_chain
from consim.files.tables.grid import Reference, quoted
from consim.files.tables.headings import unit_in
from consim.files.tables.reading import Reading
from consim.files.tables.records import read_observations, read_units
from consim.files.uses import names_used
from consim.model.fields import is_list
from consim.model.source import Attachment
from consim.model.time_units import HOURS, NAME_A_UNIT, read_unit
from consim.spelling import known_as

Table = dict[str, Any]


class _Setting(NamedTuple):
    """What the scenario says for all its files."""

    folder: Path
    parameters: Mapping[str, float]
    time_unit: str


class _File(NamedTuple):
    """An attachment whose account is still open."""

    place: KeyPath
    name: str
    paths: tuple[Path, ...]
    content: str
    rows: list[int]
    reading: Reading

    def attachment(self) -> Attachment:
        reading = self.reading
        note = reading.note(self.name, dotted(self.place[:-1]))
        return Attachment(*self[:5], reading.remarks, note, reading.order_remark)


def attach_files(
    document: Table, folder: Path, parameters: Mapping[str, float]
) -> list[Attachment]:
    """Changes the document."""
    setting = _Setting(folder, parameters, str(document.get("time_unit", "")))
    found = [
        _observations(law, place, setting)
        for place, law in _tables(document, ())
        if "file" in law and is_word(law.get("law"), "empirical")
    ]
    groups = document.get("groups")
    for name, group in groups.items() if isinstance(groups, dict) else ():
        if isinstance(group, dict) and not isinstance(group.get("table", {}), Mapping):
            found.append(_units(group, ("groups", name), setting))
    if isinstance(diagram := document.get("diagram"), dict) and "file" in diagram:
        found.append(_chain(diagram, setting))
    _compare_units(found, setting.time_unit)
    return [file.attachment() for file in found]


def _observations(law: Table, place: KeyPath, setting: _Setting) -> _File:
    column = _text(law, "column", place)
    with _reading(law, place, "file", setting, "values") as (name, reference):
        records = read_observations(reference, column)
    law["values"] = records.columns["values"]
    return _File((*place, "file"), name, (reference.path,), "values", *records[1:])


def _units(group: Table, place: KeyPath, setting: _Setting) -> _File:
    names = names_used(group)
    timed = any(
        is_word(law.get("law"), word)
        for _, law in _tables(group, ())
        for word in ("hazard", "copula-rate")
    )
    known = {*setting.parameters, *CONSTANTS, "i", "n", *(["x"] if timed else [])}
    defined = [name for name in names if known_as(name, known) in known]
    needed = {name: uses for name, uses in names.items() if name not in defined}
    optional = [name for name, uses in needed.items() if uses == {"unit"}]
    with _reading(group, place, "table", setting) as (name, reference):
        records = read_units(reference, needed, defined, optional)
    group["table"] = records.columns
    return _File((*place, "table"), name, (reference.path,), "table", *records[1:])


def _chain(diagram: Table, setting: _Setting) -> _File:
    named = {str(state).casefold() for key in ("initial", "up") for state in _listed(diagram, key)}
    with _reading(diagram, ("diagram",), "file", setting, "transitions") as (name, reference):
        path = reference.path
        prism = path.suffix.lower() == ".tra"
        drawn = read_prism(path) if prism else read_chain(reference, setting.parameters, named)
        if not drawn.transitions:
            raise InputError("has no transition. Add one.")
    diagram["transitions"] = drawn.transitions
    _name_states(diagram, drawn, labels_path(path) if prism else None)
    paths = (path, labels_path(path)) if prism else (path,)
    return _File(("diagram", "file"), name, paths, "transitions", drawn.rows, drawn.reading)


def _compare_units(files: list[_File], label: str) -> None:
    """Without a known `time_unit` nothing is converted, so all columns must have one unit.

    Those that stand alone are named first, since no arithmetic can have converted them.
    """
    columns = [(file, column) for file in files for column in file.reading.unconverted]
    if not columns:
        return
    (file, first), *rest = sorted(columns, key=lambda each: not each[1].alone)
    start = f"{first.subject} has the unit {quoted(first.unit.text)}"
    remedy = f"{NAME_A_UNIT}, or add convert_units = false beside the file."
    # A label such as "hours of service" says that the times are in hours.
    meant = read_unit(label) or unit_in(label)
    for other_file, other in rest:
        if other.unit.hours != first.unit.hours:
            where = "" if other_file.name == file.name else f" of {other_file.name}"
            problem = f"{start}, but {other.subject}{where} has {quoted(other.unit.text)}"
            file.reading.remarks.append(f"{problem}, and neither is converted. {remedy}")
            return
    if label and not (meant and meant.hours == first.unit.hours):
        problem = f"{start}, and is not converted, as time_unit = {quoted(label)} is only a label."
        file.reading.remarks.append(f"{problem} {remedy}")
    elif not label and first.alone and first.unit.hours not in HOURS.values():
        hours = f"{float(first.unit.hours):g}"
        problem = f"{start}, and is not converted, so all times are in units of {hours} h."
        file.reading.remarks.append(f"{problem} {remedy}")


def _name_states(diagram: Table, drawn: Drawn, labels_file: Path | None) -> None:
    """`initial` and `up` may be labels, or states in another letter case."""
    states = dict.fromkeys(each[end] for each in drawn.transitions for end in ("from", "to"))
    by_case = {normalize("NFC", state).casefold(): state for state in states}
    labels = {name.casefold(): members for name, members in drawn.labels.items()} | drawn.labels
    found_file = labels_file is not None and labels_file.exists()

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
            why = suggestion(label, drawn.labels) if found_file else "That file is missing."
            problem = f"{labels_file.name} has no such label. {why}"
            raise InputError(problem, ("diagram", key), name)
        return [by_case.get(normalize("NFC", name).casefold(), name)]

    for key, usual in (("initial", "init"), ("up", "up")):
        if key in diagram:
            diagram[key] = [s for name in _listed(diagram, key) for s in members(key, name)]
        elif drawn.labels.get(usual):
            diagram[key] = drawn.labels[usual]
        elif labels_file and not found_file:
            problem = f"this key is missing, and so is {labels_file.name}. Add one of them."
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
    table: Table, place: KeyPath, key: str, setting: _Setting, rival: str = ""
) -> Iterator[tuple[str, Reference]]:
    """Takes the keys about the file out of the table, and blames the file for any fault."""
    name, sheet, decimal = (_text(table, each, place) for each in (key, "sheet", "decimal"))
    if not name:
        raise InputError("must be the name of a file, in quotes.", (*place, key))
    if rival in table:
        raise InputError(f"{key} is given too. Keep only one of the two.", (*place, rival))
    if decimal not in (None, ".", ","):
        raise InputError('must be "." or ",".', (*place, "decimal"), decimal)
    if not isinstance(convert := table.pop("convert_units", None), bool | None):
        problem = "must be true or false, without quotes."
        raise InputError(problem, (*place, "convert_units"), convert)
    # A scenario written on Windows should open anywhere.
    path = setting.folder / os.path.expanduser(name.replace("\\", "/"))  # noqa: PTH111
    try:
        yield name, Reference(path, sheet, decimal, convert, setting.time_unit)
    except InputError as error:
        hint = " It is relative to the scenario." * error.problem.startswith("cannot be read")
        raise InputError(error.problem + hint, (*place, key), name) from None


def _text(table: Table, key: str, place: KeyPath) -> str | None:
    value = table.pop(key, None)
    if value is not None and not isinstance(value, str | os.PathLike):
        raise InputError("must be text in quotes.", (*place, key), value)
    return value and os.fspath(value)  # type: ignore[return-value]


def _listed(table: Table, key: str) -> list[Any]:
    value = table.get(key, [])
    return list(value) if is_list(value) else [value]


def _tables(value: Any, place: KeyPath) -> Iterator[tuple[KeyPath, Table]]:
    if isinstance(value, dict):
        yield place, value
    if isinstance(value, dict | list):
        for key, entry in list(value.items() if isinstance(value, dict) else enumerate(value)):
            if isinstance(entry, dict | list):
                yield from _tables(entry, (*place, key))
