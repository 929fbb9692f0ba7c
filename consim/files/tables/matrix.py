"""A square matrix of rates, and the question of which way round it is."""

import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from consim.errors import InputError
from consim.files.drawn import Drawn, check_transitions
from consim.files.tables.grid import Grid, Row
from consim.files.tables.table import MAX_TITLE_ROWS
from consim.model.fields import Floats

Rate = Callable[[str], float | str]
_NO_ENTRY = ("", "-", "\u2013", "\u2014", "\u2212", "*")  # on the diagonal
_ROUNDING = 1e-3  # of a printed diagonal, which serves only as a check
_CORNER = (
    "Head the rows with the states' names, and write in the corner from\\to if each row has the "
    "rates out of a state, or to\\from if each column has."
)


class _Square(NamedTuple):
    names: list[str]
    rows: list[Row]  #: the rates alone, in the order of the names
    corner: str = ""


def read_matrix(
    grid: Grid,
    reader: Callable[[list[str]], Rate],
    value_of: Callable[[str], float],
    named: set[str],
) -> Drawn:
    """`reader` gives the way to read a cell, having seen them all."""
    names, rows, corner = _square(grid, named)
    rate = reader([cell for row in rows for cell in row.cells if cell != "0"])
    values, entries = np.zeros((len(names),) * 2), {}
    for i, row in enumerate(rows):
        if any(row.cells[len(names) :]):
            raise InputError(f"row {row.number} has more than {len(names)} rates. Make it square.")
        for j, name in enumerate(names):
            if (cell := row.cell(j)) == "0" or (i == j and cell in _NO_ENTRY):
                continue
            try:
                if not cell:
                    raise InputError("the cell is empty. Write 0 where there is no transition.")
                entry = rate(cell)
                values[i, j] = value_of(entry) if isinstance(entry, str) else entry
                if not np.isfinite(values[i, j]) or (i != j and values[i, j] < 0):
                    raise InputError(f"the rate is {values[i, j]:g}. Make it finite, 0 or more.")
            except InputError as error:
                raise row.fault(name, error.problem) from None
            if i != j and entry:
                entries[i, j] = entry
    check_transitions(len(entries))
    order = re.findall(r"\b(?:from|to)\b", corner.lower())
    turned = order == ["to", "from"]
    remarks = _check_direction(values, rows, turned, declared="from" in order)
    ends = [(j, i) if turned else (i, j) for i, j in entries]
    transitions = [
        {"from": names[i], "to": names[j], "rate": entry}
        for (i, j), entry in zip(ends, entries.values(), strict=True)
    ]
    return Drawn(transitions, [rows[i].number for i, _ in entries], {}, remarks)


def _check_direction(values: Floats, rows: list[Row], turned: bool, declared: bool) -> list[str]:
    """The rates out of a state add up to its diagonal entry, if the matrix has one."""
    diagonal = values.diagonal()
    for index in np.flatnonzero(diagonal > 0)[:1]:
        problem = "the diagonal is above 0, as in a matrix of probabilities."
        raise InputError(f"row {rows[index].number}: {problem} Give rates, with 0 on the diagonal.")
    with np.errstate(all="ignore"):
        sums = [values.sum(axis=axis) for axis in ((0, 1) if turned else (1, 0))]
    wrong, crosswise = (abs(total) > _ROUNDING * abs(diagonal) for total in sums)
    if diagonal.any() and wrong.any():
        index = int(wrong.argmax())
        line = f"{'the column that matches ' * turned}row {rows[index].number}"
        other = "rows" if turned else "columns"
        cause = (
            "Correct its rates or its diagonal."
            if crosswise.any()
            else f"The {other} add up to 0, so the matrix may be transposed. {_CORNER}"
        )
        raise InputError(f"{line} adds up to {sums[0][index]:.6g}, and not to 0. {cause}")
    if declared or (diagonal.any() and crosswise.any()) or np.array_equal(values, values.T):
        return []
    return [
        f"row {rows[0].number} is read as the rates out of a state, but nothing shows that the "
        f"matrix is not transposed. {_CORNER}"
    ]


def _square(grid: Grid, named: set[str]) -> _Square:
    """Names head the rows and the columns, or the columns alone, or neither."""
    indent = min(next(i for i, cell in enumerate(row.cells) if cell) for row in grid.rows[-2:])
    size = len(grid.rows)
    for start, header in enumerate(grid.rows[:MAX_TITLE_ROWS]):
        body, count = grid.rows[start + 1 :], size - start - 1
        headings = _trimmed(header.cells)
        if count < 2 or len(headings) < count:
            continue
        names, at = [str(cell) for cell in headings[-count:]], max(len(headings) - count - 1, 0)
        by_label = {row.cell(at).casefold(): row for row in body}
        if set(by_label) == {name.casefold() for name in names} and len(by_label) == count:
            rows = [by_label[name.casefold()] for name in names]
            return _Square(
                [str(row.cell(at)) for row in rows],
                [Row(row.number, row.cells[at + 1 :]) for row in rows],
                header.cell(at) if len(headings) > count else "",
            )
        if len(headings) > count and all(names) and not any(headings[:at]):
            _refuse_stray_label(header, names, body, at)
    width = max(len(_trimmed(row.cells)) for row in grid.rows[-2:]) - indent
    rows = [Row(number, cells[indent:]) for number, cells in grid.rows]
    above = rows[-width - 1] if size > width else Row(0, [])
    headings = [str(cell) for cell in _trimmed(above.cells)]
    if (
        width < 2
        or size < width
        or any(len(_trimmed(row.cells)) == width for row in rows[: -width - 1])
    ):
        raise InputError(
            "is neither a list with the columns from, to and rate, nor a square matrix. "
            f"Its last rows have {width} cells, and there are {size} rows."
        )
    if len(headings) < width:
        return _Square(_numbered(width, named), rows[-width:])
    if len(set(headings) - {""}) != width or not {h.casefold() for h in headings} & named:
        problem = f"must name the {width} states of a square matrix, or be from, to and rate."
        raise InputError(f"row {above.number} {problem}")
    return _Square(headings, rows[-width:])


def _refuse_stray_label(header: Row, names: list[str], body: list[Row], at: int) -> None:
    """Where most rows are headed by the columns' names, the others are slips."""
    left = {name.casefold() for name in names}
    strays = []
    for row in body:
        strays += [] if row.cell(at).casefold() in left else [row]
        left.discard(row.cell(at).casefold())
    if strays and len(strays) <= len(body) / 2 and not all(name[:1].isdigit() for name in names):
        problem = f'"{strays[0].cell(at)}" is repeated, or heads no column in row {header.number}.'
        raise InputError(f"row {strays[0].number}: {problem} Give rows and columns the same names.")


def _numbered(count: int, named: set[str]) -> list[str]:
    if ("0" in named) == (str(count) in named):
        raise InputError(
            "does not name its states, and they may be numbered from 0 or from 1. "
            "Add a header row with their names."
        )
    return [str(number + ("0" not in named)) for number in range(count)]


def _trimmed(cells: list[str]) -> list[str]:
    return cells[: max((index + 1 for index, cell in enumerate(cells) if cell), default=0)]
