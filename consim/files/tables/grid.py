"""Rows of cells, before anything is known of their meaning."""

from collections.abc import Collection
from pathlib import Path
from typing import NamedTuple

from consim.errors import ErrorCode, InputError

MAX_CELLS = 5_000_000


class Reference(NamedTuple):
    """A scenario's mention of a file, with the keys that settle how it is to be read."""

    path: Path
    sheet: str | None = None
    decimal: str | None = None
    convert_units: bool | None = None
    time_unit: str = ""


class Stored(str):
    """A cell that a workbook stores as a number, so that its decimal mark is not in doubt."""

    unit = ""  #: The unit that the cell's format shows after the number.
    #: The format shows the number times this: 100 for a percentage, 0.001 for thousands.
    scale = 1.0


class Uncalculated(str):
    """A workbook's formula that was saved without its value."""


class Row(NamedTuple):
    """One row of a file."""

    number: int  #: The number that an editor or a spreadsheet shows for it.
    cells: list[str]  #: The cells, without surrounding spaces.

    def cell(self, column: int) -> str:
        """Return the cell in this column, which is empty beyond the end of the row."""
        return self.cells[column] if column < len(self.cells) else ""

    def first(self) -> str:
        """Return the first cell that is not empty."""
        return next(filter(None, self.cells), "")

    def fault(self, column: str, problem: str, code: ErrorCode = "invalid-value") -> InputError:
        """Return an error about this row's cell in the column with this heading."""
        return InputError(f"row {self.number}, column {quoted(column)}: {problem}", code=code)


class Sheet(NamedTuple):
    """What a workbook says about its cells, besides their values.

    Rows have their numbers, columns count from 0, and a cell is a row and a column.
    """

    title: str = ""
    hidden_rows: Collection[int] = ()
    hidden_columns: Collection[range] = ()
    filtered: bool = False
    struck_out: Collection[tuple[int, int]] = ()
    stale: Collection[tuple[int, int]] = ()  #: Formulas whose saved values may be out of date.


class Grid(NamedTuple):
    """The rows of a text file or of one sheet."""

    rows: list[Row]  #: Empty rows are left out.
    delimiter: str | None = None  #: This is None in a workbook, and empty for a single column.
    sheet: Sheet = Sheet()
    comments: Collection[Row] = ()


def quoted(cell: str, most: int = 60) -> str:
    """Return the cell in quotes for a message, cut to at most `most` characters."""
    return f'"{cell}"' if len(cell) <= most else f'"{cell[: most - 3]}..."'


def check_cells(count: int) -> None:
    """Refuse a file with more than MAX_CELLS cells."""
    if count > MAX_CELLS:
        raise InputError(
            f"has more than {MAX_CELLS:,} cells. Keep only the columns that are used.",
            code="too-large",
        )


def calculated(cell: str) -> str:
    """Return the cell, or refuse it if it is a formula without a value."""
    if isinstance(cell, Uncalculated):
        raise InputError(
            "its formula was never calculated. Open the workbook in a spreadsheet, recalculate "
            "it and save it.",
            code="unreadable-file",
        )
    return cell
