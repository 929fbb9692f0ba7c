"""Tables in LaTeX."""

import re
from typing import Any

from consim.report.latex_text import escaped, fallbacks, in_mathematics
from consim.report.sheet import sheet
from consim.rows import (
    Formula,
    PlainTable,
    arguments_of,
    has_rows,
)

_NUMBER = r"-?[0-9]+(?:\.[0-9]+)?(?:e-?[0-9]+)?"
_NUMBER_OR_INTERVAL = re.compile(rf"{_NUMBER}(?: to {_NUMBER})?")


def as_latex(table: PlainTable[Any]) -> str:
    """Write formulas as equations, and any other table for the booktabs package.

    A table of more than 40 rows also needs the longtable package.
    """
    if has_rows(table, Formula):
        lines = [rf"\[ {line} \]" for line in equations(table).splitlines()]
    else:
        lines = _tabular(table)
    return "\n".join([*fallbacks("".join(lines)), *lines, ""])


def equations(formulas: PlainTable[Formula]) -> str:
    """Write each formula as an equation on a line of its own, without math delimiters."""
    lines = []
    for row in formulas:
        name = rf"\text{{{escaped(row.measure)}}}" + arguments_of(row).replace("*", "^{*}")
        lines.append(f"{name} = {in_mathematics(row.latex)}")
    return "\n".join(lines)


def _tabular(table: PlainTable[Any]) -> list[str]:
    """Return the lines of the table, with its numbers set in math mode."""
    page = sheet(table).trimmed()
    # A state may be named 1e3, and is no number for that.
    names = {value for row in table.records() for value in row.values() if isinstance(value, str)}

    def cell(column: int, text: str) -> str:
        is_name = text in names and column not in page.numeric
        if is_name or not _NUMBER_OR_INTERVAL.fullmatch(text):
            return escaped(text)
        powers = (re.sub(r"e(.+)", r" \\times 10^{\1}", part) for part in text.split(" to "))
        return " to ".join(f"${part}$" for part in powers)

    body = ([cell(column, text) for column, text in enumerate(row)] for row in page.cells)
    header, *rows = (" & ".join(row) + r" \\" for row in [[*map(escaped, page.header)], *body])
    columns = "".join("r" if index in page.numeric else "l" for index in range(len(page.header)))
    kind = "longtable" if len(rows) > 40 else "tabular"
    lines = [f"% {escaped(page.title)}"]
    for heading, entries in page.lead:
        items = (rf"\item{{}} {escaped(str(entry))}" for entry in entries)
        lines += [rf"\textbf{{{heading}}}", r"\begin{itemize}", *items, r"\end{itemize}", ""]
    lines += [rf"\begin{{{kind}}}{{{columns}}}", r"\toprule", header]
    lines += [r"\midrule", *rows, r"\bottomrule", rf"\end{{{kind}}}"]
    return [*lines, *(f"\n{escaped(line)}" for line in page.footer)]
