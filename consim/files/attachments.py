"""Reading the files that a scenario names, and putting their content into its document.

Each file is read once. The document is then complete, so that a sweep, a checkpoint or a cluster
never meets a file that has changed or is missing.
"""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple
from unicodedata import normalize

from consim.errors import InputError, KeyPath, dotted, suggestion
from consim.files.document import is_word
from consim.files.expression import CONSTANTS
from consim.files.prism import labels_path, read_prism
from consim.files.tables.chains import read_chain
from consim.files.tables.diagram_file import DiagramFile
from consim.files.tables.grid import Reference, quoted
from consim.files.tables.headings import unit_in
from consim.files.tables.records import read_observations, read_units
from consim.files.tables.report import FileReport
from consim.files.text import CannotOpen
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
    """A file that has been read, and whose report may still get more warnings."""

    place: KeyPath
    name: str
    paths: tuple[Path, ...]
    content: str
    rows: list[int]
    report: FileReport

    def attachment(self) -> Attachment:
        report = self.report
        note = report.note(self.name, dotted(self.place[:-1]))
        return Attachment(*self[:5], report.warnings, note, report.order_warning)


def attach_files(
    document: Table, folder: Path, parameters: Mapping[str, float]
) -> list[Attachment]:
    """Replace each mention of a file in the document by its content, and return the attachments."""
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
    """Read the observed times of an empirical law into its `values`."""
    column = _text(law, "column", place)
    with _opened(law, place, "file", setting, "values") as (name, reference):
        records = read_observations(reference, column)
    law["values"] = records.columns["values"]
    return _File((*place, "file"), name, (reference.path,), "values", *records[1:])


def _units(group: Table, place: KeyPath, setting: _Setting) -> _File:
    """Read the columns that a group's expressions use into its `table`."""
    names = names_used(group)
    timed = any(
        is_word(law.get("law"), word)
        for _, law in _tables(group, ())
        for word in ("hazard", "copula-rate")
    )
    known = {*setting.parameters, *CONSTANTS, "i", "n"}
    if timed:
        known.add("x")
    defined = [name for name in names if known_as(name, known) in known]
    needed = {name: uses for name, uses in names.items() if name not in defined}
    optional = [name for name, uses in needed.items() if uses == {"unit"}]
    with _opened(group, place, "table", setting) as (name, reference):
        records = read_units(reference, needed, defined, optional)
    group["table"] = records.columns
    return _File((*place, "table"), name, (reference.path,), "table", *records[1:])


def _chain(diagram: Table, setting: _Setting) -> _File:
    """Read a diagram's `transitions` from a table or from PRISM's format."""
    initial = diagram.get("initial")
    starts = list(initial) if isinstance(initial, dict) else _listed(diagram, "initial")
    named = {str(state).casefold() for state in (*starts, *_listed(diagram, "up"))}
    with _opened(diagram, ("diagram",), "file", setting, "transitions") as (name, reference):
        path = reference.path
        prism = path.suffix.lower() == ".tra"
        diagram_file = (
            read_prism(path) if prism else read_chain(reference, setting.parameters, named)
        )
        if not diagram_file.transitions:
            raise InputError("has no transition. Add one.", code="unreadable-file")
    diagram["transitions"] = diagram_file.transitions
    _name_states(diagram, diagram_file, labels_path(path) if prism else None)
    paths = (path, labels_path(path)) if prism else (path,)
    return _File(
        ("diagram", "file"), name, paths, "transitions", diagram_file.rows, diagram_file.report
    )


def _compare_units(files: list[_File], label: str) -> None:
    """Add a warning if columns that were not converted have units that do not fit.

    Without a known `time_unit` nothing is converted, so all columns must have one unit. Columns
    that serve as a time or a rate by themselves are named first, since no arithmetic in the
    scenario can have converted them.
    """
    columns = [(file, column) for file in files for column in file.report.unconverted]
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
            file.report.warnings.append(f"{problem}, and neither is converted. {remedy}")
            return
    if label and not (meant and meant.hours == first.unit.hours):
        problem = f"{start}, and is not converted, as time_unit = {quoted(label)} is only a label."
        file.report.warnings.append(f"{problem} {remedy}")
    elif not label and first.alone and first.unit.hours not in HOURS.values():
        hours = f"{float(first.unit.hours):g}"
        problem = f"{start}, and is not converted, so all times are in units of {hours} h."
        file.report.warnings.append(f"{problem} {remedy}")


def _name_states(diagram: Table, diagram_file: DiagramFile, labels_file: Path | None) -> None:
    """Resolve `initial` and `up`, which may be labels, or states in another letter case."""
    states = dict.fromkeys(each[end] for each in diagram_file.transitions for end in ("from", "to"))
    by_case = {normalize("NFC", state).casefold(): state for state in states}
    labels = {
        name.casefold(): members for name, members in diagram_file.labels.items()
    } | diagram_file.labels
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
            why = suggestion(label, diagram_file.labels) if found_file else "That file is missing."
            problem = f"{labels_file.name} has no such label. {why}"
            raise InputError(problem, ("diagram", key), name, code="unknown-name")
        return [by_case.get(normalize("NFC", name).casefold(), name)]

    for key, usual in (("initial", "init"), ("up", "up")):
        if key == "initial" and isinstance(chances := diagram.get(key), dict):
            diagram[key] = {_one_state(members(key, name)): chances[name] for name in chances}
            if len(diagram[key]) < len(chances):
                raise InputError("names a state twice. Remove one.", ("diagram", key))
        elif key in diagram:
            diagram[key] = [s for name in _listed(diagram, key) for s in members(key, name)]
        elif diagram_file.labels.get(usual):
            diagram[key] = diagram_file.labels[usual]
        elif labels_file and not found_file:
            problem = f"this key is missing, and so is {labels_file.name}. Add one of them."
            raise InputError(problem, ("diagram", key), code="missing-key")
        elif key == "up" and diagram_file.labels:
            problem = f"this key is missing. Name a label. {suggestion('', diagram_file.labels)}"
            raise InputError(problem, ("diagram", key), code="missing-key")
    if isinstance(diagram.get("initial"), list):
        diagram["initial"] = _one_state(diagram["initial"])


def _one_state(initial: list[Any]) -> Any:
    if len(initial) != 1:
        problem = f"there are {len(initial)} initial states. Name one."
        raise InputError(problem, ("diagram", "initial"))
    return initial[0]


@contextmanager
def _opened(
    table: Table, place: KeyPath, key: str, setting: _Setting, rival: str = ""
) -> Iterator[tuple[str, Reference]]:
    """Take the keys about a file out of the table, and yield the file's name and reference.

    An error in reading is given the place of `key`. `rival` is the key that the file's content will
    fill, which must not be given too.
    """
    name, sheet, decimal = (_text(table, each, place) for each in (key, "sheet", "decimal"))
    if not name:
        raise InputError("must be the name of a file, in quotes.", (*place, key))
    if rival in table:
        raise InputError(
            f"{key} is given too. Keep only one of the two.",
            (*place, rival),
            code="conflicting-keys",
        )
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
        problem = error.problem
        if isinstance(error, CannotOpen):
            problem += " It is relative to the scenario."
        raise InputError(problem, (*place, key), name, code=error.code) from None


def _text(table: Table, key: str, place: KeyPath) -> str | None:
    """Take a key that must be text out of the table, and return its value or None."""
    value = table.pop(key, None)
    if value is not None and not isinstance(value, str | os.PathLike):
        raise InputError("must be text in quotes.", (*place, key), value)
    return value and os.fspath(value)  # type: ignore[return-value]


def _listed(table: Table, key: str) -> list[Any]:
    value = table.get(key, [])
    return list(value) if is_list(value) else [value]


def _tables(value: Any, place: KeyPath) -> Iterator[tuple[KeyPath, Table]]:
    """Yield every table within the value, at any depth, with its place."""
    if isinstance(value, dict):
        yield place, value
    if isinstance(value, dict | list):
        for key, entry in list(value.items() if isinstance(value, dict) else enumerate(value)):
            if isinstance(entry, dict | list):
                yield from _tables(entry, (*place, key))
