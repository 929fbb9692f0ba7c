"""Tables in Markdown."""

import re
from typing import Any

from consim.report.sheet import Sheet, sheet
from consim.rows import (
    PlainTable,
)
from consim.spelling import printable_line

_SPECIAL = {ord(character): f"\\{character}" for character in "\\`*_[]<>|&#~$"}
_BLOCK_MARK = re.compile(r"^([0-9]+(?=[.)](?: |$))|(?=[-+=:]))(.)")


def escaped(text: str) -> str:
    """Escape the characters that Markdown would take for markup within a line."""
    return printable_line(text).translate(_SPECIAL)


def _paragraph(text: str) -> str:
    """Escape text that starts a line, where further signs would begin a list or a rule."""
    return _BLOCK_MARK.sub(r"\1\\\2", escaped(text))


def as_markdown(table: PlainTable[Any]) -> str:
    """Write the table in Markdown."""
    return page_in_markdown(sheet(table))


def page_in_markdown(page: Sheet) -> str:
    """Write a sheet in Markdown: its title, any summary, its table and its footer."""
    page = page.trimmed()
    header, *rows = (f"| {' | '.join(map(escaped, row))} |" for row in [page.header, *page.cells])
    rule = "".join("|--:" if index in page.numeric else "|---" for index in range(len(page.header)))
    lead = (
        "\n".join([f"**{heading}**\n", *(f"- {_paragraph(str(entry))}" for entry in entries)])
        for heading, entries in page.lead
    )
    parts = [
        _paragraph(page.title),
        *lead,
        "\n".join([header, f"{rule}|", *rows]),
        *map(_paragraph, page.footer),
    ]
    return "\n\n".join(part for part in parts if part) + "\n"
