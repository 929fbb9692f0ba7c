"""Arranging a state diagram: its states, then its arrows, then their labels."""

import re
import textwrap
from typing import NamedTuple

import numpy as np

from consim.report.captions import Captions, Link
from consim.report.notation import indexed
from consim.report.plots.states.geometry import Box, Points, bounds, stacked
from consim.report.plots.states.grid import on_a_grid
from consim.report.plots.states.labels import label_places, room_wanted
from consim.report.plots.states.layers import in_layers
from consim.report.plots.states.lettering import Lettering, formula
from consim.report.plots.states.routing import CLEARANCE, Ends, Router
from consim.spelling import printable_line

_LINE = 15  #: A state holds two lines of so many characters.
_MOST_IN_WORDS = 16  #: More states than this would take too much room with two lines in each.
#: The states move apart by these factors, until every arrow and every label has room.
_STRETCHES = (1, 1.12, 1.25, 1.4, 1.6, 1.85, 2.2, 2.7, 3.4)
_MOST_LABELS = 300  #: A diagram with more is drawn without any.
_SMALL = 480.0  #: A diagram with a shorter diagonal fits on half a page.
_DENSE = 4  #: With more pairs of neighbours per state than this, no layout avoids a tangle.
_MOST_IN_THE_KEY = 60


class Arrangement(NamedTuple):
    """Where everything is. The curves and the labels are numbered as the captions' links are."""

    states: list[Box]
    names: list[Lettering]
    curves: list[Points]
    labels: dict[int, tuple[Box, Lettering]]
    key: list[list[str]]

    def bounds(self) -> Box:
        """Return the box that holds it all."""
        boxes = [*self.states, *(box for box, _ in self.labels.values())]
        return bounds(np.concatenate([*self.curves, *(box.corners() for box in boxes)]))


def arranged(words: Captions) -> Arrangement:
    """Arrange a diagram as tightly as its labels allow."""
    numbers = {state: number for number, state in enumerate(words.up)}
    arrows = [
        (None if link.source is None else numbers[link.source], numbers[link.target])
        for link in words.links
    ]
    names, numbering = _names(words)
    texts = {index: formula(link.label) for index, link in enumerate(words.links) if link.label}
    sizes = {index: text.size for index, text in texts.items() if len(texts) <= _MOST_LABELS}
    cells, half = _cells(words, arrows), _half_size(names)
    # A state with many arrows is larger, so that their heads have room on its outline.
    degrees = np.bincount([end for ends in arrows for end in ends if end is not None])
    halves = half + (1 + 1j) * np.where(degrees > 0.45 * (half.real + half.imag), 5, 0)
    radii = halves.imag * list(words.up.values())
    usual_width = np.quantile([size.real for size in sizes.values()] or 0, 0.7)
    stretches = list(_STRETCHES if len(texts) <= _MOST_LABELS else _STRETCHES[2::3])
    while stretches:
        stretch = stretches.pop(0)
        across = stretch * (2 * half.real + max(usual_width + 18, 36))
        down = stretch * max(2 * half.imag + 34, 0.5 * across / stretch)
        centres = cells.real * across + 1j * cells.imag * down
        states = list(map(Box, centres, halves, radii))
        curves, places = _labelled_arrows(states, arrows, sizes, stretch)
        if len(places) == len(sizes) and _avoid(curves, arrows, states):
            break
        # The more labels lack room, the less use it is to try the next few factors.
        del stretches[: min(8 * (len(sizes) - len(places)) // (len(sizes) + 8), len(stretches) - 1)]
    labels = {index: (box, texts[index]) for index, box in places.items()}
    left_over = [words.links[index] for index in texts if index not in places]
    short = dict(zip(words.up, (name for name, _ in names), strict=True))
    key = [numbering, *words.key, _in_the_key(left_over, short)]
    return Arrangement(states, [text for _, text in names], curves, labels, key)


def _in_the_key(links: list[Link], names: dict[str, str]) -> list[str]:
    """Write the labels that found no room as lines of the key, unless they are too many."""
    if len(links) > _MOST_IN_THE_KEY:
        return [f"{len(links):,} arrows have no room for a label. The table has them all."]
    return [
        f"{'start' if source is None else names[source]} → {names[target]}: {label}"
        for source, target, label, _ in links
    ]


def _labelled_arrows(
    states: list[Box], arrows: list[Ends], sizes: dict[int, complex], stretch: float
) -> tuple[list[Points], dict[int, Box]]:
    """Route the arrows and place the labels.

    If a few labels lack room, arrows give way to them. A small diagram had better grow instead.
    """
    router = Router(states, arrows, stretch)
    places = label_places(sizes, router.curves, states)
    is_small = abs(bounds([state.centre for state in states]).half) < _SMALL / 2
    for _ in range(0 if is_small else 4):
        if not 0 < len(lacking := sorted(sizes.keys() - places.keys())) <= 2 + len(sizes) // 8:
            break
        curves = router.curves
        router.make_room({i: room_wanted(sizes[i], curves[i], curves, states) for i in lacking})
        places = label_places(sizes, router.curves, states)
    return router.curves, places


def _names(words: Captions) -> tuple[list[tuple[str, Lettering]], list[str]]:
    """Return each state's short name with its lettering, and the lines that they add to the key.

    If any name is too long for its state, all the states are numbered.
    """
    names = [printable_line(name) for name in words.names.values()]
    wrapped = [textwrap.wrap(name, _LINE + 8 * bool(words.values)) for name in names]
    lines = 2 if len(names) <= _MOST_IN_WORDS else 1
    splits_a_word = any(len(word) > _LINE for name in names for word in name.split())
    if splits_a_word or max(map(len, wrapped)) > lines:
        symbols = [indexed("S", number) for number in range(len(names))]
        key = [f"{symbol}: {name}" for symbol, name in zip(symbols, names, strict=True)]
        return [(symbol, formula(symbol)) for symbol in symbols], key
    points = 9 if max(map(len, names)) > 4 else 10
    letterings = [
        formula(indexed(name[0], name[1:]))
        if re.fullmatch("[A-Za-z](-?[0-9]+)?", name)
        else Lettering("\n".join(parts), points=points)
        for name, parts in zip(names, wrapped, strict=True)
    ]
    return list(zip(names, letterings, strict=True)), []


def _half_size(names: list[tuple[str, Lettering]]) -> complex:
    """Return half the size that all states share. They are circles if the names fit into one."""
    sizes = np.array([text.size for _, text in names])
    width, height = sizes.real.max() / 2 + 4, sizes.imag.max() / 2 + 4
    if width <= 16 and height <= 12:
        return complex(max(width, 12) * (1 + 1j))
    return complex(max(width + height / 5, height), max(height, 11))


def _cells(words: Captions, arrows: list[Ends]) -> Points:
    """Return each state's column and row."""
    between = [(a, b) for a, b in arrows if a is not None and a != b]
    directed = np.array(between, dtype=np.int64).reshape(-1, 2)
    pairs = np.unique(np.sort(directed), axis=0)
    if len(pairs) > _DENSE * len(words.up):  # Only on a circle is no state between two others.
        turns = np.arange(len(words.up)) / len(words.up)
        return np.asarray(-len(turns) / 5 * np.exp(-2j * np.pi * turns))
    if words.values and (cells := on_a_grid([*words.values.values()], pairs)) is not None:
        return cells
    return in_layers(len(words.up), directed, pairs, [b for a, b in arrows if a is None] or [0])


def _avoid(curves: list[Points], arrows: list[Ends], states: list[Box]) -> bool:
    """Tell whether every arrow keeps clear of the states that it does not join."""
    shapes = stacked(states)
    for curve, ends in zip(curves, arrows, strict=True):
        touched = np.flatnonzero(shapes.distance(curve[::2]).min(axis=1) < CLEARANCE / 2)
        if not set(touched.tolist()) <= set(ends):
            return False
    return True
