"""A grid with a header, whose columns are found by name."""

import re
from collections.abc import Callable, Collection, Iterable
from typing import TypeVar

from consim.errors import InputError, suggestion
from consim.files.tables.delimited import delimited_grid
from consim.files.tables.grid import Grid, Reference, Row, quoted
from consim.files.tables.notation import Notation, readings
from consim.files.tables.workbook import workbook_grids
from consim.files.text import decoded, read_bytes
from consim.spelling import spelt_out

T = TypeVar("T")
MAX_TITLE_ROWS = 200
_UNIT = re.compile(r"[(\[][^(\[]*[)\]]$")
_ZIP, _OLD_OFFICE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def read_grid(reference: Reference, wanted: Collection[str]) -> Grid:
    """Of several sheets, the only one that has the wanted columns."""
    data = read_bytes(reference.path)
    if data.startswith(_OLD_OFFICE):
        raise InputError("is an xls workbook, or has a password. Save it as plain xlsx or CSV.")
    if data.startswith(_ZIP):
        grids = workbook_grids(data, reference.sheet)
    elif reference.sheet is not None:
        raise InputError("is not a workbook, so it has no sheets. Remove the key sheet.")
    else:
        grids = {"": grid} if (grid := delimited_grid(decoded(data))).rows else {}
    if not grids:
        raise InputError("is empty. Give it a header and rows.")
    fitting = [grid for grid in grids.values() if len(grids) == 1 or headers_in(grid, [wanted])]
    if len(fitting) != 1:
        sheets = ", ".join(map(quoted, grids))
        raise InputError(f'has the sheets {sheets}. Name one, as in sheet = "{next(iter(grids))}".')
    return fitting[0]


def headers_in(grid: Grid, headers: Iterable[Collection[str]]) -> list[Collection[str]]:
    """Those whose names all stand in one row."""
    rows = [_headings(row) for row in grid.rows[:MAX_TITLE_ROWS]]
    return [names for names in headers if any({*map(folded, names)} <= row for row in rows)]


def as_name(heading: str) -> str:
    """What an expression calls a column: `mean_life` for "Mean life (h)"."""
    return _joined(_UNIT.sub("", heading) or heading)


def folded(name: str) -> str:
    return _joined(spelt_out(name)).casefold()


def _joined(text: str) -> str:
    return "_".join(re.findall(r"[^\W_]+", text))


def _forms(heading: str) -> set[str]:
    return {folded(heading), folded(as_name(heading))} - {""} if len(heading) < 400 else set()


def _headings(row: Row) -> set[str]:
    return set().union(*map(_forms, row.cells[:2_000]))


class Table:
    """The header is the row with most of the `wanted` names. What stands above it is a title."""

    def __init__(self, grid: Grid, wanted: Collection[str]) -> None:
        def merit(index: int) -> tuple[int, int]:
            row = grid.rows[index]
            words = sum(bool(cell) and not readings(cell) for cell in row.cells[:2_000])
            headings = _headings(row)
            return sum(folded(name) in headings for name in wanted), words

        start = max(range(min(len(grid.rows), MAX_TITLE_ROWS)), key=merit)
        self.header, self.rows = grid.rows[start], grid.rows[start + 1 :]
        self.delimiter = grid.delimiter

    def find(self, name: str) -> int | None:
        headings = self.header.cells
        for same in (
            lambda heading: name in (heading, as_name(heading[:400])),
            lambda heading: folded(name) in _forms(heading),
        ):
            columns = [index for index, heading in enumerate(headings) if same(heading)]  # type: ignore[no-untyped-call]
            if len(columns) > 1:
                both = " and ".join(quoted(headings[index]) for index in columns[:2])
                problem = f'"{name}" may mean either of the columns {both}. Rename one.'
                raise InputError(f"row {self.header.number}: {problem}")
            if columns:
                return columns[0]
        return None

    def column(self, name: str) -> int:
        if (column := self.find(name)) is None:
            raise InputError(f'row {self.header.number} has no column "{name}". {self.hint(name)}')
        return column

    def hint(self, name: str) -> str:
        return suggestion(name, (as_name(cell[:400]) for cell in self.header.cells if cell))

    def notation(self, columns: Collection[int], decimal: str | None) -> Notation:
        """Other columns are no evidence, as 1.2 may be an item's number, but they raise doubt."""
        cells = (row.cell(column) for column in columns for row in self.rows)
        commas = (cell for row in self.rows for cell in row.cells if "," in cell)
        doubtful = any(readings(cell).keys() == {","} for cell in commas)
        return Notation(cells, None if doubtful else self.delimiter, decimal)

    def read(self, column: int, convert: Callable[[str], T]) -> list[T]:
        if not self.rows:
            raise InputError(f"has no rows below the header in row {self.header.number}. Add them.")
        values, width = [], len(self.header.cells)
        for row in self.rows:
            if self.delimiter and any(row.cells[width:]):
                raise InputError(
                    f"row {row.number} has {len(row.cells)} cells, and the header {width}. Put "
                    f"quotes around a cell that holds {self.delimiter!r}, such as a decimal comma."
                )
            try:
                values.append(convert(row.cell(column)))
            except InputError as error:
                unsaved = self.delimiter is None and not row.cell(column)
                hint = " If it has a formula, save the workbook from a spreadsheet." * unsaved
                raise row.fault(self.header.cells[column], error.problem + hint) from None
        if self.delimiter == "," and column == width - 2:
            self._refuse_spills(column)
        return values

    def _refuse_spills(self, column: int) -> None:
        """Where a last column of notes is left out, a comma in a number seems to fill it."""
        digits = [row for row in self.rows if row.cell(column + 1).isdecimal()]
        for row in digits if len(digits) == 1 < len(self.rows) else ():
            others = (other.cell(column + 1) for other in self.rows if other is not row)
            if row.cell(column).isdecimal() and not any(map(readings, others)):
                both = quoted(f"{row.cell(column)},{row.cell(column + 1)}")
                problem = f"{both} may be one number. If so remove its comma, and else add a word."
                raise row.fault(self.header.cells[column], problem)
