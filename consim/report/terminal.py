"""Tables for a terminal of 80 columns."""

import io
import textwrap
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table as Grid
from rich.text import Text

from consim.report.sheet import Sheet, claim_sheet, sheet
from consim.rows import (
    Finding,
    Formula,
    PlainTable,
    Verdict,
    by_claim,
    has_rows,
)

WIDTH = 80
_RULE = box.Box("    \n    \n -  \n    \n    \n    \n    \n    \n", ascii=True)
_CONTROL = {code: f"\\x{code:02x}" for code in (*range(32), *range(127, 160))}


def printable(text: str) -> str:
    """Escape control characters, so that a name from a file cannot steer the terminal."""
    return text.translate(_CONTROL)


def paragraph(text: str) -> str:
    """Wrap text to the terminal's width, with all lines but the first indented."""
    return textwrap.fill(printable(text), WIDTH, subsequent_indent="    ", break_on_hyphens=False)


def as_text(table: PlainTable[Any]) -> str:
    """Write the table as plain text."""
    if has_rows(table, Formula):  # One to a line, however long, so that they can be copied.
        return "\n".join(printable(f"{row.measure} = {row.formula}") for row in table)
    page = sheet(table)
    if has_rows(table, Verdict):
        pages = [claim_sheet(rows) for rows in by_claim(table)]
        claims = ("\n".join([paragraph(p.title), _grid(p), paragraph(p.footer[0])]) for p in pages)
        return "\n\n".join([*claims, paragraph(page.footer[-1])])
    grids = (
        _by_measure(page) if has_rows(table, Finding) and _width(page) > WIDTH else [_grid(page)]
    )
    parts = [paragraph(page.title), *grids, "\n".join(map(paragraph, page.footer))]
    return "\n\n".join(part for part in parts if part)


def _by_measure(page: Sheet) -> list[str]:
    """Split a wide table into one for each measure, which saves the column of measures."""
    column = len(page.header) - 1 - page.header[::-1].index("measure")
    sections: dict[str, list[list[str]]] = {}
    for row in page.cells:
        sections.setdefault(row[column], []).append([*row[:column], "", *row[column + 1 :]])
    return [
        f"{paragraph(name)}\n{_grid(page._replace(cells=rows))}" for name, rows in sections.items()
    ]


def _width(page: Sheet) -> int:
    """Return the width of the table in characters, with two spaces between columns."""
    page = page.trimmed()
    return (
        sum(max(map(len, column)) + 2 for column in zip(page.header, *page.cells, strict=True)) - 2
    )


def _grid(page: Sheet) -> str:
    """Align the header and the cells. A table that is too wide gets narrower gaps."""
    page = page.trimmed()
    used = range(len(page.header))
    padding = (0, int(_width(page) <= WIDTH), 0, 0)
    grid = Grid(box=_RULE, show_edge=False, pad_edge=False, padding=padding)
    for index in used:
        justify: Any = "right" if index in page.numeric else "left"
        grid.add_column(Text(printable(page.header[index])), justify=justify, overflow="fold")
    for row in page.cells:
        grid.add_row(*(Text(printable(row[index])) for index in used))
    text = io.StringIO()
    Console(file=text, width=WIDTH, color_system=None, force_jupyter=False).print(grid)
    return "\n".join(line.rstrip() for line in text.getvalue().splitlines()) or "No events."
