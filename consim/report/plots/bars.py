"""Bar charts that set parameters, units or designs side by side."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from consim.report.plots.style import (
    BLUE,
    VERMILION,
    column,
    literal,
    measure_label,
    wants_log,
)
from consim.report.study_sheet import label_of
from consim.rows import (
    PlainTable,
)

MOST_BARS = 20


def study(table: PlainTable[Any], measure: str, ax: Axes) -> None:
    """Draw a bar or a point for each row of one measure, at the last time if it has several."""
    rows = [row for row in table if row.measure == measure and row.value is not None]
    rows, kind = [row for row in rows if row.time == rows[-1].time], table.run["study"]
    label = measure_label(table, measure) + (
        "" if rows[0].time is None else f" at t = {rows[0].time:g}"
    )
    scale = np.ones(len(rows))
    if kind == "sensitivity":
        rows.sort(key=lambda row: -abs(row["elasticity"] or 0))
        scale = np.array([(row["elasticity"] or 0) / (row.value or 1) for row in rows])
        label = f"elasticity of {label}".split(" (")[0]
    value, low, high = (
        (column(rows, name) * scale)[:MOST_BARS] for name in ("value", "low", "high")
    )
    places = np.arange(len(value))
    errors = abs(np.array([value - np.minimum(low, high), np.maximum(low, high) - value]))
    sampled = any(row.method == "simulation" for row in rows)
    if kind in ("sensitivity", "importance"):
        colours = [VERMILION if x < 0 else BLUE for x in value]
        ax.barh(
            places, value, color=colours, xerr=errors if sampled else None, capsize=2, height=0.7
        )
        ax.axvline(0, color="black", linewidth=0.8)
    else:  # A bar would have to start at 0, and hide the differences.
        ax.errorbar(value, places, xerr=errors if sampled else None, fmt="o", color=BLUE, capsize=3)
    if kind != "sensitivity" and wants_log(value):
        ax.set_xscale("log")
    else:
        ax.xaxis.set_major_locator(MaxNLocator(4))
    ax.set_yticks(places, [literal(label_of(row), 26) for row in rows[:MOST_BARS]])
    ax.set_ylim(len(value) - 0.4, -0.6)
    ax.set_xlabel(label + (f", the first {MOST_BARS}" if len(rows) > MOST_BARS else ""))
    ax.grid(axis="x", alpha=0.25)


def signature(table: PlainTable[Any], group: str, ax: Axes) -> None:
    """Draw a bar for each number of failures, up to the last that can stop the group."""
    chances = np.trim_zeros(column([row for row in table if row["group"] == group], "value"), "b")
    width = 0.8 if len(chances) < 60 else 1.0
    ax.bar(np.arange(len(chances)) + 1, chances, width, color=BLUE)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    ax.set_xlabel(literal(f"failures in {group}"))
    ax.set_ylabel("signature")
    ax.grid(axis="y", alpha=0.25)
