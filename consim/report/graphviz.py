"""A model's states in Graphviz's DOT language."""

from consim.report.digits import plain
from consim.rows import (
    Arrow,
    PlainTable,
    up_by_state,
)
from consim.spelling import printable_line

_STYLES = {True: 'shape=ellipse, fillcolor="#DCEEF8"', False: 'shape=box, fillcolor="#FBE3D3"'}
_ESCAPES = str.maketrans({"\\": "\\\\", '"': '\\"', "&": "&amp;"})


def as_dot(table: PlainTable[Arrow]) -> str:
    """Write a graph with round up states, square down states and a doubly outlined start."""
    states = up_by_state(table)
    numbers = {name: number for number, name in enumerate(states)}
    lines = [f"label={_quoted(table.run['name'])}", "rankdir=LR", "node [style=filled]"]
    for name, up in states.items():
        start = ", peripheries=2" if name == table.run["initial"] else ""
        lines.append(f"{numbers[name]} [label={_quoted(name)}, {_STYLES[up]}{start}]")
    for arrow in table:
        label = _quoted(arrow.law or plain(arrow.rate))
        lines.append(f"{numbers[arrow.from_]} -> {numbers[arrow.to]} [label={label}]")
    return "digraph {\n" + "".join(f"  {line};\n" for line in lines) + "}\n"


def _quoted(text: str) -> str:
    lines = (printable_line(line).translate(_ESCAPES) for line in text.splitlines())
    return '"' + r"\n".join(lines) + '"'
