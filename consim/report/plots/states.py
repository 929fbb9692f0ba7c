"""A state diagram: up states in columns by their distance from the start, then the down ones."""

from collections import defaultdict

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from consim.errors import InputError
from consim.report.plots.style import BLUE, VERMILION, literal
from consim.rows import (
    Arrow,
    PlainTable,
    up_by_state,
)

MOST_STATES = 40
_FILLS = {True: "#DCEEF8", False: "#FBE3D3"}


def draw(table: PlainTable[Arrow], ax: Axes) -> None:
    """Draw the states as boxes, and the transitions as labelled arcs between them."""
    up = up_by_state(table)
    if not 0 < len(up) <= MOST_STATES:
        raise InputError(
            f"a picture holds 1 to {MOST_STATES} states, not {len(up)}. Export it to .dot.",
            code="too-large" if up else "invalid-value",
        )
    first = next(iter(up))
    depth = {first: 0}
    for _ in up:  # As in Bellman and Ford's method, a pass for each state settles all distances.
        for arrow in table:
            if arrow.from_ in depth:
                depth[arrow.to] = min(depth.get(arrow.to, len(up)), depth[arrow.from_] + 1)
    columns = defaultdict(list)
    for name in sorted(up, key=lambda name: not up[name]):
        columns[depth.get(name, len(up)) if up[name] or name == first else len(up) + 1].append(name)
    places = {
        name: np.array([(x + 0.5) / len(columns), 1 - (y + 0.5) / len(names)])
        for x, names in enumerate(columns[key] for key in sorted(columns))
        for y, name in enumerate(names)
    }
    size = 9 if len(up) <= 10 else 7
    boxes = {}
    for name, place in places.items():
        look = {
            "boxstyle": "round,pad=0.5" if up[name] else "square,pad=0.5",
            "fc": _FILLS[up[name]],
        }
        look["ec"] = BLUE if up[name] else VERMILION
        text = ax.text(
            place[0],
            place[1],
            literal(name, 14),
            ha="center",
            va="center",
            size=size,
            bbox=look,
            zorder=3,
        )
        boxes[name] = text.get_bbox_patch()
    ax.set(xlim=(0, 1), ylim=(0, 1))
    ax.set_axis_off()
    ax.figure.draw_without_rendering()  # type: ignore[union-attr]
    words = defaultdict(list)
    for arrow in table:
        words[arrow.from_, arrow.to].append(arrow.law or f"{arrow.rate:.4g}")
    for (source, target), labels in words.items():
        _arrow(
            ax,
            places[source],
            places[target],
            boxes[source],
            boxes[target],
            literal(" or ".join(labels), 28),
            size,
        )
    handles = [
        Patch(fc=_FILLS[works], ec=BLUE if works else VERMILION, label="up" if works else "down")
        for works in _FILLS
    ]
    ax.legend(handles=handles, loc="lower left")


def _arrow(
    ax: Axes, start: np.ndarray, end: np.ndarray, tail: object, head: object, label: str, size: int
) -> None:
    """Draw a labelled arc from the box `tail` at `start` to the box `head` at `end`."""
    background = {"fc": "white", "ec": "none", "pad": 0.5}
    if tail is head:
        ax.annotate(
            f"↻ {label}",
            tuple(start),
            (0, 22),
            textcoords="offset points",
            ha="center",
            size=size - 1,
        )
        return
    bend = 0.12 if abs(end[0] - start[0]) < 0.4 else 0.3
    line = {
        "arrowstyle": "-|>",
        "connectionstyle": f"arc3,rad={bend}",
        "color": "#555555",
        "lw": 0.8,
    }
    ax.annotate(
        "", tuple(end), tuple(start), arrowprops=line | {"patchA": tail, "patchB": head}, zorder=1
    )
    # The arc is a quadratic curve in the coordinates of the screen.
    a, b = ax.transData.transform([start, end])
    control = (a + b) / 2 + bend * np.array([b[1] - a[1], a[0] - b[0]])
    spot = ax.transData.inverted().transform(0.36 * a + 0.48 * control + 0.16 * b)
    ax.text(
        spot[0], spot[1], label, ha="center", va="center", size=size - 1, bbox=background, zorder=4
    )
