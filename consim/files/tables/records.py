"""Reading tables with a row for each unit, or for each observed time."""

import math
from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np

from consim.errors import InputError
from consim.files.tables.conversion import Conversion, Uses
from consim.files.tables.grid import Grid, Reference, Row, quoted
from consim.files.tables.labels import is_note
from consim.files.tables.notation import is_value, without_unit
from consim.files.tables.order import order_by, position_column, warning_about_order
from consim.files.tables.report import FileReport, row_count
from consim.files.tables.sections import MISSING, keep_records, label_column, refuse_comments
from consim.files.tables.summaries import check_summaries, refuse_labelled_summaries
from consim.files.tables.table import Table, read_grid
from consim.files.tables.unused import warnings_about_times, warnings_about_units
from consim.model.time_units import Unit, read_unit


class Records(NamedTuple):
    """The columns that were read from a table, by name."""

    columns: dict[str, list[float]]
    rows: list[int]  #: The row of the file from which each record came.
    report: FileReport


def read_units(
    reference: Reference,
    needed: Mapping[str, Uses],
    defined: Collection[str],
    optional: Collection[str],
) -> Records:
    """Read the columns that a group needs, in the order of its positions.

    `needed` says how the group uses each name. It also uses the names that are `defined` elsewhere,
    which no column may have. An `optional` name is a unit of time, unless the table has such a
    column.
    """
    required = [name for name in needed if name not in optional] or optional
    table = Table(read_grid(reference, required), required or defined)
    needed = {n: u for n, u in needed.items() if n not in optional or table.find(n) is not None}
    for name in defined:
        if (column := table.find(name)) is not None and name != "i":
            problem = (
                f'"{name}" has another meaning in this group. Rename the column or the parameter.'
            )
            raise table.header.fault(table.header.cells[column], problem, "conflicting-keys")
    if not needed:
        problem = "no expression of the group uses a column. Write its name as in this list."
        raise InputError(f"{problem} {table.hint('')}", code="conflicting-keys")
    columns = {name: table.column(name) for name in needed}
    uses: dict[int, set[str]] = {}
    for name, column in columns.items():  # Two spellings may name one column.
        uses.setdefault(column, set()).update(needed[name])
    report = FileReport()
    # "1 / hours" is the usual way to a rate, but a column "Year" holds no time to divide by.
    for name in optional:
        if name in columns and name.lower() in ("day", "week", "month", "year"):
            heading = quoted(table.header.cells[columns[name]])
            problem = f'"/ {name}" divides by the column {heading}, and is not read as a unit.'
            report.warnings.append(f'{problem} For the unit, write "per {name}".')
    label = _find_records(table, uses, report)
    position = position_column(table)
    order = range(len(table.rows)) if position is None else order_by(table, position)
    values = _read(table, uses, label, reference, report)
    if position is None:
        report.order_warning = warning_about_order(table, uses)
    else:
        report.details.append(f"in the order of {quoted(table.header.cells[position])}")
    report.warnings += warnings_about_units(table, uses, label)
    _add_to_report(table, [*uses] if position is None else [*uses, position], report)
    ordered = {name: [values[column][i] for i in order] for name, column in columns.items()}
    return Records(ordered, [table.rows[i].number for i in order], report)


def read_observations(reference: Reference, name: str | None) -> Records:
    """Read the observed times in the column `name`, as the column "values".

    Without a name the file must have one column, which then needs no heading.
    """
    grid = read_grid(reference, [name] if name else [])
    table = Table(grid, [name]) if name else _single_column(grid)
    column, report = table.column(name) if name else 0, FileReport()
    label = _find_records(table, [column], report)
    values = _read(table, {column: ["time"]}, label, reference, report)
    report.warnings += warnings_about_times(table, [column])
    _add_to_report(table, [column], report)
    return Records({"values": values[column]}, [row.number for row in table.rows], report)


def _single_column(grid: Grid) -> Table:
    """Return the table of a file with one column, with or without a heading."""
    last = [row for row in grid.rows[-20:] if not is_note(row.first())][-2:]
    if any(any(row.cells[1:]) for row in last):
        raise InputError(
            f"has several columns. Add the key column. {Table(grid, []).hint('')}",
            code="ambiguous-table",
        )
    first = next((index for index, row in enumerate(grid.rows) if is_value(row.cells[0])), 1)
    if first > 1 and read_unit(grid.rows[first - 1].cells[0]):
        above, below = grid.rows[first - 2 : first]
        if above.number + 1 == below.number:  # These are a heading and a row of units.
            first -= 1
    *title, header = grid.rows[:first] or [Row(0, ["times"])]
    # A first time such as ">100" or "n/a" must not pass for the heading.
    crowded = title and title[-1].number + 1 == header.number
    if crowded or not header.cells[0][:1].isalpha() or header.cells[0].lower() in MISSING:
        problem = f"{quoted(header.cells[0])} may be the heading, or a time that is no number."
        raise InputError(
            f"row {header.number}: {problem} Add the key column, or correct it.",
            code="ambiguous-table",
        )
    rows = [header._replace(cells=header.cells[:1]), *grid.rows[first:]]
    table = Table(grid._replace(rows=rows), header.cells[:1])
    table.text += title
    return table


def _find_records(table: Table, used: Collection[int], report: FileReport) -> int | None:
    """Leave only the records in the table, and return the column that names them."""
    label = label_column(table, used)
    report.warnings += keep_records(table, used, label)
    refuse_labelled_summaries(table.rows)
    refuse_comments(table, "#")
    return label


def _read(
    table: Table,
    uses: Mapping[int, Uses],
    label: int | None,
    reference: Reference,
    report: FileReport,
) -> dict[int, list[float]]:
    """Return the records' numbers in the scenario's unit of time, in the order of the file."""
    notation = table.notation(uses, reference.decimal)

    def quantity(cell: str) -> tuple[float, Unit | None]:
        if not cell:  # It is refused below, unless its row turns out to be a summary.
            return math.nan, None
        text, unit = without_unit(cell)
        if not math.isfinite(number := notation.number(text)):
            raise InputError(f"{quoted(cell)} is too large. Keep numbers below 1e308.")
        return number, unit

    cells = {column: table.read(column, quantity) for column in uses}
    written = [np.array([number for number, _ in each]) for each in cells.values()]
    report.warnings += check_summaries(table, written, label)
    for column, numbers in zip(uses, written, strict=True):
        if np.isnan(numbers).any():  # Reading it again raises the error for its first empty cell.
            table.read(column, lambda cell: cell or notation.number(cell))
    conversion = Conversion(reference, report)
    values = {c: conversion.column(table, c, cells[c], uses[c]) for c in uses}
    conversion.finish(table.text, table)
    return values


def _add_to_report(table: Table, used: list[int], report: FileReport) -> None:
    """Report the rows that were read, and warn of a gap in a single column."""
    numbers = [row.number for row in table.rows]
    report.amount = row_count(numbers)
    table.add_to_report(used, report)
    if any(table.header.cells[1:]):
        return
    # In a single column, an empty row cannot be told from a value that is missing.
    texts = {row.number for row in [*table.text, *table.subheaders]}
    gaps = set(range(table.header.number + 1, max(numbers))) - set(numbers) - texts
    if gaps := {gap for gap in gaps if gap + 1 not in texts}:
        warning = f"row {min(gaps)} is empty, and is skipped. If a value is missing there, add it."
        report.warnings.append(warning)
