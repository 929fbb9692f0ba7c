"""Tables in HTML."""

from html import escape
from typing import Any

from consim.report.sheet import sheet
from consim.results import Table

_MOST_ROWS = 200


def as_html(table: Table[Any]) -> str:
    page = sheet(table)

    def row(tag: str, cells: list[str]) -> str:
        sides = ("right" if index in page.numeric else "left" for index in range(len(cells)))
        tagged = (
            f'<{tag} style="text-align: {side}">{escape(cell)}</{tag}>'
            for side, cell in zip(sides, cells, strict=True)
        )
        return f"<tr>{''.join(tagged)}</tr>"

    more = [f"The first {_MOST_ROWS} of {len(table):,} rows."] if len(table) > _MOST_ROWS else []
    return "\n".join(
        [
            f"<table><caption>{escape(page.title)}</caption>",
            f"<thead>{row('th', page.header)}</thead><tbody>",
            *(row("td", cells) for cells in page.cells[:_MOST_ROWS]),
            "</tbody></table>",
            *(f"<p>{escape(line)}</p>" for line in (*more, *page.footer)),
        ]
    )
