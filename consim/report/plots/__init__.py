"""Pictures of results. Each kind of table has one or more panels, named by measure."""

import io
import math
from collections.abc import Callable
from functools import partial
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from consim.errors import InputError, suggestion
from consim.report.plots import bars, curves, states, timeline
from consim.report.plots.style import literal, styled
from consim.rows import (
    Arrow,
    Estimate,
    Event,
    Finding,
    PlainTable,
    Verdict,
    by_claim,
    has_rows,
)

_MOST_PANELS = 12
Panels = dict[str, Callable[[Axes], None]]


def plot(table: PlainTable[Any], ax: Axes | None, measure: str | None) -> Axes:
    """Draw one panel, by default the first, on the given axes or in a new figure."""
    panels = _panels(table)
    if measure is not None and measure not in panels:
        raise InputError(
            f"there is no such plot. {suggestion(measure, panels)}",
            ("measure",),
            measure,
            code="unknown-name",
        )
    with styled():
        if ax is None:
            from matplotlib import pyplot

            ax = pyplot.subplots(figsize=_size(table), layout="constrained")[1]
        panels[measure or next(iter(panels))](ax)
    return ax


def picture(table: PlainTable[Any], kind: str) -> bytes:
    """Draw all panels in one figure, without a screen, and return a file of the format `kind`."""
    panels = list(_panels(table).values())[:_MOST_PANELS]
    across = 1 if len(panels) == 1 else 2 if len(panels) <= 4 else 3
    down, (width, height) = math.ceil(len(panels) / across), _size(table)
    file = io.BytesIO()
    with styled():
        figure = Figure((width * across, height * down), layout="constrained")
        for number, panel in enumerate(panels, 1):
            panel(figure.add_subplot(down, across, number))
        if name := table.run.get("name"):
            figure.suptitle(literal(name, 55 * across + 10), fontsize="medium")
        figure.savefig(file, format=kind, dpi=160)
    return file.getvalue()


def _size(table: PlainTable[Any]) -> tuple[float, float]:
    """Return the width and height of one panel, in inches."""
    if has_rows(table, Verdict):
        return 8, 1.2 + 0.2 * min(len(by_claim(table)), bars.MOST_CLAIMS)
    return (9, 5) if (table.row_type in (Event, Arrow)) else (5, 3.5)


def _panels(table: PlainTable[Any]) -> Panels:
    """Return a function that draws each of the table's panels, by the panel's name."""
    if has_rows(table, Event):
        return {"history": partial(timeline.draw, table)}
    if has_rows(table, Arrow):
        return {"states": partial(states.draw, table)}
    if has_rows(table, Verdict):
        return {"verdicts": partial(bars.verdicts, table)}
    if table.row_type not in (Estimate, Finding):
        raise InputError(
            "there is no picture of formulas. Write them as .tex or .md.",
            code="unsupported-feature",
        )
    measures = dict.fromkeys(
        row.measure for row in table if row.value is not None and math.isfinite(row.value)
    )
    if has_rows(table, Estimate):
        measures = dict.fromkeys(row.measure for row in table if row.time is not None) or measures
    if not measures:
        raise InputError("there is no finite value to plot. Ask for other measures.")
    kind = table.run.get("study")
    along_time = kind == "sensitivity" and len({row.time for row in table}) > 4
    if kind is None:
        draw = curves.over_time
    elif kind == "sweep" or (along_time and all(row.time is not None for row in table)):
        draw = curves.family
    else:
        draw = bars.study
    return {measure: partial(draw, table, measure) for measure in measures}
