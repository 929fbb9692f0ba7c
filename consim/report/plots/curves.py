"""Curves of measures against time, or against a parameter."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from consim.model.fields import Floats, floats
from consim.report.plots.style import (
    COLOURS,
    column,
    legend,
    literal,
    measure_label,
    time_label,
    wants_log,
)
from consim.report.study_sheet import short
from consim.rows import (
    PlainTable,
)

_DASHES, _MARKERS = ("-", "--", "-.", ":"), "os^vD"


def over_time(table: PlainTable[Any], measure: str, ax: Axes) -> None:
    """Draw one measure of a result with its interval, and the exact values if it has them."""
    rows = [row for row in table if row.measure == measure]
    rows = [row for row in rows if row.time is not None] or rows
    x = np.nan_to_num(column(rows, "time"))
    label = (
        f"simulated, {100 * table.run['confidence']:g}% interval"
        if "seed" in table.run
        else rows[0].method
    )
    _line(ax, x, rows, label, 0)
    exact = column(rows, "exact")
    if np.isfinite(exact).any() and ("seed" in table.run or rows[0].method == "lumped"):
        style: Any = {"linestyle": "--"} if len(rows) > 3 else {"linestyle": "", "marker": "x"}
        ax.plot(x, exact, color="black", linewidth=1, label="exact", zorder=3, **style)
    if rows[0].time is None:
        ax.set_xticks([])
    _finish(ax, table, measure, "" if rows[0].time is None else time_label(table), x, rows)


def family(table: PlainTable[Any], measure: str, ax: Axes) -> None:
    """Draw a study as a family of curves.

    The x axis of a sweep is whichever of time and the varied parameters has the most values, and
    each combination of the others gets a curve. Derivatives are drawn against time.
    """
    rows = [row for row in table if row.measure == measure and row.method != "none"]
    points = [row.labels | ({} if row.time is None else {"": row.time}) for row in rows]
    counts = {name: len({point[name] for point in points}) for name in points[0]}
    slopes = table.run["study"] == "sensitivity"
    along = "" if slopes else max(counts, key=counts.__getitem__)
    lines: dict[str, list[tuple[float, Any]]] = {}
    for point, row in zip(points, rows, strict=True):
        others = (
            value if slopes else f"{name or 't'} = {short(value)}"
            for name, value in point.items()
            if name != along
        )
        lines.setdefault(", ".join(others), []).append((point[along], row))
    for number, (label, pairs) in enumerate(lines.items()):
        x, members = zip(*sorted(pairs, key=lambda pair: pair[0]), strict=True)
        _line(ax, floats(x), list(members), literal(label), number)
    everywhere = floats([point[along] for point in points])
    _finish(ax, table, measure, literal(along) or time_label(table), everywhere, rows)
    if slopes:
        ax.set_ylabel(f"slope of {ax.get_ylabel()}")


def _line(ax: Axes, x: Floats, rows: list[Any], label: str, number: int) -> None:
    """Draw a curve with a band, or up to three points with error bars. `number` picks a style."""
    value, low, high = (column(rows, name) for name in ("value", "low", "high"))
    colour, marker = COLOURS[number % len(COLOURS)], _MARKERS[number % len(_MARKERS)]
    style: Any = {"color": colour, "label": label, "markersize": 4, "linewidth": 1.3}
    if len(rows) <= 3:
        bars = np.maximum([value - low, high - value], 0)
        ax.errorbar(x, value, bars, marker=marker, linestyle="", capsize=3, **style)
        return
    ax.fill_between(x, low, high, color=colour, alpha=0.25, linewidth=0)
    ax.plot(
        x, value, marker=marker if len(rows) <= 12 else "", linestyle=_DASHES[number % 4], **style
    )


def _finish(
    ax: Axes, table: PlainTable[Any], measure: str, label: str, x: Floats, rows: list[Any]
) -> None:
    """Label the axes, choose their scales, and add the grid and the legend."""
    ax.set_xlabel(label)
    ax.set_ylabel(measure_label(table, measure))
    if wants_log(column(rows, "value")[x != 0]):
        ax.set_yscale("log", nonpositive="mask")
    if wants_log(x):
        ax.set_xscale("log")
    elif label and np.all(x % 1 == 0) and np.ptp(x) > 1:
        ax.xaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True))
    ax.grid(alpha=0.25)
    legend(ax)
