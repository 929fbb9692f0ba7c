"""Tables in HTML."""

from html import escape
from typing import Any

from consim.report.sheet import Sheet, sheet
from consim.report.verdict_summary import FEW_NUMBERS, Section
from consim.rows import (
    PlainTable,
)

#: A notebook would otherwise typeset whatever stands between two dollar signs in a name.
_NO_MATHEMATICS = 'class="tex2jax_ignore mathjax_ignore"'


def as_html(table: PlainTable[Any], most: int = 200) -> str:
    """Write any summary, the first `most` rows as an HTML table, and the footer."""
    page = sheet(table).trimmed()
    more = [f"The first {most} of {len(table):,} rows."] if len(table) > most else []
    grid = [_grid(page, most), *map(_paragraph, more)]
    if page.lead and len(table) > FEW_NUMBERS:
        grid = [f"<details><summary>All {len(table):,} numbers</summary>", *grid, "</details>"]
    return "\n".join([*map(_section, page.lead), *grid, *map(_paragraph, page.footer)])


def _section(section: Section) -> str:
    items = "".join(f"<li>{escape(str(entry))}</li>" for entry in section.entries)
    return f"<h3>{escape(section.heading)}</h3><ul {_NO_MATHEMATICS}>{items}</ul>"


def _paragraph(text: str) -> str:
    return f"<p {_NO_MATHEMATICS}>{escape(text)}</p>"


def _grid(page: Sheet, most: int) -> str:
    def row(tag: str, cells: list[str]) -> str:
        sides = ("right" if index in page.numeric else "left" for index in range(len(cells)))
        tagged = (
            f'<{tag} style="text-align: {side}">{escape(cell)}</{tag}>'
            for side, cell in zip(sides, cells, strict=True)
        )
        return f"<tr>{''.join(tagged)}</tr>"

    return "\n".join(
        [
            f"<table {_NO_MATHEMATICS}><caption>{escape(page.title)}</caption>",
            f"<thead>{row('th', page.header)}</thead><tbody>",
            *(row("td", cells) for cells in page.cells[:most]),
            "</tbody></table>",
        ]
    )
