"""A square matrix of rates, and the question of which way round it is."""

import re
from collections.abc import Callable

import numpy as np

from consim.errors import InputError
from consim.files.drawn import Drawn, check_transitions
from consim.files.tables.grid import Grid, Row
from consim.files.tables.square import find_square
from consim.model.fields import Floats

Rate = Callable[[str], float | str]
_NO_ENTRY = ("", "-", "\u2013", "\u2014", "\u2212", "*")  # on the diagonal
_ROUNDING = 1e-3  # of a printed diagonal, which serves only as a check
# Further words or arrows may say the opposite, as in "from (columns)".
_PLAIN_CORNER = re.compile(r"from(?:[ \\/|_-]+to)?|(?P<turned>to[ \\/|_-]+from)", re.IGNORECASE)
_CORNER = (
    "Head the rows with the states' names, and write in the corner from\\to if each row has the "
    "rates out of a state, or to\\from if each column has."
)


def read_matrix(
    grid: Grid,
    reader: Callable[[list[str]], Rate],
    value_of: Callable[[str], float],
    named: set[str],
) -> Drawn:
    """`reader` gives the way to read a cell, having seen them all."""
    names, rows, corner = find_square(grid, named)
    rate = reader([cell for row in rows for cell in row.cells if cell != "0"])
    values, entries = np.zeros((len(names),) * 2), {}
    for i, row in enumerate(rows):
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
    order = _PLAIN_CORNER.fullmatch(corner)
    turned = bool(order and order["turned"])
    remarks = _check_direction(values, rows, turned, declared=bool(order))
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
