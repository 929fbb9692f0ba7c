"""Tables in Markdown."""

import re
from typing import Any

from consim.report.sheet import Sheet, sheet
from consim.results import Table
from consim.spelling import printable_line

_SPECIAL = {ord(character): f"\\{character}" for character in "\\`*_[]<>|&#~$"}
_BLOCK_MARK = re.compile(r"^([0-9]+(?=[.)](?: |$))|(?=[-+=:]))(.)")


def escaped(text: str) -> str:
    return printable_line(text).translate(_SPECIAL)


def _paragraph(text: str) -> str:
    """At the start of a line, further signs would begin a list or draw a rule."""
    return _BLOCK_MARK.sub(r"\1\\\2", escaped(text))


def as_markdown(table: Table[Any]) -> str:
    return page_in_markdown(sheet(table))


def page_in_markdown(page: Sheet) -> str:
    page = page.trimmed()
    header, *rows = (f"| {' | '.join(map(escaped, row))} |" for row in [page.header, *page.cells])
    rule = "".join("|--:" if index in page.numeric else "|---" for index in range(len(page.header)))
    parts = [
        _paragraph(page.title),
        "\n".join([header, f"{rule}|", *rows]),
        *map(_paragraph, page.footer),
    ]
    return "\n\n".join(part for part in parts if part) + "\n"
