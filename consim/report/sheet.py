"""A table as people read it: the cells in words, whatever medium will show them."""

from typing import Any, NamedTuple

from consim.report.digits import beside, plain, rounded, solved
from consim.results import Estimate, Event, Formulas, Result, Table


class Sheet(NamedTuple):
    title: str
    header: list[str]
    cells: list[list[str]]
    numeric: set[int]  #: columns to align on the right
    footer: list[str]


def sheet(table: Table[Any]) -> Sheet:
    unit = table.run.get("time_unit")
    time = f"time ({unit})" if unit else "time"
    title = table.run.get("name", "") + (" (repair off)" if table.run.get("no_repair") else "")
    if isinstance(table, Result):
        return (_estimates if "seed" in table.run else _solutions)(table, title.strip(), time)
    if isinstance(table, Formulas):
        cells = [[row.measure, row.formula, plain(row.value)] for row in table]
        return Sheet(title.strip(), ["measure", "formula", "value"], cells, {2}, [])
    cells = [_event(event) for event in table]
    footer = [f"Replication {table.run['replication']}, {_origin(table)}."]
    return Sheet(title.strip(), [time, "event", "of", "crew", "system"], cells, {0}, footer)


def _estimates(result: Result, title: str, time: str) -> Sheet:
    run, (marks, footer) = result.run, _footnotes(result)
    header = [
        "measure",
        time,
        "estimate",
        f"{plain(100 * run['confidence'])}% interval",
        "exact",
        "",
    ]
    cells = [
        [row.measure, plain(row.time), *_value(row), beside(row), marks[row.note]] for row in result
    ]
    footer.append(
        f"{run['replications']:,} replications, {run['events']:,} events, "
        f"{run['seconds']:.1f} s; {_origin(result)}."
    )
    return Sheet(title, header, cells, {1, 2, 4}, footer)


def _solutions(result: Result, title: str, time: str) -> Sheet:
    marks, footer = _footnotes(result)
    cells = [[r.measure, plain(r.time), solved(r), r.method, marks[r.note]] for r in result]
    return Sheet(title, ["measure", time, "value", "method", ""], cells, {1, 2}, footer)


def _footnotes(result: Result) -> tuple[dict[str, str], list[str]]:
    notes = dict.fromkeys(row.note for row in result if row.note)
    marks = {note: f"[{number}]" for number, note in enumerate(notes, 1)}
    return marks | {"": ""}, [f"{mark} {note}" for note, mark in marks.items()]


def _value(row: Estimate) -> tuple[str, str]:
    value, low, high = rounded(row)
    if row.low == row.high:
        return value or "-", ""
    return value or "-", f"{low} to {high}" if high else f"above {low}"


def _event(event: Event) -> list[str]:
    whose = event.name or "system"
    if event.position is not None:
        whose += f" {event.position}" + (" support" if event.part == "support" else "")
    state = "up" if event.system_up else "down"
    return [plain(event.time, 8), event.event.replace("_", " "), whose, event.crew or "", state]


def _origin(table: Table[Any]) -> str:
    return f"seed {table.run['seed']}, {table.run['engine']} engine"
