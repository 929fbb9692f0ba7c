"""The colours, settings and labels that all pictures share."""

import textwrap
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes

from consim.model.fields import Floats
from consim.model.measures import FREQUENCY
from consim.report.terminal import printable
from consim.rows import (
    PlainTable,
)

#: Okabe and Ito's colours, which stay distinct under all common kinds of colour blindness.
COLOURS = BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY = (
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#CC79A7",
    "#E69F00",
    "#56B4E9",
)
GREY = "#BBBBBB"
_TIMES = ("mttf", "mttf_sd", "mean_residual_life", "mean_up_time", "mean_down_time")
_RATES = ("failure_frequency", "profit_rate", "hazard_rate")
_NAMES = {
    "mttf": "MTTF",
    "mttf_sd": "standard deviation of the time to failure",
    "birnbaum": "Birnbaum importance",
}
_SETTINGS: Any = {
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-3, 5),
    "axes.formatter.use_mathtext": True,
    "axes.axisbelow": True,
    "legend.frameon": False,
    "legend.fontsize": 8,
    "pdf.fonttype": 42,
    "text.usetex": False,
}


@contextmanager
def styled() -> Iterator[None]:
    """Apply consim's Matplotlib settings within the block.

    Unlike `rc_context`, this restores only those settings. A notebook changes others during its
    first plot, and needs them to show the next.
    """
    before = {key: matplotlib.rcParams[key] for key in _SETTINGS}
    matplotlib.rcParams.update(_SETTINGS)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing|constrained_layout not applied")
            yield
    finally:
        matplotlib.rcParams.update(before)


def literal(text: str, width: int = 40) -> str:
    """Wrap text for a label, and keep Matplotlib from interpreting it.

    Dollar signs would start a formula, and a leading underscore would hide a legend's entry.
    """
    lines = textwrap.fill(printable(text), width, max_lines=3, placeholder="...")
    if lines.startswith("_"):
        lines = f" {lines}"
    return lines.replace("$", r"\$")


def time_label(table: PlainTable[Any]) -> str:
    """Return the label of a time axis, with the model's unit if it has one."""
    return literal(f"time ({unit})") if (unit := table.run.get("time_unit")) else "time"


def measure_label(table: PlainTable[Any], measure: str) -> str:
    """Return the label of a measure's axis, with its unit if it has one."""
    name, unit = (
        measure if ":" in measure else measure.replace("_", " "),
        table.run.get("time_unit"),
    )
    name = _NAMES.get(measure, name)
    is_rate = measure in _RATES or measure.startswith(FREQUENCY)
    units = f" ({unit})" if measure in _TIMES else f" (per {unit})" if is_rate else ""
    return literal(name + (units if unit else ""))


def column(rows: list[Any], name: str) -> Floats:
    """Return one field of the rows as an array, with NaN for what is missing or infinite."""
    values = np.array([getattr(row, name) for row in rows], dtype=float)
    return np.where(np.isfinite(values), values, np.nan)


def wants_log(values: Floats) -> bool:
    """Tell whether the values are positive and spread widely enough for a log scale."""
    known = values[np.isfinite(values)]
    return bool(len(known) > 1 and known.min() > 0 and known.max() > 300 * known.min())


def legend(ax: Axes, **options: Any) -> None:
    """Add a legend, unless it would be empty or too long to read."""
    if 0 < len(ax.get_legend_handles_labels()[0]) <= 14:
        ax.legend(**options)
