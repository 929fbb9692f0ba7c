"""Tables in HTML."""

from html import escape
from typing import Any

from consim.report.sheet import sheet
from consim.rows import (
    PlainTable,
)

#: A notebook would otherwise typeset whatever stands between two dollar signs in a name.
_NO_MATHEMATICS = 'class="tex2jax_ignore mathjax_ignore"'


def as_html(table: PlainTable[Any], most: int = 200) -> str:
    """Write the first `most` rows as an HTML table, followed by the footer."""
    page = sheet(table).trimmed()

    def row(tag: str, cells: list[str]) -> str:
        sides = ("right" if index in page.numeric else "left" for index in range(len(cells)))
        tagged = (
            f'<{tag} style="text-align: {side}">{escape(cell)}</{tag}>'
            for side, cell in zip(sides, cells, strict=True)
        )
        return f"<tr>{''.join(tagged)}</tr>"

    more = [f"The first {most} of {len(table):,} rows."] if len(table) > most else []
    return "\n".join(
        [
            f"<table {_NO_MATHEMATICS}><caption>{escape(page.title)}</caption>",
            f"<thead>{row('th', page.header)}</thead><tbody>",
            *(row("td", cells) for cells in page.cells[:most]),
            "</tbody></table>",
            *(f"<p {_NO_MATHEMATICS}>{escape(line)}</p>" for line in (*more, *page.footer)),
        ]
    )
