"""Tables with a row for each unit, or for each observed time."""

import math
from collections.abc import Collection
from typing import NamedTuple

from consim.errors import InputError
from consim.files.tables.grid import Grid, Reference, Row, quoted
from consim.files.tables.notation import readings
from consim.files.tables.rows import order_by_position, refuse_strays
from consim.files.tables.table import Table, read_grid

_MISSING = {"n/a", "na", "nan", "inf", "null", "none"}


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
        problem = "no expression of the group uses a column. Write its name as in this list."
        raise InputError(f"{problem} {table.hint('')}")
    columns = {name: table.column(name) for name in needed}
    refuse_strays(table)
    order_by_position(table)
    return _records(table, columns, reference.decimal)


def read_observations(reference: Reference, name: str | None) -> Records:
    """Without a `name` the file must have one column, which then needs no heading."""
    grid = read_grid(reference, [name] if name else [])
    table = Table(grid, [name]) if name else _single_column(grid)
    refuse_strays(table)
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
