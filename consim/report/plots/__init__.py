"""Pictures of results. Each kind of table has one or more panels, named by measure."""

import io
import math
from collections.abc import Callable
from functools import partial
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from consim.errors import InputError, suggestion
from consim.report.plots import bars, claims, curves, states, timeline
from consim.report.plots.style import literal, styled
from consim.rows import (
    Arrow,
    Estimate,
    Event,
    Finding,
    PlainTable,
    Verdict,
    has_rows,
)

_MOST_PANELS = 12
Panels = dict[str, Callable[[Axes], object]]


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

            if has_rows(table, Arrow):
                return states.fill(table, pyplot.figure())
            ax = pyplot.subplots(figsize=_size(table), layout="constrained")[1]
        panels[measure or next(iter(panels))](ax)
    return ax


def picture(table: PlainTable[Any], kind: str) -> bytes:
    """Draw all panels in one figure, without a screen, and return a file of the format `kind`."""
    figure, file = Figure(), io.BytesIO()
    with styled():
        if has_rows(table, Arrow):
            states.fill(table, figure)
            # Journals ask for 300 dots per inch, which a huge diagram would not fit into memory.
            dpi = min(300, 6000 / max(figure.get_size_inches()))
        else:
            _fill(table, figure)
            dpi = 160
        figure.savefig(file, format=kind, dpi=dpi)
    return file.getvalue()


def _fill(table: PlainTable[Any], figure: Figure) -> None:
    """Draw the panels in rows and columns, under the model's name."""
    panels = list(_panels(table).values())[:_MOST_PANELS]
    across = 1 if len(panels) == 1 else 2 if len(panels) <= 4 else 3
    down, (width, height) = math.ceil(len(panels) / across), _size(table)
    figure.set_size_inches(width * across, height * down)
    figure.set_layout_engine("constrained")
    for number, panel in enumerate(panels, 1):
        panel(figure.add_subplot(down, across, number))
    if name := table.run.get("name"):
        figure.suptitle(literal(name, 55 * across + 10), fontsize="medium")


def _size(table: PlainTable[Any]) -> tuple[float, float]:
    """Return the width and height of one panel, in inches."""
    if has_rows(table, Verdict):
        return 6, 4.5
    return (9, 5) if has_rows(table, Event) else (5, 3.5)


def _panels(table: PlainTable[Any]) -> Panels:
    """Return a function that draws each of the table's panels, by the panel's name."""
    if has_rows(table, Event):
        return {"history": partial(timeline.draw, table)}
    if has_rows(table, Arrow):
        return {"states": partial(states.draw, table)}
    if has_rows(table, Verdict):
        panels: Panels = {"verdicts": partial(claims.printed_against_computed, table)}
        if claims.with_numbers(table):
            panels["relative_error"] = partial(claims.relative_errors, table)
        return panels
    if table.row_type not in (Estimate, Finding):
        raise InputError(
            "there is no picture of formulas. Write them as .tex or .md.",
            code="unsupported-feature",
        )
    if table.run.get("study") == "signature":
        groups = dict.fromkeys(row["group"] for row in table)
        return {group: partial(bars.signature, table, group) for group in groups}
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
