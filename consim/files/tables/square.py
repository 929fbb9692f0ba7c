"""Finding a square matrix in a grid, and the names of its states."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple

from consim.errors import InputError
from consim.files.tables.grid import Grid, Row, quoted
from consim.files.tables.labels import is_note
from consim.files.tables.notation import possible_numbers
from consim.files.tables.summaries import is_summary
from consim.files.tables.table import MAX_TITLE_ROWS

IsRate = Callable[[str], bool]
_SAME_NAMES = "Give each state one row and one column, and remove any others."
_REMARKS = re.compile(r"description|meaning|check|row (?:sum|total)", re.IGNORECASE)


class Square(NamedTuple):
    """A square matrix of cells with the names of its states, and what stands around it."""

    names: list[str]
    rows: list[Row]  #: The rates alone, with rows and columns in the order of the names.
    columns: Sequence[int]  #: The index of each state's column in the file.
    text: list[Row]  #: The title, and any rows of notes or sums.
    other_columns: list[str]  #: The headings of any columns of remarks or sums.
    corner: str = ""
    header: int = 0  #: The number of the corner's row.


def find_square(grid: Grid, named: set[str], is_rate: IsRate) -> Square:
    """Find the matrix, whose rows and columns, or columns alone, or neither, may have names.

    `named` has the states that the scenario names, in lower case.
    """
    for start, header in enumerate(grid.rows[:MAX_TITLE_ROWS]):
        body, cells = grid.rows[start + 1 :], header.cells
        if len(_trimmed(cells)) == len(body) and {*cells} - {""} == {r.cells[0] for r in body}:
            cells = cells if not cells[0] else ["", *cells]  # R leaves the corner out.
        headings = {cell.casefold() for cell in cells if cell}
        if not (headings & named and body):
            continue
        for at, corner in enumerate(cells[:50]):
            labels = {row.cell(at).casefold() for row in body}
            others = headings - {corner.casefold()}
            if not possible_numbers(corner) and _are_names(labels, others, named, is_rate):
                square = _labelled(Row(header.number, cells), body, at, named, is_rate)
                return square._replace(text=[*grid.rows[:start], *square.text])
    return _unlabelled(grid, named, is_rate)


def _are_names(labels: set[str], headings: set[str], named: set[str], is_rate: IsRate) -> bool:
    """Return whether a column's labels and a row's headings are the names of the states.

    Numbers could be rates, so they pass for names only if they match throughout or count up.
    """
    shared = labels & headings
    if any(not possible_numbers(name) for name in shared & named):
        return True
    # Remarks do not count.
    labels, headings = (
        {n for n in each if n in shared or is_rate(n)} for each in (labels, headings)
    )
    counting = [{str(first + step) for step in range(len(headings))} for first in (0, 1)]
    return len(headings) > 1 and bool(shared) and (labels == headings or headings in counting)


def _is_aside(name: str) -> bool:
    """Return whether a row or a column of this name is no state, even if it has numbers."""
    return is_note(name) or is_summary(name) or bool(_REMARKS.fullmatch(name))


def _labelled(header: Row, rows: list[Row], at: int, named: set[str], is_rate: IsRate) -> Square:
    """Return the matrix whose rows are named in the column `at`, and its columns in `header`."""
    headings = {cell.casefold() for cell in header.cells if cell} | named
    body, text = [], []
    for row in rows:
        is_state = row.cell(at).casefold() in headings
        if is_state or (any(map(is_rate, row.cells)) and not _is_aside(row.first())):
            body.append(row)
        else:
            text.append(row)
    labels = Counter(row.cell(at).casefold() for row in body)
    columns, others = {}, []
    for index in range(max(len(row.cells) for row in [header, *body])):
        heading, cells = header.cell(index), [row.cell(index) for row in body]
        if index == at or not (heading or any(cells)):
            continue
        name = heading.casefold()
        if name and name in labels and name not in columns:
            columns[name] = index
        elif name in named or name in columns or (any(map(is_rate, cells)) and not _is_aside(name)):
            _refuse_column(header, body, index, at)
        else:
            others.append(heading)
    for row in body:
        if (label := row.cell(at).casefold()) not in columns or labels[label] > 1:
            raise _stray_row(row, at)
    order = [columns[label] for label in labels]
    rates = [Row(row.number, [row.cell(column) for column in order]) for row in body]
    names = [str(row.cell(at)) for row in body]
    return Square(names, rates, order, text, others, header.cell(at), header.number)


def _stray_row(row: Row, at: int) -> InputError:
    problem = f"{quoted(row.cell(at))} is repeated, or heads no column."
    return InputError(f"row {row.number}: {problem} {_SAME_NAMES}")


def _refuse_column(header: Row, body: list[Row], index: int, at: int) -> None:
    """Refuse a column that matches no row. A misspelt row is likelier, so that is named first."""
    headings = {cell.casefold() for cell in header.cells if cell}
    for row in body:
        if row.cell(at).casefold() not in headings:
            raise _stray_row(row, at)
    if heading := header.cell(index):
        raise header.fault(heading, f"is repeated, or heads no row. {_SAME_NAMES}")
    row = next(row for row in body if row.cell(index))
    raise InputError(f"row {row.number} has a cell under no heading. {_SAME_NAMES}")


def _unlabelled(grid: Grid, named: set[str], is_rate: IsRate) -> Square:
    """Return the matrix at the foot of the grid, whose rows have no names."""

    def has_rates(row: Row) -> bool:
        return any(map(is_rate, row.cells)) and not is_note(row.first(), with_colon=True)

    end = max((index for index, row in enumerate(grid.rows) if has_rates(row)), default=-1) + 1
    rows, notes = grid.rows[: end or None], grid.rows[end or len(grid.rows) :]
    indent = min(row.cells.index(row.first()) for row in rows[-2:])
    stop = max(len(_trimmed(row.cells)) for row in rows[-2:])
    numeric = [row for row in rows if has_rates(row)]
    while stop > indent + 2 and not any(is_rate(row.cell(stop - 1)) for row in numeric):
        stop -= 1
    width = stop - indent
    title, body = rows[:-width], rows[-width:]
    header = title.pop() if title and len(_trimmed(title[-1].cells[indent:stop])) == width else None
    above = (_trimmed(row.cells[indent:]) for row in title)
    stray = any(len(cells) >= width or all(map(possible_numbers, cells)) for cells in above)
    beyond = [cell for row in body for cell in row.cells[stop:] if cell]
    if width < 2 or len(body) < width or stray or any(map(is_rate, beyond)):
        raise InputError(
            f"is {len(rows)} by {width} cells. Give it the columns from, to and "
            "rate, or make it a square matrix.",
            code="unreadable-file",
        )
    names = list(map(str, header.cells[indent:stop])) if header else _numbered(width, named)
    headings = {name.casefold() for name in names}
    if header and (len(headings - {""}) < width or not named <= headings):
        problem = "must have the names of a matrix's states, or the headings from, to and rate."
        raise InputError(f"row {header.number} {problem}", code="unreadable-file")
    others = [header.cell(stop) if header else ""] if beyond else []
    rates = [Row(number, cells[indent:stop]) for number, cells in body]
    return Square(names, rates, range(indent, stop), [*title, *notes], others)


def _numbered(count: int, named: set[str]) -> list[str]:
    """Return numbers as names for the states, from 0 or from 1 as the scenario's names show."""
    if ("0" in named) == (str(count) in named):
        raise InputError(
            "does not name its states, and they may be numbered from 0 or from 1. "
            "Add a header row with their names.",
            code="ambiguous-table",
        )
    first = 0 if "0" in named else 1
    return [str(first + number) for number in range(count)]


def _trimmed(cells: list[str]) -> list[str]:
    return cells[: max((index + 1 for index, cell in enumerate(cells) if cell), default=0)]
