"""Tables with a row for each unit, or for each observed time."""

import math
from collections.abc import Collection
from typing import NamedTuple

from consim.errors import InputError
from consim.files.tables.grid import Grid, Reference, Row, quoted
from consim.files.tables.notation import readings
from consim.files.tables.table import Table, read_grid

_MISSING = {"n/a", "na", "nan", "inf", "null", "none"}
_SUMMARIES = {"total", "totals", "subtotal", "grand total", "sum", "mean", "average", "median"}


class Records(NamedTuple):
    columns: dict[str, list[float]]
    rows: list[int]  #: the number of each in the file
    remarks: tuple[str, ...] = ()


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
    table = Table(grid, [name]) if name else _single_column(grid)
    _refuse_summaries(table)
    return _records(table, {"values": table.column(name) if name else 0}, reference.decimal)


def _single_column(grid: Grid) -> Table:
    if any(any(row.cells[1:]) for row in grid.rows[-2:]):
        raise InputError(f"has several columns. Add the key column. {Table(grid, []).hint('')}")
    first = next((i for i, row in enumerate(grid.rows) if readings(row.cells[0])), 1)
    *title, header = grid.rows[:first] or [Row(0, ["times"])]
    # A first time such as ">100" or "n/a" must not pass for the heading.
    crowded = title and title[-1].number + 1 == header.number
    if crowded or not header.cells[0][:1].isalpha() or header.cells[0].lower() in _MISSING:
        problem = f"{quoted(header.cells[0])} may be the heading, or a time that is no number."
        raise InputError(f"row {header.number}: {problem} Add the key column, or correct it.")
    rows = [header._replace(cells=header.cells[:1]), *grid.rows[first:]]
    return Table(Grid(rows, grid.delimiter), header.cells[:1])


def _records(table: Table, columns: dict[str, int], decimal: str | None) -> Records:
    notation = table.notation(columns.values(), decimal)

    def finite(cell: str) -> float:
        if not math.isfinite(number := notation.number(cell)):
            raise InputError(f"{quoted(cell)} is too large. Keep numbers below 1e308.")
        return number

    values = {name: table.read(column, finite) for name, column in columns.items()}
    rows = [row.number for row in table.rows]
    # In a single column, an empty row cannot be told from a value that is missing.
    single = not any(table.header.cells[1:])
    gaps = sorted(set(range(table.header.number + 1, max(rows))) - set(rows)) if single else []
    remark = (
        f"row {gaps and gaps[0]} is empty, and is skipped. If a value is missing there, add it."
    )
    return Records(values, rows, (remark,) if gaps else ())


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
