"""Text with commas, semicolons, tabs or bars between its cells."""

import csv
import io
import re
from contextlib import suppress
from itertools import takewhile

from consim.errors import InputError
from consim.files.tables.grid import Grid, Row, check_cells
from consim.files.tables.notation import readings

_DELIMITERS = "\t;|,"  # The comma is last, because it also stands in numbers and in prose.
_DECLARED = re.compile(r'"?sep=(.)"?[ ,;]*\n', re.IGNORECASE)
_BLANK = " \t\n\u00a0\u200b\ufeff"


def delimited_grid(text: str) -> Grid:
    declared = _DECLARED.match(text)
    text = ("\n" + text[declared.end() :] if declared else text).rstrip(_BLANK + _DELIMITERS)
    delimiter = declared[1] if declared and declared[1] in _DELIMITERS else _likeliest(text)
    check_cells(text.count(delimiter) + text.count("\n"))
    rows = _rows(text, delimiter)
    if all(len(row.cells) == 1 for row in rows):
        return Grid(rows, "" if delimiter == "," or not declared else delimiter)
    if delimiter == "," and _split_at_decimal_commas(rows, text):
        return Grid([Row(number, [",".join(cells)]) for number, cells in rows], "")
    return Grid(rows, delimiter)


def _likeliest(text: str) -> str:
    """The delimiter that yields most numbers, and then splits most rows.

    A cell that still holds a stronger delimiter counts against it.
    """
    sample = "\n".join(line for line in text[:100_000].split("\n") if line.strip())

    def merit(delimiter: str) -> tuple[int, int]:
        rows: list[list[str]] = []
        with suppress(csv.Error):
            rows += csv.reader(sample.split("\n")[:300], delimiter=delimiter, skipinitialspace=True)
        split = [row for row in rows if len(row) > 1]
        stronger = set(_DELIMITERS.partition(delimiter)[0])
        numbers = (
            sum(bool(readings(cell)) - bool(stronger & set(cell)) for cell in row[:50])
            for row in split
        )
        return sum(max(count, 0) for count in numbers), len(split)

    return max(_DELIMITERS, key=merit)


def _rows(text: str, delimiter: str) -> list[Row]:
    # The added row shows up a quote that is never closed.
    reader = csv.reader(io.StringIO(f"{text}\n0"), delimiter=delimiter, skipinitialspace=True)
    rows, number = [], 1
    try:
        for record in reader:
            cells = [cell.strip(_BLANK).strip() for cell in record]
            if reader.line_num > number and _holds_rows(cells, delimiter):
                raise csv.Error
            filled = [cell for cell in cells if cell]
            if filled and not (record[0].startswith("# ") and not any(map(readings, filled))):
                rows.append(Row(number, cells))
            number = reader.line_num + 1
    except csv.Error:
        problem = "a cell runs on over the next rows, or is too long. Close or remove its quote."
        raise InputError(f"row {number}: {problem}") from None
    return rows[:-1]


def _holds_rows(cells: list[str], delimiter: str) -> bool:
    """As after a quote that is not closed, or between two ditto marks."""
    lines = (
        line
        for cell in cells
        for line in cell.split("\n")[not cell.startswith(delimiter) :]
        if "\n" in cell
    )
    return any(readings(part) for line in lines for part in line.split(delimiter))


def _split_at_decimal_commas(rows: list[Row], text: str) -> bool:
    """Whether this is one column of numbers, as the heading just above them is a single cell."""
    numbers = list(takewhile(lambda row: readings(",".join(row.cells)), reversed(rows)))
    above = rows[: len(rows) - len(numbers)]
    return bool(numbers and above) and len(above[-1].cells) == 1 and not re.search(r"\d, \d", text)
