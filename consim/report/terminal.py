"""Tables for a terminal of 80 columns."""

import io
import textwrap
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table as Grid
from rich.text import Text

from consim.report.sheet import Sheet, claim_sheet, sheet
from consim.report.verdict_summary import FEW_NUMBERS, Entry
from consim.rows import (
    Finding,
    Formula,
    PlainTable,
    Verdict,
    arguments_of,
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


def as_text(table: PlainTable[Any], details: bool | None = None) -> str:
    """Write the table as plain text. A check has `details`, by default only if it is small."""
    if has_rows(table, Formula):  # One to a line, however long, so that they can be copied.
        lines = (f"{row.measure}{arguments_of(row)} = {row.formula}" for row in table)
        return "\n".join(map(printable, lines))
    page = sheet(table)
    if has_rows(table, Verdict):
        return _check(table, page, len(table) <= FEW_NUMBERS if details is None else details)
    grids = (
        _by_measure(page) if has_rows(table, Finding) and _width(page) > WIDTH else [_grid(page)]
    )
    parts = [paragraph(page.title), *grids, "\n".join(map(paragraph, page.footer))]
    return "\n\n".join(part for part in parts if part)


def _check(table: PlainTable[Verdict], page: Sheet, details: bool) -> str:
    """Write the summary of a check, and then perhaps a table for each claim."""
    parts = ["\n".join([heading, *map(_entry, entries)]) for heading, entries in page.lead]
    footer = page.footer[0]
    if details:
        pages = map(claim_sheet, by_claim(table))
        parts += ("\n".join([paragraph(p.title), _grid(p), paragraph(p.footer[0])]) for p in pages)
    else:
        footer += f" To see all {len(table):,} numbers, ask for the details (--details)."
    return "\n\n".join([*parts, paragraph(footer)])


def _entry(entry: Entry) -> str:
    """Write a finding as an item of a list, with each sentence of its support below it."""

    def wrapped(text: str, indent: str) -> str:
        whole = printable(text).replace(" = ", "\0=\0")  # No line may end within "t = 5".
        lines = textwrap.fill(
            whole, WIDTH, initial_indent=indent, subsequent_indent=" " * 6, break_on_hyphens=False
        )
        return lines.replace("\0", " ")

    return "\n".join(
        [wrapped(entry.headline, "  - "), *(wrapped(s, " " * 6) for s in entry.support)]
    )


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
