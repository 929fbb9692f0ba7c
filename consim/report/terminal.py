"""Tables for a terminal of 80 columns."""

import io
import textwrap
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table as Grid
from rich.text import Text

from consim.report.sheet import Sheet, claim_sheet, sheet
from consim.results import Formulas, Table, Verdicts

WIDTH = 80
_RULE = box.Box("    \n    \n -  \n    \n    \n    \n    \n    \n", ascii=True)
_CONTROL = {code: f"\\x{code:02x}" for code in (*range(32), *range(127, 160))}


def printable(text: str) -> str:
    """Names come from files, and must not be able to steer the terminal."""
    return text.translate(_CONTROL)


def paragraph(text: str) -> str:
    return textwrap.fill(printable(text), WIDTH, subsequent_indent="    ", break_on_hyphens=False)


def as_text(table: Table[Any]) -> str:
    if isinstance(table, Formulas):  # One to a line, however long, so that they can be copied.
        return "\n".join(printable(f"{row.measure} = {row.formula}") for row in table)
    page = sheet(table)
    if isinstance(table, Verdicts):
        pages = [claim_sheet(rows) for rows in table.claims()]
        claims = ("\n".join([paragraph(p.title), _grid(p), paragraph(p.footer[0])]) for p in pages)
        return "\n\n".join([*claims, paragraph(page.footer[-1])])
    parts = [paragraph(page.title), _grid(page), "\n".join(map(paragraph, page.footer))]
    return "\n\n".join(part for part in parts if part)


def _grid(page: Sheet) -> str:
    page = page.trimmed()
    used = range(len(page.header))
    needed = sum(max(len(row[i]) for row in [page.header, *page.cells]) + 2 for i in used) - 2
    padding = (0, int(needed <= WIDTH), 0, 0)
    grid = Grid(box=_RULE, show_edge=False, pad_edge=False, padding=padding)
    for index in used:
        justify: Any = "right" if index in page.numeric else "left"
        grid.add_column(Text(printable(page.header[index])), justify=justify, overflow="fold")
    for row in page.cells:
        grid.add_row(*(Text(printable(row[index])) for index in used))
    text = io.StringIO()
    Console(file=text, width=WIDTH, color_system=None, force_jupyter=False).print(grid)
    return "\n".join(line.rstrip() for line in text.getvalue().splitlines()) or "No events."
