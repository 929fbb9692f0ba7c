"""A grid with a header, whose columns are found by name."""

from collections.abc import Callable, Collection, Iterable
from typing import TypeVar

from consim.errors import InputError, suggestion
from consim.files.tables.delimited import delimited_grid
from consim.files.tables.grid import Grid, Reference, Row, calculated, quoted
from consim.files.tables.headings import as_name, folded, forms, holds_remarks
from consim.files.tables.notation import Notation, is_value, possible_numbers, without_unit
from consim.files.tables.report import FileReport, row_numbers
from consim.files.tables.workbook import workbook_grids
from consim.files.text import decoded, read_bytes

T = TypeVar("T")
MAX_TITLE_ROWS = 200
_ZIP, _OLD_OFFICE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def read_grid(
    reference: Reference, wanted: Collection[str], others: Iterable[Collection[str]] = ()
) -> Grid:
    """Read a CSV file or one sheet of a workbook.

    Unless the reference names a sheet, it takes the only one that has the `wanted` columns. If none
    has them, each set of columns in `others` is tried in turn.
    """
    data = read_bytes(reference.path)
    if data.startswith(_OLD_OFFICE):
        raise InputError(
            "is an xls workbook, or has a password. Save it as plain xlsx or CSV.",
            code="unreadable-file",
        )
    if data.startswith(_ZIP):
        grids = workbook_grids(data, reference.sheet)
    elif reference.sheet is not None:
        raise InputError(
            "is not a workbook, so it has no sheets. Remove the key sheet.", code="conflicting-keys"
        )
    else:
        grids = {"": grid} if (grid := delimited_grid(decoded(data), wanted)).rows else {}
    if not grids:
        raise InputError("is empty. Give it a header and rows.", code="unreadable-file")
    for names in (wanted, *others):
        fitting = [grid for grid in grids.values() if len(grids) == 1 or headers_in(grid, [names])]
        if fitting:
            break
    if len(fitting) != 1:
        sheets = ", ".join(map(quoted, grids))
        raise InputError(
            f'has the sheets {sheets}. Name one, as in sheet = "{next(iter(grids))}".',
            code="ambiguous-table",
        )
    return fitting[0]


def headers_in(grid: Grid, headers: Iterable[Collection[str]]) -> list[Collection[str]]:
    """Return those of the headers whose names all stand in one row of the grid."""
    rows = [_headings(row) for row in grid.rows[:MAX_TITLE_ROWS]]
    return [names for names in headers if any({*map(folded, names)} <= row for row in rows)]


def _headings(row: Row) -> set[str]:
    return set().union(*map(forms, row.cells[:2_000]))


def _header_index(rows: list[Row], wanted: Collection[str]) -> int:
    """Return the index of the row with most `wanted` names or, in a tie, with most words.

    A later section may have a fuller header, so words no longer count once numbers have begun.
    """
    names = set(map(folded, wanted))
    best, most, columns, begun = 0, (-1, 0), list[int](), False
    for index, row in enumerate(rows[:MAX_TITLE_ROWS]):
        cells = row.cells[:2_000]
        merit = len(names & _headings(row)), sum(bool(c) and not possible_numbers(c) for c in cells)
        if merit[0] > most[0] or (merit > most and not begun):
            best, most, begun = index, merit, False
            columns = [column for column, cell in enumerate(cells) if names & forms(cell)]
        begun = begun or any(possible_numbers(row.cell(column)) for column in columns)
    return best


class Table:
    """A header and the rows below it. What stands above the header is a title."""

    def __init__(self, grid: Grid, wanted: Collection[str]) -> None:
        start = _header_index(grid.rows, wanted)
        self.header, self.rows = grid.rows[start], grid.rows[start + 1 :]
        self.delimiter, self.sheet = grid.delimiter, grid.sheet
        #: The rows that hold no data: the title, comments, headings of sections and notes.
        self.text = [*grid.rows[:start], *grid.comments]
        #: Rows of units, and repeats of the header. Each holds for the rows below it.
        self.subheaders: list[Row] = []

    def unused(self, used: Collection[int]) -> list[int]:
        """Return the other columns that have a heading, or a cell in one of the first rows."""
        rows = [self.header, *self.rows[:100]]
        filled = {index for row in rows for index, cell in enumerate(row.cells[:2_000]) if cell}
        return sorted(filled.difference(used))

    def cells(self, column: int) -> list[str]:
        """Return the column's cell in each row."""
        return [row.cell(column) for row in self.rows]

    def find(self, name: str) -> int | None:
        """Return the column with this name, or None. An exact spelling goes before a loose one."""
        headings = self.header.cells
        for same in (
            lambda heading: name in (heading, as_name(heading[:400])),
            lambda heading: folded(name) in forms(heading),
        ):
            columns = [index for index, heading in enumerate(headings) if same(heading)]  # type: ignore[no-untyped-call]
            if len(columns) > 1:
                both = " and ".join(quoted(headings[index]) for index in columns[:2])
                problem = f'"{name}" may mean either of the columns {both}. Rename one.'
                raise InputError(f"row {self.header.number}: {problem}", code="ambiguous-table")
            if columns:
                return columns[0]
        return None

    def column(self, name: str) -> int:
        """Return the column with this name, which must exist."""
        if (column := self.find(name)) is None:
            raise InputError(
                f'row {self.header.number} has no column "{name}". {self.hint(name)}',
                code="unknown-name",
            )
        return column

    def hint(self, name: str) -> str:
        """Return the remedy for a name that no column has."""
        return suggestion(name, (as_name(cell[:400]) for cell in self.header.cells if cell))

    def notation(self, columns: Collection[int], decimal: str | None) -> Notation:
        """Return the notation of the numbers in these columns.

        Other columns are no evidence for a decimal mark, since 1.2 may be an item's number. But a
        decimal comma in one of them stops the delimiter from settling the matter.
        """
        cells = (without_unit(row.cell(column))[0] for column in columns for row in self.rows)
        commas = (cell for row in self.rows for cell in row.cells if "," in cell)
        doubtful = any(possible_numbers(cell).keys() == {","} for cell in commas)
        return Notation(cells, None if doubtful else self.delimiter, decimal)

    def read(self, column: int, convert: Callable[[str], T]) -> list[T]:
        """Return `convert` of each cell of the column, and add the row and column to any error."""
        if not self.rows:
            raise InputError(
                f"has no rows below the header in row {self.header.number}. Add them.",
                code="unreadable-file",
            )
        values, width = [], len(self.header.cells)
        for row in self.rows:
            if self.delimiter and any(row.cells[width:]):
                raise InputError(
                    f"row {row.number} has {len(row.cells)} cells, and the header {width}. Put "
                    f"quotes around a cell that holds {self.delimiter!r}, such as a decimal comma.",
                    code="ambiguous-table",
                )
            try:
                values.append(convert(calculated(row.cell(column))))
            except InputError as error:
                raise row.fault(self.header.cells[column], error.problem, error.code) from None
        if self.delimiter == "," and column == width - 2:
            self._refuse_spills(column)
        return values

    def add_to_report(self, used: Collection[int], report: FileReport) -> None:
        """Report what was left out, and warn of cells that a spreadsheet would not show."""
        unused = [self.header.cell(column) for column in self.unused(used)]
        report.leave_out(unused, self.text)
        if self.subheaders:
            numbers = [row.number for row in self.subheaders]
            report.details.append(f"units or headings in {row_numbers(numbers)}")
        report.check_sheet(self.sheet, self.rows, {c: self.header.cells[c] for c in used})

    def _refuse_spills(self, column: int) -> None:
        """Refuse a number whose comma may have split it into an empty last column of notes."""
        digits = [row for row in self.rows if row.cell(column + 1).isdecimal()]
        if not digits or not all(row.cell(column).isdecimal() for row in digits):
            return
        only_one = len(digits) == 1 < len(self.rows)
        only_one = only_one and sum(map(is_value, self.cells(column + 1))) == 1
        thousands = all(len(row.cell(column)) <= len(row.cell(column + 1)) == 3 for row in digits)
        if only_one or (thousands and holds_remarks(self.header.cells[column + 1])):
            both = quoted(f"{digits[0].cell(column)},{digits[0].cell(column + 1)}")
            problem = f"{both} may be one number. If so remove its comma, and else add a word."
            raise digits[0].fault(self.header.cells[column], problem, "ambiguous-table")
