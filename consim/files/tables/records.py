"""Tables with a row for each unit, or for each observed time."""

import math
from collections.abc import Collection
from typing import NamedTuple

from consim.errors import InputError
from consim.files.tables.grid import Reference, Row, quoted
from consim.files.tables.notation import readings
from consim.files.tables.table import MAX_TITLE_ROWS, Table, read_grid

_SUMMARIES = {"total", "totals", "subtotal", "grand total", "sum", "mean", "average", "median"}


class Records(NamedTuple):
    columns: dict[str, list[float]]
    rows: list[int]  #: the number of each in the file


def read_units(reference: Reference, needed: Collection[str], defined: Collection[str]) -> Records:
    """The columns that a group needs. It also uses names that are `defined` elsewhere."""
    table = Table(read_grid(reference, needed), needed or defined)
    for name in defined:
        if (column := table.find(name)) is not None and name != "i":
            problem = (
                f'"{name}" has another meaning in this group. Rename the column or the parameter.'
            )
            raise table.header.fault(table.header.cells[column], problem)
    if not needed:
        raise InputError(f"no expression of the group uses a column. {table.hint('')}")
    columns = {name: table.column(name) for name in needed}
    _refuse_summaries(table)
    _order_by_position(table)
    return _records(table, columns, reference.decimal)


def read_observations(reference: Reference, name: str | None) -> Records:
    """Without a `name` the file must have one column, which then needs no heading."""
    grid = read_grid(reference, [name] if name else [])
    if name:
        table = Table(grid, [name])
    else:
        numeric = (i for i, row in enumerate(grid.rows[:MAX_TITLE_ROWS]) if _has_number(row))
        first = next(numeric, 1)
        _refuse_two_headings(grid.rows[:first])
        header = grid.rows[first - 1] if first else Row(1, ["1"])
        table = Table(grid._replace(rows=[header]), [])
        table.rows = grid.rows[first:]
        if any(any(row.cells[1:]) for row in (header, *table.rows)):
            hint = table.hint("") if first else "Give them a header."
            raise InputError(f"has several columns. Add the key column. {hint}")
    _refuse_summaries(table)
    return _records(table, {"values": table.column(name) if name else 0}, reference.decimal)


def _records(table: Table, columns: dict[str, int], decimal: str | None) -> Records:
    notation = table.notation(columns.values(), decimal)

    def finite(cell: str) -> float:
        if not math.isfinite(number := notation.number(cell)):
            raise InputError(f"{quoted(cell)} is too large. Keep numbers below 1e308.")
        return number

    values = {name: table.read(column, finite) for name, column in columns.items()}
    return Records(values, [row.number for row in table.rows])


def _has_number(row: Row) -> bool:
    return bool(readings(row.cells[0])) or (len(row.cells) > 2 and any(map(readings, row.cells)))


def _refuse_two_headings(rows: list[Row]) -> None:
    """A first time such as ">100" must not be taken for the heading."""
    if rows and (cell := rows[-1].cells[0]) and not cell.lstrip("(['")[:1].isalpha():
        raise InputError(
            f"row {rows[-1].number}: {quoted(cell)} is neither a heading nor a number."
        )


def _refuse_summaries(table: Table) -> None:
    labels = [next(filter(None, row.cells)).rstrip(": ").lower() for row in table.rows]
    for row, label in zip(table.rows, labels, strict=True):
        if label in _SUMMARIES and (labels.count(label) == 1 or label == "subtotal"):
            problem = f'"{label}" looks like a summary of other rows. Remove the row, or rename it.'
            raise InputError(f"row {row.number}: {problem}")


def _order_by_position(table: Table) -> None:
    """A spreadsheet is easily sorted by something else."""
    for column in (table.find("position"), table.find("i")):
        if column is None or not all(row.cell(column).isdecimal() for row in table.rows):
            continue
        table.rows.sort(key=lambda row: float(row.cell(column)))
        first = 0 if table.rows and not float(table.rows[0].cell(column)) else 1
        for position, row in enumerate(table.rows, first):
            if float(row.cell(column)) != position:
                problem = f"expected position {position}, but found {quoted(row.cell(column))}."
                remedy = "Give each position one row, or rename the column."
                raise row.fault(table.header.cells[column], f"{problem} {remedy}")
