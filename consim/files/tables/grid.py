"""Rows of cells, before anything is known of their meaning."""

from collections.abc import Collection
from pathlib import Path
from typing import NamedTuple

from consim.errors import InputError

MAX_CELLS = 5_000_000


class Reference(NamedTuple):
    """A scenario's mention of a file, with the keys that settle doubts about it."""

    path: Path
    sheet: str | None = None
    decimal: str | None = None
    convert_units: bool | None = None
    time_unit: str = ""


class Stored(str):
    """A number that a workbook holds as one, so that its point is beyond doubt."""

    unit = ""  #: that the cell's format shows after the number
    scale = 1.0  #: what the format multiplies it by: 100 for a percentage, 0.001 for thousands


class Uncalculated(str):
    """A workbook's formula that was saved without its value."""


class Row(NamedTuple):
    number: int  #: as an editor or a spreadsheet shows it
    cells: list[str]  #: without surrounding spaces

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""

    def first(self) -> str:
        """The first cell that is not empty."""
        return next(filter(None, self.cells), "")

    def fault(self, column: str, problem: str) -> InputError:
        return InputError(f"row {self.number}, column {quoted(column)}: {problem}")


class Sheet(NamedTuple):
    """What a workbook says about its cells, besides their values.

    Rows have their numbers, columns count from 0, and a cell is a row and a column.
    """

    title: str = ""
    hidden_rows: Collection[int] = ()
    hidden_columns: Collection[range] = ()
    filtered: bool = False
    struck_out: Collection[tuple[int, int]] = ()
    stale: Collection[tuple[int, int]] = ()  #: formulas whose saved values may be out of date


class Grid(NamedTuple):
    rows: list[Row]  #: none of them empty
    delimiter: str | None = None  #: None in a workbook, and empty for a single column
    sheet: Sheet = Sheet()
    comments: Collection[Row] = ()


def quoted(cell: str, most: int = 60) -> str:
    return f'"{cell}"' if len(cell) <= most else f'"{cell[: most - 3]}..."'


def check_cells(count: int) -> None:
    if count > MAX_CELLS:
        raise InputError(f"has more than {MAX_CELLS:,} cells. Keep only the columns that are used.")


def calculated(cell: str) -> str:
    """The cell, unless it lacks its value."""
    if isinstance(cell, Uncalculated):
        raise InputError(
            "its formula was never calculated. Open the workbook in a spreadsheet, recalculate "
            "it and save it."
        )
    return cell
