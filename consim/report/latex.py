"""Tables in LaTeX."""

import re
from typing import Any

from consim.report.sheet import sheet
from consim.results import Formulas, Table

_SPECIAL = {ord(character): f"\\{character}" for character in "&%$#_{}"} | {
    ord("\\"): r"\textbackslash{}",
    ord("~"): r"\textasciitilde{}",
    ord("^"): r"\textasciicircum{}",
    ord("<"): r"\textless{}",
    ord(">"): r"\textgreater{}",
    ord("|"): r"\textbar{}",
    ord("["): "{[}",
    ord("]"): "{]}",
    ord("*"): "{*}",
}


def escaped(text: str) -> str:
    return " ".join(text.split()).translate(_SPECIAL)


def as_latex(table: Table[Any]) -> str:
    """A table for the booktabs package, or for a long one also longtable."""
    if isinstance(table, Formulas):
        return "".join(rf"\[ {line} \]" + "\n" for line in equations(table).splitlines())
    page = sheet(table).trimmed()
    columns = "".join("r" if index in page.numeric else "l" for index in range(len(page.header)))
    header, *rows = (" & ".join(map(_cell, row)) + r" \\" for row in [page.header, *page.cells])
    kind = "longtable" if len(rows) > 40 else "tabular"
    lines = [f"% {escaped(page.title)}", rf"\begin{{{kind}}}{{{columns}}}", r"\toprule", header]
    lines += [r"\midrule", *rows, r"\bottomrule", rf"\end{{{kind}}}"]
    return "\n".join([*lines, *(f"\n{escaped(line)}" for line in page.footer), ""])


def equations(formulas: Formulas) -> str:
    return "\n".join(rf"\text{{{escaped(row.measure)}}} = {row.latex}" for row in formulas)


def _cell(text: str) -> str:
    if re.fullmatch(r"[-0-9.e]+( to [-0-9.e]+)?", text) and re.search("[0-9]", text):
        powers = (re.sub(r"e(.+)", r" \\times 10^{\1}", part) for part in text.split(" to "))
        return " to ".join(f"${part}$" for part in powers)
    return escaped(text)
