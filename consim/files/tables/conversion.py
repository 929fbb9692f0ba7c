"""Converting from the units that a table states to the scenario's unit of time."""

import re
from bisect import bisect
from collections.abc import Collection, Iterable, Sequence
from typing import Any

from consim.errors import InputError
from consim.files.tables.grid import Reference, Row, Stored, quoted
from consim.files.tables.headings import (
    forms,
    hints_at_unit,
    holds_remarks,
    unit_in,
    without_minimum,
    words,
)
from consim.files.tables.report import FileReport, Unconverted, counted
from consim.files.tables.sections import NO_UNIT
from consim.files.tables.table import Table
from consim.model.time_units import HOURS, NAME_A_UNIT, Unit, known_time_unit, read_unit

#: How expressions use a column: alone as a "time" or a "rate", or in the "arithmetic" of a law.
Uses = Collection[str]
Units = Sequence[Unit | None]

_LOGARITHM = re.compile(r"\b(?:ln|log)\b", re.IGNORECASE)
_VALUE_IN = re.compile(
    r"(?:^|\b(?:values?|figures?|given|stated|is|are) )in (\w{2,})", re.IGNORECASE
)


class Conversion:
    """Converts the columns of one file, and records what it did in the file's report."""

    def __init__(self, reference: Reference, report: FileReport) -> None:
        self._convert_units, self._report = reference.convert_units, report
        self._target = known_time_unit(reference.time_unit)
        self._unstated = False  # Whether some column of times or rates has no unit.
        self._left: list[str] = []  # The columns in another unit that were left as they are.
        self._seen: list[Unit] = []  # The units that the columns state.
        if self._convert_units and self._target is None:
            raise InputError(
                f"convert_units needs a unit to convert to. {NAME_A_UNIT}.", code="unit-mismatch"
            )

    def column(self, table: Table, column: int, cells: list[Any], uses: Uses) -> list[Any]:
        """Return a column's values, converted from the units that the table states for it.

        `cells` has each row's value, with the unit that is written after it or None.
        """
        heading = without_minimum(table.header.cells[column], table.header.cells)
        stated = _stated(table, column, heading)
        subject = f"column {quoted(table.header.cells[column])}"
        has_unit = {"time", "rate"}.intersection(uses) or _LOGARITHM.search(heading)
        if not any(stated) and has_unit and self._convert_units is not False:
            below = [f"({row.cell(column)})" for row in table.subheaders if row.cell(column)]
            self._check_unread(subject, [heading, *below])
        return self.convert(subject, table.rows, cells, stated, uses)

    def convert(
        self, subject: str, rows: Sequence[Row], cells: list[Any], stated: Units, uses: Uses
    ) -> list[Any]:
        """Return the values of the cells, converted where their uses or the scenario call for it.

        `stated` is the unit that the table gives for each cell, unless that has its own. `subject`
        is what messages call the cells.
        """
        alone = bool({"time", "rate"}.intersection(uses))
        wanted = alone if self._convert_units is None else self._convert_units and bool(uses)
        first = next(filter(None, stated), None)
        target = self._target if wanted and self._target else first or self._target
        if self._convert_units is False or not uses:
            stated = [None] * len(cells)
        units = [own or unit for (_, own), unit in zip(cells, stated, strict=True)]
        distinct = _checked(subject, rows, units, uses, target)
        self._seen += distinct
        self._unstated |= bool(uses) and None in units and self._convert_units is not False
        self._add_to_report(subject, units, distinct, target, first)
        if first and uses and self._convert_units is None:
            if self._target is None:
                self._report.unconverted.append(Unconverted(subject, first, alone))
            elif not alone and first.hours != self._target.hours:
                self._left.append(f"{subject} ({first.text})")
        if (
            wanted
            and first
            and target
            and first.hours != target.hours
            and self._convert_units is None
        ):
            self._check_expressions(subject, cells, first)
        return [
            _converted(value, unit, target) if unit and target else value
            for (value, _), unit in zip(cells, units, strict=True)
        ]

    def finish(self, texts: Iterable[Row], table: Table | None = None) -> None:
        """Warn of what was left as it is, and of units that only a title or a note states."""
        if self._left and self._target:
            self._report.warnings.append(
                f"{' and '.join(self._left)}: not converted to {self._target.text}, since "
                "arithmetic in the scenario may do that already. If it does, add convert_units = "
                "false beside the file, and if not, convert_units = true."
            )
        remedy = "Write it in the heading or in the cells, as in MTBF (years) or 2 yr."
        mentions = self._units_in_remarks(table) if table else []
        if self._unstated:
            mentions += [(row, _mentioned(c)) for row in texts for c in row.cells[:50] if c]
        for row, mentioned in mentions:
            if unit := self._other([mentioned]):
                problem = f"row {row.number} names the unit {quoted(unit.text)}"
                self._report.warnings.append(f"{problem}, which is not applied. {remedy}")
                break
        if not (table and self._unstated):
            return
        for column, heading in enumerate(table.header.cells):
            if re.search(r"\b(?:units?|uom|einheit)\b|^$", words(heading)):
                units = [read_unit(cell) for cell in set(table.cells(column)) if cell]
                if all(units) and (self._other(units) or len({u.hours for u in units if u}) > 1):
                    problem = f"column {quoted(heading)} holds units, which are not applied."
                    self._report.warnings.append(f"{problem} {remedy.replace(' it ', ' them ')}")

    def _units_in_remarks(self, table: Table) -> list[tuple[Row, Unit | None]]:
        """Return the units in remarks such as "value in years" that no column or cell has."""
        columns = [c for c, heading in enumerate(table.header.cells) if holds_remarks(heading)]
        found = ((row, _VALUE_IN.search(row.cell(c))) for c in columns for row in table.rows)
        units = ((row, read_unit(match[1])) for row, match in found if match)
        stated = {unit.hours for unit in self._seen}
        return [(row, unit) for row, unit in units if unit and unit.hours not in stated]

    def _other(self, units: Iterable[Unit | None]) -> Unit | None:
        """Return the first unit that is not the scenario's.

        If the scenario has no known unit, any plain one such as hours or years may be its own.
        """
        own = [self._target.hours] if self._target else HOURS.values()
        return next((unit for unit in units if unit and unit.hours not in own), None)

    def _check_unread(self, subject: str, texts: list[str]) -> None:
        """Warn if a heading seems to name a unit that could not be read."""
        if any(hints_at_unit(text, self._target) for text in texts):
            self._unstated = True
            self._report.warnings.append(
                f"{subject} seems to have a unit that consim does not know, and is not converted. "
                "Write it like (years), (minutes) or (per 10^6 h), or add convert_units = false "
                "beside the file."
            )

    def _check_expressions(self, subject: str, cells: list[Any], unit: Unit) -> None:
        """Warn that the expressions in a converted column are converted too."""
        if text := next((value for value, _ in cells if isinstance(value, str)), ""):
            self._report.warnings.append(
                f"{subject} is converted with its expressions, so {quoted(text)} is taken to be "
                f"{_in(unit)} too. If that is right, add convert_units = true beside the file."
            )

    def _add_to_report(
        self, subject: str, units: Units, distinct: list[Unit], to: Unit | None, first: Unit | None
    ) -> None:
        """Record in the report which units a column had, and what they were converted to."""
        changed = [unit for unit in distinct if to and unit.hours != to.hours]
        if changed and to:
            count = sum(unit in changed for unit in units)
            some = f"with {counted(count, 'cell')} " if count < len(units) else ""
            sources = " and ".join(unit.text for unit in changed[:3])
            goal = f"per {to.text}" if changed[0].is_rate and not to.is_rate else to.text
            subject += f" {some}converted from {sources} to {goal}"
        elif unit := first or next(iter(distinct), None):
            kept = self._target and unit.hours != self._target.hours
            if kept or unit.text not in subject:  # The heading may say it already.
                subject += f" {'left ' if kept else ''}{_in(unit)}"
        if subject.startswith("column "):
            self._report.columns.append(subject.removeprefix("column "))
        else:
            self._report.details.append(subject)


def _in(unit: Unit) -> str:
    return unit.text if unit.text.lower().startswith(("per ", "in ")) else f"in {unit.text}"


def _converted(value: float | str, unit: Unit, target: Unit) -> float | str:
    if isinstance(value, str):
        return unit.convert_expression(value, target)
    return unit.convert(value, target)


def _stated(table: Table, column: int, heading: str) -> Units:
    """Return each row's unit: from its cell's format, a row of units above, or the heading."""
    starts, units = [table.header.number], [unit_in(heading)]
    top = min(row.number for row in table.rows)
    for row in table.subheaders:
        if (cell := row.cell(column)) in NO_UNIT:
            continue
        repeated = forms(cell) & forms(table.header.cells[column])
        unit = unit_in(without_minimum(cell, row.cells)) if repeated else read_unit(cell)
        if unit is None and not repeated and any(units) and row.number > top:
            raise row.fault(
                heading, f"{quoted(cell)} is no unit that consim knows. Correct it.", "unknown-name"
            )
        if unit and row.number < top and units[0] and unit[:2] != units[0][:2]:
            problem = f"the unit {quoted(unit.text)} contradicts the heading. Correct one of them."
            raise row.fault(heading, problem, "unit-mismatch")
        starts.append(row.number)
        units.append(unit or units[-1])
    return [
        read_unit(cell.unit)
        if isinstance(cell := row.cell(column), Stored) and cell.unit
        else _scaled_once(units[bisect(starts, row.number) - 1], cell)
        for row in table.rows
    ]


def _scaled_once(unit: Unit | None, cell: str) -> Unit | None:
    """Return the unit without its scale, if the cell's value has that scale already.

    That is so for 5% under "%/yr", and for 12000 that is shown as 12 under "1000 h".
    """
    scale = cell.scale if isinstance(cell, Stored) else 100 if cell.endswith("%") else 1
    if scale == 100 and unit and "%" in unit.text:
        return unit._replace(hours=unit.hours / 100)
    if scale < 1 and unit and not unit.is_rate and unit.hours not in HOURS.values():
        return unit._replace(hours=unit.hours / round(1 / scale))
    return unit


def _checked(
    subject: str, rows: Sequence[Row], units: Units, uses: Uses, target: Unit | None
) -> list[Unit]:
    """Return the distinct units, after checking that they fit the column's uses and each other."""
    distinct = list({unit.text: unit for unit in units if unit}.values())
    for unit in distinct:
        where = f"row {rows[units.index(unit)].number}, {subject}: {quoted(unit.text)}"
        other = "time" if unit.is_rate else "rate"
        if other in uses:
            key = "rate" if unit.is_rate else "mean"
            problem = f"is the unit of a {unit.kind}, but a {other} belongs here."
            raise InputError(
                f"{where} {problem} Correct the unit, or use it as a law's {key}.",
                code="unit-mismatch",
            )
        if unit.is_rate != distinct[0].is_rate:
            problem = f"is the unit of a {unit.kind}, but the column has a {other} too."
            raise InputError(f"{where} {problem} Give it only one kind.", code="unit-mismatch")
        if target is None:
            problem = "cannot be converted, as the scenario has no known unit of time."
            raise InputError(f"{where} {problem} {NAME_A_UNIT}.", code="unit-mismatch")
    return distinct


def _mentioned(text: str) -> Unit | None:
    """Return the unit in a sentence such as "All times are in years", or None."""
    starts = re.finditer(r"\b(?=(?:in|per) )|[(\[:]", text[:400])
    for phrase in (re.split(r"[,;)\]]", text[start.end() : 400])[0] for start in starts):
        parts = phrase.strip(" .").split()
        for length in range(min(len(parts), 4), 0, -1):
            if len(start := " ".join(parts[:length])) > 1 and (unit := read_unit(start)):
                return unit
    return read_unit(text) if len(text) > 1 and text.lower().endswith(("s", "h", "yr")) else None
