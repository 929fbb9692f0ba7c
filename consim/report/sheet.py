"""A table as people read it: its cells as text, whatever medium will show them."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

from consim.report.captions import as_tuple, variables_of
from consim.report.digits import exact_beside, plain, rounded, solved
from consim.report.study_sheet import study_columns, study_footer
from consim.report.verdict_summary import (
    Section,
    claim_title,
    exact_of,
    search_for_cause,
    simulated_of,
    summary,
    worst,
)
from consim.rows import (
    Arrow,
    Estimate,
    Event,
    Finding,
    Formula,
    PlainTable,
    Verdict,
    arguments_of,
    by_claim,
    has_rows,
    up_by_state,
)


class Sheet(NamedTuple):
    """The text of a table: a title, a header, the cells row by row, and the lines below them."""

    title: str
    header: list[str]
    cells: list[list[str]]
    numeric: set[int]  #: The indices of the columns that are aligned on the right.
    footer: list[str]
    lead: Sequence[Section] = ()  #: These come before the table, and sum it up.

    def trimmed(self) -> "Sheet":
        """Return the sheet without its empty columns."""
        used = [i for i in range(len(self.header)) if any(row[i] for row in self.cells)]
        return self._replace(
            header=[self.header[i] for i in used],
            cells=[[row[i] for i in used] for row in self.cells],
            numeric={new for new, old in enumerate(used) if old in self.numeric},
        )


def sheet(table: PlainTable[Any]) -> Sheet:
    """Lay out any kind of table, with its numbers rounded for reading."""
    unit = table.run.get("time_unit")
    time = f"time ({unit})" if unit else "time"
    title = table.run.get("name", "") + (" (repair off)" if table.run.get("no_repair") else "")
    if has_rows(table, Estimate):
        return (_estimates if "seed" in table.run else _solutions)(table, title.strip(), time)
    if has_rows(table, Verdict):
        return _verdicts(table)
    if has_rows(table, Finding):
        (columns, numeric), (marks, notes) = study_columns(table, time), _footnotes(table)
        columns[""] = [marks[row.note] for row in table]
        cells = [list(row) for row in zip(*columns.values(), strict=True)]
        right = {index for index, heading in enumerate(columns) if heading in numeric}
        return Sheet(
            title.strip(), [h.strip() for h in columns], cells, right, notes + study_footer(table)
        )
    if has_rows(table, Arrow):
        return _arrows(table, title.strip())
    if has_rows(table, Formula):
        cells = [[row.measure + arguments_of(row), row.formula, plain(row.value)] for row in table]
        return Sheet(title.strip(), ["measure", "formula", "value"], cells, {2}, [])
    cells = [_event(event) for event in table]
    footer = [f"Replication {table.run['replication']}, {_origin(table)}."]
    header = [time, "event", "cause", "of", "crew", "system"]
    return Sheet(title.strip(), header, cells, {0}, footer)


def _estimates(result: PlainTable[Estimate], title: str, time: str) -> Sheet:
    """Lay out the result of a simulation."""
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
        [
            row.measure,
            plain(row.time),
            *_value_and_interval(row),
            exact_beside(row),
            marks[row.note],
        ]
        for row in result
    ]
    footer.append(
        f"{run['replications']:,} replications, {run['events']:,} events, "
        f"{run['seconds']:.1f} s; {_origin(result)}."
    )
    return Sheet(title, header, cells, {1, 2, 4}, footer)


def _solutions(result: PlainTable[Estimate], title: str, time: str) -> Sheet:
    """Lay out the result of the solver. Lumped values stand beside the exact ones."""
    marks, footer = _footnotes(result)
    if result.rows[0].method == "lumped":
        cells = [
            [r.measure, plain(r.time), solved(r), plain(r.exact), _relative_error(r), marks[r.note]]
            for r in result
        ]
        return Sheet(
            title, ["measure", time, "lumped", "exact", "off by", ""], cells, {1, 2, 3, 4}, footer
        )
    cells = [[r.measure, plain(r.time), solved(r), r.method, marks[r.note]] for r in result]
    return Sheet(title, ["measure", time, "value", "method", ""], cells, {1, 2}, footer)


def _arrows(table: PlainTable[Arrow], title: str) -> Sheet:
    """Lay out transitions, with short names for states that have several variables."""
    variables, values = variables_of(up_by_state(table))
    names = {state: as_tuple(each) for state, each in values.items() if len(variables) > 1}
    header = ["from", "to", "symbol", "rate or law", "clock", "chance", "count", "then"]
    cells = [
        [
            names.get(a.from_, a.from_),
            names.get(a.to, a.to),
            a.symbol,
            a.law or plain(a.rate),
            a.clock,
            a.chance_symbol or ("" if a.chance == 1 else plain(a.chance)),
            a.count,
            "up" if a.to_up else "down",
        ]
        for a in table
    ]
    starts = [f"{state} ({label})" for state, label in table.run.get("initial_labels", {}).items()]
    footer = [f"It starts in one of these, by chance: {', '.join(starts)}."] if starts else []
    if names:
        state = next(iter(names))
        footer.append(f"A state is {as_tuple(variables)}, so {names[state]} stands for {state}.")
    return Sheet(title, header, cells, set(), footer)


def _relative_error(row: Estimate) -> str:
    """Write by what percentage an approximation is off the exact value."""
    if row.value is None or not row.exact or not math.isfinite(row.exact):
        return ""
    return f"{plain(round(100 * (row.value / row.exact - 1), 4), 2)}%"


def claim_sheet(rows: list[Verdict]) -> Sheet:
    """Lay out one claim, with its verdict in the footer."""
    first = rows[0]
    cells = [[plain(r.time), r.at, r.printed, exact_of(r), simulated_of(r), r.detail] for r in rows]
    outcome = f"Verdict: {first.claim_verdict}"
    is_expected = first.claim_verdict == first.expected
    outcome += ", as expected." if is_expected else f". EXPECTED: {first.expected}."
    reasons = dict.fromkeys(row.reason for row in rows if row.verdict == "inconclusive")
    remarks = [outcome, search_for_cause(worst(rows)), *list(reasons)[:1]]
    remarks += [] if any(first.note in reason for reason in reasons) else [first.note]
    header = ["time", "at", "printed", "exact", "simulated", "verdict"]
    heading = claim_title(first) + (f" of {first.model}" if first.model else "")
    return Sheet(heading, header, cells, {0, 2, 3}, [" ".join(filter(None, remarks))])


def _verdicts(table: PlainTable[Verdict]) -> Sheet:
    """Lay out all claims in one table, after their summary. The footer counts the verdicts."""
    cells = []
    for rows in by_claim(table):
        page = claim_sheet(rows)
        cells += [["" if index else page.title, *row] for index, row in enumerate(page.cells)]
    firsts = [rows[0] for rows in by_claim(table)]
    counts = Counter(first.claim_verdict for first in firsts)
    surprises = sum(first.claim_verdict != first.expected for first in firsts)
    footer = (
        f"Claims: {', '.join(f'{count} {word}' for word, count in counts.items())}; "
        f"{surprises or 'none'} against expectation."
    )
    if any(row.low is not None for row in table):
        confidence = plain(100 * table.run["confidence"])
        footer += f" The simulated intervals hold together with {confidence}% confidence;"
        footer += f" {_origin(table)}."
    return Sheet("", ["claim", *page.header], cells, {1, 3, 4}, [footer], summary(table))


def _footnotes(
    result: PlainTable[Estimate] | PlainTable[Finding],
) -> tuple[dict[str, str], list[str]]:
    """Number the distinct notes. Return the mark of each note, and the footer's lines."""
    notes = dict.fromkeys(row.note for row in result if row.note)
    marks = {note: f"[{number}]" for number, note in enumerate(notes, 1)}
    return marks | {"": ""}, [f"{mark} {note}" for note, mark in marks.items()]


def _value_and_interval(row: Estimate) -> tuple[str, str]:
    value, low, high = rounded(row)
    if row.low == row.high:
        return value or "-", ""
    return value or "-", f"{low} to {high}" if high else f"above {low}"


def _event(event: Event) -> list[str]:
    """Return the cells of one row of a trace."""
    whose = event.name or "system"
    if event.position is not None:
        whose += f" {event.position}" + (" support" if event.part == "support" else "")
    state = "up" if event.system_up else "down"
    kind = event.event.replace("_", " ")
    return [plain(event.time, 8), kind, event.cause or "", whose, event.crew or "", state]


def _origin(table: PlainTable[Any]) -> str:
    """Say which seed, engine and method the random numbers came from."""
    rare = ", rare" if table.run.get("rare") else ""
    return f"seed {table.run['seed']}, {table.run['engine']} engine{rare}"
