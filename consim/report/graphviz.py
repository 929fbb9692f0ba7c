"""A model's states in Graphviz's DOT language."""

from itertools import chain

from consim.report.captions import captions
from consim.rows import Arrow, PlainTable
from consim.spelling import printable_line

_STYLES = {True: 'shape=ellipse, fillcolor="white"', False: 'shape=box, fillcolor="#F2D3BD"'}
_ESCAPES = str.maketrans({"\\": "\\\\", '"': '\\"', "&": "&amp;"})


def as_dot(table: PlainTable[Arrow]) -> str:
    """Write a graph with round up states, square down states, and a dot before each start."""
    words = captions(table)
    numbers = {state: number for number, state in enumerate(words.up)}
    caption = "\n".join(filter(None, [table.run["name"], *chain(*words.key)]))
    lines = [f"label={_quoted(caption)}", "rankdir=LR", "node [style=filled]"]
    for state, up in words.up.items():
        lines.append(f"{numbers[state]} [label={_quoted(words.names[state])}, {_STYLES[up]}]")
    for link in words.links:
        target = numbers[link.target]
        source = f"start{target}" if link.source is None else numbers[link.source]
        if link.source is None:
            lines.append(f"{source} [shape=point, fillcolor=black]")
        style = ", style=dashed" if link.is_timed else ""
        lines.append(f"{source} -> {target} [label={_quoted(link.label)}{style}]")
    return "digraph {\n" + "".join(f"  {line};\n" for line in lines) + "}\n"


def _quoted(text: str) -> str:
    lines = (printable_line(line).translate(_ESCAPES) for line in text.splitlines())
    return '"' + r"\n".join(lines) + '"'
