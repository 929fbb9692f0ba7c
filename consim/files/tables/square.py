"""Finding a square matrix in a grid, and the names of its states."""

from collections import Counter
from typing import NamedTuple

from consim.errors import InputError
from consim.files.tables.grid import Grid, Row, quoted
from consim.files.tables.notation import readings
from consim.files.tables.table import MAX_TITLE_ROWS

_SAME_NAMES = "Give each state one row and one column, and remove any others."


class Square(NamedTuple):
    names: list[str]
    rows: list[Row]  #: the rates alone, with rows and columns in the order of the names
    corner: str = ""


def find_square(grid: Grid, named: set[str]) -> Square:
    """Names head the rows and the columns, or the columns alone, or neither.

    `named` has the states that the scenario names, in lower case.
    """
    for start, header in enumerate(grid.rows[:MAX_TITLE_ROWS]):
        body, cells = grid.rows[start + 1 :], header.cells
        if len(_trimmed(cells)) == len(body) and {*cells} - {""} == {r.cells[0] for r in body}:
            cells = cells if not cells[0] else ["", *cells]  # R leaves the corner out.
        headings = {cell.casefold() for cell in cells if cell}
        for at, corner in enumerate(cells[:50] if headings & named and body else ()):
            labels = {row.cell(at).casefold() for row in body}
            if not readings(corner) and _are_names(labels, headings - {corner.casefold()}, named):
                return _labelled(Row(header.number, cells), body, at)
    return _unlabelled(grid, named)


def _are_names(labels: set[str], headings: set[str], named: set[str]) -> bool:
    """Numbers may be rates, unless they match throughout or count up."""
    counting = [{str(first + step) for step in range(len(headings))} for first in (0, 1)]
    if len(headings) > 1 and (labels == headings or headings in counting):
        return True
    return any(not readings(name) for name in labels & headings & named)


def _labelled(header: Row, body: list[Row], at: int) -> Square:
    columns = {cell.casefold(): i for i, cell in enumerate(header.cells) if cell and i != at}
    labels = Counter(row.cell(at).casefold() for row in body)
    for row in body:
        if (label := row.cell(at).casefold()) not in columns or labels[label] > 1:
            problem = f"{quoted(row.cell(at))} is repeated, or heads no column."
            raise InputError(f"row {row.number}: {problem} {_SAME_NAMES}")
        if any(cell and not header.cell(i) and i != at for i, cell in enumerate(row.cells)):
            raise InputError(f"row {row.number} has a cell under no heading. {_SAME_NAMES}")
    for index, cell in enumerate(header.cells):
        name = cell.casefold()
        if cell and index != at and (name not in labels or columns[name] != index):
            raise header.fault(cell, f"is repeated, or heads no row. {_SAME_NAMES}")
    order = [columns[label] for label in labels]
    rows = [Row(row.number, [row.cell(column) for column in order]) for row in body]
    return Square([str(row.cell(at)) for row in body], rows, header.cell(at))


def _unlabelled(grid: Grid, named: set[str]) -> Square:
    indent = min(next(i for i, cell in enumerate(row.cells) if cell) for row in grid.rows[-2:])
    rows = [Row(number, _trimmed(cells[indent:])) for number, cells in grid.rows]
    width = max(len(row.cells) for row in rows[-2:])
    title, body = rows[:-width], rows[-width:]
    header = title.pop() if title and len(title[-1].cells) == width else None
    stray = any(len(row.cells) >= width or all(map(readings, row.cells)) for row in title)
    if width < 2 or len(body) < width or stray or any(len(row.cells) > width for row in body):
        raise InputError(
            f"is {len(rows)} by {len(rows[-1].cells)} cells. Give it the columns from, to and "
            "rate, or make it a square matrix."
        )
    if header is None:
        return Square(_numbered(width, named), body)
    headings = {cell.casefold() for cell in header.cells}
    if len(headings - {""}) < width or not named <= headings:
        problem = "must have the names of a matrix's states, or the headings from, to and rate."
        raise InputError(f"row {header.number} {problem}")
    return Square(list(map(str, header.cells)), body)


def _numbered(count: int, named: set[str]) -> list[str]:
    if ("0" in named) == (str(count) in named):
        raise InputError(
            "does not name its states, and they may be numbered from 0 or from 1. "
            "Add a header row with their names."
        )
    return [str(number + ("0" not in named)) for number in range(count)]


def _trimmed(cells: list[str]) -> list[str]:
    return cells[: max((index + 1 for index, cell in enumerate(cells) if cell), default=0)]
