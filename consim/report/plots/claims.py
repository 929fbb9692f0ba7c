"""Pictures of a check: printed against computed values, and how far each claim is off."""

from pathlib import PurePath
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from consim.report.plots.style import (
    BLUE,
    GREEN,
    GREY,
    VERMILION,
    column,
    legend,
    literal,
    wants_log,
)
from consim.report.verdict_summary import claim_title, worst
from consim.rows import PlainTable, Verdict, by_claim

MOST_CLAIMS = 24
_STYLES: dict[str, dict[str, Any]] = {
    "reproduced": {"color": BLUE, "marker": "o"},
    "rounding": {"color": GREEN, "marker": "s"},
    "inconclusive": {"color": GREY, "marker": "D"},
    "differs": {"color": VERMILION, "marker": "x"},
}
_LEAST, _MOST = 1e-12, 1e3  # Relative errors beyond these are drawn at the edge.


def with_numbers(table: PlainTable[Verdict]) -> list[Verdict]:
    """Return the rows that have a finite claimed number and a finite computed one."""
    both = column(list(table), "claimed") + column(list(table), "value")
    return [row for row, each in zip(table, both, strict=True) if np.isfinite(each)]


def printed_against_computed(table: PlainTable[Verdict], ax: Axes) -> None:
    """Draw a point for each number. Those that hold lie on the diagonal."""
    rows = with_numbers(table)
    for kind, style in _STYLES.items():
        if own := [row for row in rows if _kind(row) == kind]:
            x, y = column(own, "value"), column(own, "claimed")
            ax.plot(x, y, linestyle="", markersize=4, label=kind, **style)
            sampled = [row for row in own if row.method == "simulation"]
            limits = column(sampled, "low"), column(sampled, "high")
            ax.hlines(column(sampled, "claimed"), *limits, color=style["color"], linewidth=1)
    values = np.append(column(rows, "value"), column(rows, "claimed"))
    if wants_log(sizes := abs(values[values != 0])):
        linear = 10 ** np.floor(np.log10(np.quantile(sizes, 0.1)))
        gap = max(np.log10(sizes.max() / linear) / 4, 1)  # This leaves room for the labels near 0.
        for set_scale, axis in ((ax.set_xscale, ax.xaxis), (ax.set_yscale, ax.yaxis)):
            if values.min() > 0:
                set_scale("log")
            else:
                set_scale("symlog", linthresh=linear, linscale=gap)
                axis.get_major_locator().set_params(numticks=7)  # type: ignore[call-arg]
    if len(values):
        ends = [values.min(), values.max()]
        ax.plot(ends, ends, color="black", linewidth=0.6, zorder=1)
    else:
        ax.text(0.5, 0.5, "No claim prints a number.", ha="center", transform=ax.transAxes)
    ax.set_xlabel("computed")
    ax.set_ylabel("printed")
    ax.grid(alpha=0.25)
    legend(ax)


def relative_errors(table: PlainTable[Verdict], ax: Axes) -> None:
    """Draw each claim's relative errors on a line of its own, with the worst claims on top."""
    claims = by_claim(row for row in table if row.relative_error is not None)
    order = list(_STYLES)
    claims.sort(key=lambda rows: (order.index(_kind(row := worst(rows))), row.relative_error))
    shown = claims[::-1][:MOST_CLAIMS]
    for place, rows in enumerate(shown):
        for kind, style in _STYLES.items():
            errors = np.clip(
                [r.relative_error or 0 for r in rows if _kind(r) == kind], _LEAST, _MOST
            )
            ax.plot(errors, np.full(len(errors), place), linestyle="", markersize=4, **style)
    names = [f"{claim_title(rows[0])[:44]} {PurePath(rows[0].model).stem[:16]}" for rows in shown]
    ax.set_yticks(range(len(shown)), [literal(name, 70) for name in names], fontsize=7)
    ax.set_ylim(len(shown) - 0.4, -0.6)
    ax.set_xscale("log")
    ax.set_xticks(10.0 ** np.arange(-12, 4, 3))
    ax.set_xlim(_LEAST / 3, _MOST * 3)
    worst_only = f", of the worst {MOST_CLAIMS} claims" if len(claims) > MOST_CLAIMS else ""
    ax.set_xlabel(f"relative error{worst_only}")
    ax.grid(alpha=0.25)


def _kind(row: Verdict) -> str:
    return "rounding" if row.rounding else row.verdict
