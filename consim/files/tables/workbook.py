"""The sheets of an xlsx workbook."""

import io
import warnings
import zipfile
from typing import Any

from consim.errors import InputError, suggestion
from consim.files.tables.grid import Grid, Row, Stored, check_cells

MAX_UNPACKED = 256 * 2**20


def workbook_grids(data: bytes, sheet: str | None) -> dict[str, Grid]:
    """The sheet with this name, or else all that are visible and not empty."""
    try:
        import openpyxl
    except ImportError:
        raise InputError("reading a workbook needs openpyxl. Run: pip install openpyxl") from None
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED:
                problem = f"unpacks to more than {MAX_UNPACKED // 2**20} MB."
                raise InputError(f"{problem} Save the one sheet as CSV.")
        with warnings.catch_warnings(action="ignore"):  # They are about styles.
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            grids = {page.title: _grid(page) for page in _chosen(book.worksheets, sheet)}
    except (InputError, MemoryError):
        raise
    except Exception:  # A damaged file can raise anything, from zip, XML or openpyxl.
        raise InputError("is not a whole xlsx workbook. Save it again as xlsx or CSV.") from None
    return {title: grid for title, grid in grids.items() if grid.rows}


def _chosen(pages: list[Any], sheet: str | None) -> list[Any]:
    if sheet is None:
        return [page for page in pages if page.sheet_state == "visible"]
    if found := [page for page in pages if page.title.strip().lower() == sheet.strip().lower()]:
        return found
    raise InputError(f'has no sheet "{sheet}". {suggestion(sheet, (p.title for p in pages))}')


def _grid(page: Any) -> Grid:
    page.reset_dimensions()  # Some programs state them wrongly.
    rows, count = [], 0
    for number, values in enumerate(page.iter_rows(values_only=True), 1):
        check_cells(count := count + max(len(values), 1))
        if any(cells := [_text(value) for value in values]):
            rows.append(Row(number, cells))
    return Grid(rows)


def _text(value: Any) -> str:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return Stored(repr(value).removesuffix(".0"))
    return "" if value is None else str(value).strip()
