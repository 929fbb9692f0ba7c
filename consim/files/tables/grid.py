"""Rows of cells, before anything is known of their meaning."""

from pathlib import Path
from typing import NamedTuple

from consim.errors import InputError

MAX_CELLS = 5_000_000


class Reference(NamedTuple):
    """A scenario's mention of a file, with the keys that settle doubts about it."""

    path: Path
    sheet: str | None = None
    decimal: str | None = None


class Stored(str):
    """A number that a workbook holds as one, so that its point is beyond doubt."""


class Row(NamedTuple):
    number: int  #: as an editor or a spreadsheet shows it
    cells: list[str]  #: without surrounding spaces

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""

    def fault(self, column: str, problem: str) -> InputError:
        return InputError(f"row {self.number}, column {quoted(column)}: {problem}")


class Grid(NamedTuple):
    rows: list[Row]  #: none of them empty
    delimiter: str | None = None  #: None in a workbook, and empty for a single column


def quoted(cell: str) -> str:
    return f'"{cell}"' if len(cell) <= 60 else f'"{cell[:57]}..."'


def check_cells(count: int) -> None:
    if count > MAX_CELLS:
        raise InputError(f"has more than {MAX_CELLS:,} cells. Keep only the columns that are used.")
