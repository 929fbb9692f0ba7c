"""The key below a state diagram: samples of its shapes, and lines of text in columns."""

import math
import re
import textwrap
from typing import NamedTuple

import numpy as np

from consim.report.captions import Captions
from consim.report.plots.states.geometry import Box, Points
from consim.report.plots.states.lettering import Lettering, formula
from consim.spelling import printable_line

_POINTS = 9.0
_LINE = 13.0
_GUTTER = 14.0
_NARROWEST = 260.0
#: A line that explains a symbol starts with it, and that symbol is set as it is in the diagram.
_SYMBOL = re.compile(r"(\w*[₀-₉]|\w)(?=:| ~| =)")


class Key(NamedTuple):
    """The parts of a key, placed."""

    states: list[tuple[Box, bool]]  #: Each sample of a state says whether it is up.
    arrows: list[tuple[Points, str]]  #: Each sample of an arrow has its kind.
    texts: list[tuple[Box, Lettering]]


def key_below(area: Box, words: Captions, blocks: list[list[str]]) -> Key:
    """Place the key under the area that the diagram takes. Each block gets its own columns."""
    key = Key([], [], [])
    corner = area.centre - area.half - 18j
    kinds = ["up", "down", "initial"]
    if any(link.is_timed for link in words.links):
        kinds.append("general time")
    place = corner
    for kind in kinds:
        if kind in ("up", "down"):
            key.states.append((Box(place + 5, 5 + 5j, 5.0 if kind == "up" else 0.0), kind == "up"))
            place += 14
        else:
            key.arrows.append((place + np.linspace(2, 22, 21) + 0j, kind))
            place += 26
        place = _write(key, place, [Lettering(kind, points=_POINTS)]) + _GUTTER
    width = max(2 * area.half.real, _NARROWEST)
    for block in filter(None, blocks):
        rows = [row for line in block for row in _rows(line, int(width / 4.4))]
        pitch = _GUTTER + max(sum(part.size.real for part in row) for row in rows)
        length = math.ceil(len(rows) / max((width + _GUTTER) // pitch, 1))
        for number, row in enumerate(rows):
            column, line = divmod(number, length)
            _write(key, corner + column * pitch - 1j * (_LINE * (line + 1) + 3), row)
        corner -= 1j * (_LINE * length + 3)
    return key


def _rows(line: str, characters: int) -> list[list[Lettering]]:
    """Wrap one line of the key, and return the pieces of text in each row."""
    line = printable_line(line)
    symbol = found[0] if (found := _SYMBOL.match(line)) else ""
    is_rate = line.startswith(f"{symbol} = ")
    if is_rate and len(line) <= characters:
        return [[formula(line, _POINTS)]]
    rows = textwrap.wrap(line, characters, subsequent_indent="    ", max_lines=6, placeholder="…")
    pieces = [[Lettering(row, points=_POINTS)] for row in rows]
    if symbol:
        pieces[0] = [formula(symbol, _POINTS), Lettering(rows[0][len(symbol) :], points=_POINTS)]
    return pieces


def _write(key: Key, start: complex, pieces: list[Lettering]) -> complex:
    """Add pieces of text from left to right, and return where they end."""
    for piece in pieces:
        key.texts.append((Box(start + piece.size.real / 2, piece.size / 2), piece))
        start += piece.size.real + 1  # An italic letter leans over its width.
    return start
