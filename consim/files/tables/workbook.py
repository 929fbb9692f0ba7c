"""Reading the sheets of an xlsx workbook."""

import io
import re
import warnings
import zipfile
from bisect import bisect_left
from functools import lru_cache
from typing import TYPE_CHECKING, Any

from consim.errors import InputError, suggestion
from consim.files.tables.grid import Grid, Row, Sheet, Stored, Uncalculated, check_cells, quoted
from consim.model.time_units import read_unit

if TYPE_CHECKING:
    from consim.files.tables.sheet_xml import Markup

MAX_UNPACKED = 256 * 2**20


def workbook_grids(data: bytes, sheet: str | None) -> dict[str, Grid]:
    """Return, by title, the sheet with this name, or else all that are visible and not empty."""
    try:
        import openpyxl

        from consim.files.tables.sheet_xml import read_markup
    except ImportError:
        raise InputError(
            "reading a workbook needs openpyxl. Run: pip install openpyxl", code="missing-package"
        ) from None
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED:
                problem = f"unpacks to more than {MAX_UNPACKED // 2**20} MB."
                raise InputError(f"{problem} Save the one sheet as CSV.", code="too-large")
            # The warnings of openpyxl are about styles.
            with warnings.catch_warnings(action="ignore"):
                book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
                pages = _chosen(book.worksheets, sheet)
                grids = [_grid(page, read_markup(archive, page.title)) for page in pages]
    except (InputError, MemoryError):
        raise
    except Exception:  # A damaged file can raise anything, from zip, XML or openpyxl.
        raise InputError(
            "is not a whole xlsx workbook. Save it again as xlsx or CSV.", code="unreadable-file"
        ) from None
    filled = {grid.sheet.title: grid for grid in grids if grid.rows}
    hidden = [page.title for page in book.worksheets if page not in pages]
    if hidden and not filled and sheet is None:
        problem = "has nothing in its visible sheets."
        raise InputError(
            f"{problem} To read a hidden one, add sheet = {quoted(hidden[0])}.",
            code="unreadable-file",
        )
    return filled


def _chosen(pages: list[Any], sheet: str | None) -> list[Any]:
    if sheet is None:
        return [page for page in pages if page.sheet_state == "visible"]
    if found := [page for page in pages if page.title.strip().lower() == sheet.strip().lower()]:
        return found
    raise InputError(
        f'has no sheet "{sheet}". {suggestion(sheet, (p.title for p in pages))}',
        code="unknown-name",
    )


def _grid(page: Any, markup: "Markup") -> Grid:
    if not markup.widths:
        return Grid([])
    rows, struck_out = [], set()
    extent = {"max_row": max(markup.widths), "max_col": max(markup.widths.values())}
    for number, found in enumerate(page.iter_rows(**extent), 1):
        cells: list[str] = []
        for column, cell in enumerate(found[: markup.widths.get(number, 0)]):
            formula = markup.uncalculated.get((number, column))
            cells.append(Uncalculated(formula) if formula else _text(cell))
            if cells[-1] and cell.has_style and cell.font.strike:
                struck_out.add((number, column))
        if any(cells):
            rows.append(Row(number, cells))
    _fill_merged(rows, markup.merged)
    hidden = (markup.hidden_rows, markup.hidden_columns, markup.filtered)
    return Grid(rows, None, Sheet(page.title, *hidden, struck_out, markup.stale))


def _text(cell: Any) -> str:
    """Return a cell's value as text. A number keeps the unit and the scale of its format."""
    value = cell.value
    if isinstance(value, bool) or not isinstance(value, int | float):
        return "" if value is None else str(value).strip()
    number = Stored(repr(value).removesuffix(".0"))
    if cell.has_style:
        number.unit = _unit_in_format(cell.number_format)
        number.scale = _scale_in_format(cell.number_format)
    return number


@lru_cache(maxsize=256)
def _scale_in_format(number_format: str) -> float:
    """Return the factor by which a format scales the number that it shows.

    A percent sign multiplies by 100, and each comma after the last digit divides by 1000.
    """
    code = re.sub(r'"[^"]*"|\\.', "", number_format.partition(";")[0])
    commas = re.search(r"[0#?](,*)[^0#?]*$", code)
    return 100.0 ** code.count("%") / 1000.0 ** len(commas[1] if commas else "")


@lru_cache(maxsize=256)
def _unit_in_format(number_format: str) -> str:
    """Return the unit that a format such as `0.0 "yr"` shows after the number, if any."""
    literals = re.findall(r'"([^"]*)"|\\(.)', number_format.partition(";")[0])
    text = "".join(map("".join, literals)).strip()
    return text if read_unit(text) else ""


def _fill_merged(rows: list[Row], merged: list[tuple[range, range]]) -> None:
    """Copy the value of each merged cell into those of its rows that have other cells.

    It is copied into its further columns only if it is a unit, since a title is often merged too.
    """
    numbers, count = [row.number for row in rows], 0
    for down, across in merged:
        spanned = rows[bisect_left(numbers, down.start) : bisect_left(numbers, down.stop)]
        if not spanned or spanned[0].number != down.start:
            continue
        value = spanned[0].cell(across.start)
        columns = across if read_unit(value) else across[:1]
        check_cells(count := count + len(spanned) * columns.stop)
        for row in spanned:
            row.cells.extend([""] * (columns.stop - len(row.cells)))
            row.cells[columns.start : columns.stop] = [value] * len(columns)
