"""Tables in Markdown."""

from typing import Any

from consim.report.sheet import Sheet, sheet
from consim.results import Table

_SPECIAL = {ord(character): f"\\{character}" for character in "\\`*_[]<>|&#~$"}


def escaped(text: str) -> str:
    return " ".join(text.split()).translate(_SPECIAL)


def as_markdown(table: Table[Any]) -> str:
    return page_in_markdown(sheet(table))


def page_in_markdown(page: Sheet) -> str:
    page = page.trimmed()
    header, *rows = (f"| {' | '.join(map(escaped, row))} |" for row in [page.header, *page.cells])
    rule = "".join("|--:" if index in page.numeric else "|---" for index in range(len(page.header)))
    parts = [
        escaped(page.title),
        "\n".join([header, f"{rule}|", *rows]),
        *map(escaped, page.footer),
    ]
    return "\n\n".join(part for part in parts if part) + "\n"
