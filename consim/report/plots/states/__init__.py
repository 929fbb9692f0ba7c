"""The picture of a state diagram, fit for a paper.

Up states are round and white, and down states are square and shaded, so that they also differ in
black and white. The axes' unit is the printer's point, and the figure takes the diagram's size.
"""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Polygon

from consim.errors import InputError
from consim.report.captions import captions
from consim.report.plots.states.arranging import arranged
from consim.report.plots.states.geometry import (
    DOT_RADIUS,
    HEAD_LENGTH,
    Box,
    Points,
    arrowhead,
    bounds,
)
from consim.report.plots.states.key import key_below
from consim.rows import Arrow, PlainTable

MOST_STATES = 60
_FILLS = {True: "white", False: "#F2D3BD"}
_MARGIN = 6 + 6j


def fill(table: PlainTable[Arrow], figure: Figure) -> Axes:
    """Draw the diagram on the whole of an empty figure, and give the figure the diagram's size."""
    ax = figure.add_axes((0, 0, 1, 1))
    figure.set_size_inches(draw(table, ax))
    return ax


def draw(table: PlainTable[Arrow], ax: Axes) -> tuple[float, float]:
    """Draw the diagram and its key, and return the size in inches at which it is meant to be."""
    words = captions(table)
    if not table.rows or len(words.up) > MOST_STATES:
        count = len(words.up) if table.rows else 0
        raise InputError(
            f"a picture holds 1 to {MOST_STATES} states, not {count}. Export it to .dot.",
            code="too-large" if count else "invalid-value",
        )
    plan = arranged(words)
    for box, name, up in zip(plan.states, plan.names, words.up.values(), strict=True):
        _state(ax, box, up, "state")
        name.draw(ax, box.centre, "name")
    for index, (curve, link) in enumerate(zip(plan.curves, words.links, strict=True)):
        kind = "initial" if link.source is None else "general time" if link.is_timed else "rate"
        _arrow(ax, curve, kind, f"arrow-{index}")
    for index, (box, label) in plan.labels.items():
        label.draw(ax, box.centre, f"label-{index}")
    key = key_below(area := plan.bounds(), words, plan.key)
    for box, up in key.states:
        _state(ax, box, up, "key")
    for curve, kind in key.arrows:
        _arrow(ax, curve, kind, "key")
    for box, text in key.texts:
        text.draw(ax, box.centre - box.half.real, "key", "left")
    whole = bounds([area.corners(), *(box.corners() for box, _ in key.texts)])
    low, high = Box(whole.centre, whole.half + _MARGIN).corners()
    ax.set(xlim=(low.real, high.real), ylim=(low.imag, high.imag), aspect="equal")
    ax.set_axis_off()
    return (high - low).real / 72, (high - low).imag / 72


def _state(ax: Axes, box: Box, up: bool, gid: str) -> None:
    """Draw the outline of a state, as four quarter circles with straight sides between them."""
    quarters = np.exp(0.5j * np.pi * (np.arange(4)[:, None] + np.linspace(0, 1, 25)))
    inner = box.half - box.radius * (1 + 1j)
    corners = np.array([inner, -inner.conjugate(), -inner, inner.conjugate()])
    outline = (box.centre + corners[:, None] + box.radius * quarters).ravel()
    ax.add_artist(_polygon(outline, facecolor=_FILLS[up], edgecolor="black", lw=0.9, gid=gid))


def _arrow(ax: Axes, curve: Points, kind: str, gid: str) -> None:
    """Draw a curve with its head. The arrow into an initial state starts at a dot."""
    shaft = curve[: 1 - int(HEAD_LENGTH)]
    dashes = (0, (4.5, 2.2)) if kind == "general time" else "solid"
    ax.plot(shaft.real, shaft.imag, color="black", linewidth=0.7, linestyle=dashes, gid=gid)
    ax.add_artist(_polygon(arrowhead(curve), color="black", linewidth=0))
    if kind == "initial":
        ax.add_artist(
            Circle((curve[0].real, curve[0].imag), DOT_RADIUS, color="black", linewidth=0)
        )


def _polygon(corners: Points, **style: Any) -> Polygon:
    return Polygon(np.column_stack([corners.real, corners.imag]), snap=False, **style)
