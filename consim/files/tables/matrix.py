"""Reading a square matrix of rates, and deciding whether it is transposed."""

import re
from collections.abc import Mapping
from functools import partial

import numpy as np

from consim.errors import InputError
from consim.files.tables.conversion import Conversion
from consim.files.tables.diagram_file import DiagramFile, check_transitions
from consim.files.tables.grid import Grid, Reference, Row, calculated, quoted
from consim.files.tables.headings import unit_in
from consim.files.tables.rates import Rates, is_rate
from consim.files.tables.report import FileReport, counted, row_numbers
from consim.files.tables.square import Square, find_square
from consim.model.fields import Floats
from consim.model.time_units import Unit, read_unit

_UNIT = re.compile(r" *[(\[][^()\[\]]*[)\]]$")
_OF_RATES = re.compile(r"\b(?:rates|intensities|generator|matrix|units?)\b", re.IGNORECASE)
_NO_ENTRY = ("", "-", "\u2013", "\u2014", "\u2212", "*")  # These mean "no entry" on the diagonal.
_ROUNDING = 1e-3  # The relative error allowed in a printed diagonal, which serves only as a check.
# Further words or arrows may say the opposite, as in "from (columns)".
_PLAIN_CORNER = re.compile(r"from(?:[ \\/|_-]+to)?|(?P<turned>to[ \\/|_-]+from)", re.IGNORECASE)
_CORNER = (
    "Head the rows with the states' names, and write in the corner from\\to if each row has the "
    "rates out of a state, or to\\from if each column has."
)


def read_matrix(
    grid: Grid, reference: Reference, parameters: Mapping[str, float], named: set[str]
) -> DiagramFile:
    """Read the transitions of a matrix of rates, with or without its diagonal.

    `named` has the states that the scenario names, in lower case.
    """
    square = find_square(grid, named, partial(is_rate, parameters))
    names, rows, report = square.names, square.rows, FileReport()
    written = [cell for row in rows for cell in row.cells if cell != "0"]
    rates = Rates(written, grid.delimiter, reference.decimal, parameters)
    cells = _cells(square, rates)
    unit = _unit(square)
    conversion = Conversion(reference, report)
    in_rows = [rows[i] for i, _ in cells]
    converted = conversion.convert(
        "rates", in_rows, [*cells.values()], [unit] * len(cells), ["rate"]
    )
    conversion.finish([*square.text, Row(square.header, [square.corner])])
    values, entries = np.zeros((len(names),) * 2), {}
    for (i, j), entry in zip(cells, converted, strict=True):
        values[i, j] = rates.value(entry)
        if i != j and entry:
            entries[i, j] = entry
    corner = _UNIT.sub("", square.corner) if unit_in(square.corner) else square.corner
    order = _PLAIN_CORNER.fullmatch(corner)
    turned = bool(order and order["turned"])
    report.warnings += _check_direction(values, rows, turned, declared=bool(order))
    numbers = row_numbers([row.number for row in rows])
    report.amount = f"a matrix of {counted(len(names), 'state')} in {numbers}"
    report.details.append(f"from {'column to row' if turned else 'row to column'}")
    report.leave_out(square.other_columns, [*square.text, *grid.comments])
    in_file = {row.number for row in rows}
    whole_rows = [row for row in grid.rows if row.number in in_file]
    report.check_sheet(grid.sheet, whole_rows, dict(zip(square.columns, names, strict=True)))
    ends = [(j, i) if turned else (i, j) for i, j in entries]
    transitions = [
        {"from": names[i], "to": names[j], "rate": entry}
        for (i, j), entry in zip(ends, entries.values(), strict=True)
    ]
    return DiagramFile(transitions, [rows[i].number for i, _ in entries], {}, report)


def _cells(square: Square, rates: Rates) -> dict[tuple[int, int], tuple[float | str, Unit | None]]:
    """Return the entries other than 0, by row and column, each with its own unit or None."""
    cells, count = {}, 0
    for i, row in enumerate(square.rows):
        for j, name in enumerate(square.names):
            if (cell := row.cell(j)) == "0" or (i == j and cell in _NO_ENTRY):
                continue
            try:
                if not cell:
                    raise InputError("the cell is empty. Write 0 where there is no transition.")
                entry, unit = rates.read(calculated(cell))
                value = rates.value(entry)
                if not np.isfinite(value) or (i != j and value < 0):
                    raise InputError(f"the rate is {value:g}. Make it finite, 0 or more.")
            except InputError as error:
                raise row.fault(name, error.problem, error.code) from None
            if entry:
                cells[i, j] = entry, unit
                count += i != j
        check_transitions(count)
    return cells


def _unit(square: Square) -> Unit | None:
    """Return the unit in the corner, or in a title or a note that speaks of the rates."""
    texts = (cell for row in square.text for cell in row.cells if cell)
    about_rates = [text.rstrip(".") for text in texts if _OF_RATES.search(text) or read_unit(text)]
    units = [unit for text in [square.corner, *about_rates] if (unit := unit_in(text))]
    units = [unit for unit in units if unit.is_rate]
    if len({unit.hours for unit in units}) > 1:
        both = " and ".join(dict.fromkeys(quoted(unit.text) for unit in units))
        raise InputError(f"states the units {both} for one matrix. Keep one.", code="unit-mismatch")
    return units[0] if units else None


def _check_direction(values: Floats, rows: list[Row], turned: bool, declared: bool) -> list[str]:
    """Check that the rates out of each state balance its diagonal entry, if there is a diagonal.

    Return a warning if neither the diagonal nor the corner shows that the matrix is not transposed.
    """
    diagonal = values.diagonal()
    if (diagonal > 0).any():
        index = int((diagonal > 0).argmax())
        problem = "the diagonal is above 0, as in a matrix of probabilities."
        raise InputError(f"row {rows[index].number}: {problem} Give rates, with 0 on the diagonal.")
    with np.errstate(all="ignore"):
        sums = [values.sum(axis=axis) for axis in ((0, 1) if turned else (1, 0))]
    wrong, crosswise = (abs(total) > _ROUNDING * abs(diagonal) for total in sums)
    if diagonal.any() and wrong.any():
        index = int(wrong.argmax())
        line = f"row {rows[index].number}"
        if turned:
            line = f"the column that matches {line}"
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
