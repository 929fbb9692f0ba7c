"""Reading text with commas, semicolons, tabs or bars between its cells."""

import csv
import io
import re
from collections.abc import Collection
from contextlib import suppress
from itertools import takewhile

from consim.errors import InputError
from consim.files.tables.grid import Grid, Row, check_cells
from consim.files.tables.headings import folded, forms
from consim.files.tables.labels import is_note
from consim.files.tables.notation import possible_numbers, without_unit

_DELIMITERS = "\t;|,"  # The comma is last, because it also stands in numbers and in prose.
_DECLARED = re.compile(r'"?sep=(.)"?[ ,;]*\n', re.IGNORECASE)
_BLANK = " \t\n\u00a0\u200b\ufeff"


def delimited_grid(text: str, wanted: Collection[str]) -> Grid:
    """Split the text into cells. `wanted` has the names of the columns that will be asked for."""
    declared = _DECLARED.match(text)
    text = ("\n" + text[declared.end() :] if declared else text).rstrip(_BLANK + _DELIMITERS)
    delimiter = declared[1] if declared and declared[1] in _DELIMITERS else _likeliest(text)
    check_cells(text.count(delimiter) + text.count("\n"))
    rows, comments = _rows(text, delimiter)
    if all(len(row.cells) == 1 for row in rows):
        delimiter = "" if delimiter == "," or not declared else delimiter
    elif delimiter == "," and _split_at_decimal_commas(rows, text, wanted):
        rows, delimiter = [Row(number, [",".join(cells)]) for number, cells in rows], ""
    return Grid(rows, delimiter, comments=comments)


def _likeliest(text: str) -> str:
    """Return the delimiter that yields most numbers or, in a tie, splits most rows.

    A cell that still holds a delimiter from earlier in `_DELIMITERS` counts against it.
    """
    sample = "\n".join(line for line in text[:100_000].split("\n") if line.strip())

    def merit(delimiter: str) -> tuple[int, int]:
        rows: list[list[str]] = []
        with suppress(csv.Error):
            rows += csv.reader(sample.split("\n")[:300], delimiter=delimiter, skipinitialspace=True)
        split = [row for row in rows if len(row) > 1]
        stronger = set(_DELIMITERS.partition(delimiter)[0])
        numbers = (
            sum(bool(possible_numbers(cell)) - bool(stronger & set(cell)) for cell in row[:50])
            for row in split
        )
        return sum(max(count, 0) for count in numbers), len(split)

    return max(_DELIMITERS, key=merit)


def _rows(text: str, delimiter: str) -> tuple[list[Row], list[Row]]:
    """Return the rows of data and the rows of comments."""
    # The added row shows up a quote that is never closed.
    reader = csv.reader(io.StringIO(f"{text}\n0"), delimiter=delimiter, skipinitialspace=True)
    rows, comments, number = [], [], 1
    try:
        for record in reader:
            cells = [cell.strip(_BLANK).strip() for cell in record]
            if reader.line_num > number and _holds_rows(cells, delimiter):
                raise csv.Error
            filled = [cell for cell in cells if cell]
            if filled and record[0].startswith("# ") and not any(map(possible_numbers, filled)):
                comments.append(Row(number, cells))
            elif filled:
                rows.append(Row(number, cells))
            number = reader.line_num + 1
    except csv.Error:
        problem = "a cell runs on over the next rows, or is too long. Close or remove its quote."
        raise InputError(f"row {number}: {problem}", code="unreadable-file") from None
    return rows[:-1], comments


def _holds_rows(cells: list[str], delimiter: str) -> bool:
    """Return whether a cell has swallowed rows, after an unclosed quote or a ditto mark."""
    lines: list[str] = []
    for cell in cells:
        if "\n" in cell:
            first = 0 if cell.startswith(delimiter) else 1
            lines += cell.split("\n")[first:]
    return any(possible_numbers(part) for line in lines for part in line.split(delimiter))


def _split_at_decimal_commas(rows: list[Row], text: str, wanted: Collection[str]) -> bool:
    """Return whether the rows are one column of numbers, split at their decimal commas.

    The sign of that is a heading just above them that is a single cell.
    """

    def is_one_number(row: Row) -> bool:
        return bool(possible_numbers(without_unit(",".join(row.cells))[0]))

    def is_text(row: Row) -> bool:
        return is_note(row.cells[0]) or (len(row.cells) == 1 and not is_one_number(row))

    body = list(takewhile(lambda row: is_one_number(row) or is_text(row), reversed(rows)))
    names = set(map(folded, wanted))
    named = [row for row in rows[:200] if any(names & forms(cell) for cell in row.cells[:200])]
    if named and all(len(row.cells) > 1 for row in named):  # That single cell heads a section.
        return False
    return any(map(is_one_number, body)) and is_text(body[-1]) and not re.search(r"\d, \d", text)
