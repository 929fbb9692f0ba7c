"""The report of what was read from a file, and the wording of its counts and lists."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from consim.files.tables.grid import Row, Sheet, quoted
from consim.model.time_units import Unit
from consim.spelling import printable_line

_MAX_LISTED = 6  # A list in a message shows at most this many entries.


class Unconverted(NamedTuple):
    """A column that keeps its unit, because the scenario names none to convert to."""

    subject: str  #: What messages call the column.
    unit: Unit
    alone: bool  #: Whether it serves as a time or a rate by itself, without arithmetic.


@dataclass
class FileReport:
    """What was read from one file and what was left out, with the texts of any warnings."""

    amount: str = ""
    sheet: str = ""
    #: The columns that are used, with their units.
    columns: list[str] = field(default_factory=list)
    details: list[str] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    order_warning: str = ""  #: This warning applies only if the order of the units matters.
    unconverted: list[Unconverted] = field(default_factory=list)

    def note(self, file: str, key: str) -> str:
        """Return the report as one line, without control characters that could steer a terminal."""
        sheet = f", sheet {quoted(self.sheet)}," if self.sheet else ""
        parts = [self.amount, *self.details]
        if self.columns:
            parts.insert(1, f"{plural('column', len(self.columns))} {', '.join(self.columns)}")
        if self.left_out:
            parts.append(f"left out {', '.join(self.left_out)}")
        return printable_line(f"read {file}{sheet} for {key}: {'; '.join(parts)}.")

    def leave_out(self, headings: Sequence[str], rows: Iterable[Row]) -> None:
        """Record the columns with these headings, and these rows, as not used."""
        if headings:
            names = [quoted(heading, 30) if heading else "one unnamed" for heading in headings]
            self.left_out.append(f"{plural('column', len(names))} {_abridged(names)}")
        if texts := [f"{row.number} ({quoted(row.first(), 30)})" for row in sorted(rows)]:
            self.left_out.append(f"{plural('row', len(texts))} {_abridged(texts)}")

    def check_sheet(self, sheet: Sheet, rows: Sequence[Row], used: dict[int, str]) -> None:
        """Warn of cells that are read although they are hidden, struck out or out of date.

        `used` has the heading of each column that is read.
        """
        self.sheet = sheet.title
        if not sheet.title:
            return
        numbers = {row.number for row in rows}
        if hidden := numbers.intersection(sheet.hidden_rows):
            how = "hidden by a filter" if sheet.filtered else "hidden"
            self._count_too(hidden, how, "Show the rows that belong to the table")
        elif sheet.filtered:
            self.warnings.append("the sheet has a filter, but all rows count. Clear the filter.")
        named = {(row.number, row.cells.index(row.first())) for row in rows}
        struck = {r for r, c in sheet.struck_out if (r, c) in named or c in used}
        if struck := struck & numbers:
            self._count_too(struck, "struck out", "Clear that format where it is a slip")
        unseen = [quoted(used[c]) for c in used if any(c in span for span in sheet.hidden_columns)]
        if unseen:
            columns = f"{plural('column', len(unseen))} {_abridged(unseen)}"
            self.warnings.append(f"the hidden {columns} may be out of use. Show and check it.")
        if stale := {row for row, column in sheet.stale if column in used} & numbers:
            self.warnings.append(
                f"the formulas in {row_numbers(stale)} count by saved values that the workbook "
                "marks as due for calculation. Recalculate it in a spreadsheet, and save it."
            )

    def _count_too(self, numbers: Collection[int], how: str, remedy: str) -> None:
        """Warn that these rows count, although they are hidden or struck out."""
        verbs = f"is {how}, but counts" if len(numbers) == 1 else f"are {how}, but count"
        self.warnings.append(f"{row_numbers(numbers)} {verbs}. {remedy}, and delete the others.")


def plural(noun: str, count: int) -> str:
    """Return the noun in the form that fits the count."""
    return noun if count == 1 else f"{noun}s"


def counted(count: int, noun: str) -> str:
    """Return a phrase such as "1 row" or "1,200 rows"."""
    return f"{count:,} {plural(noun, count)}"


def row_numbers(numbers: Collection[int]) -> str:
    """Return a phrase such as "rows 2 to 5, 8"."""
    return f"{plural('row', len(numbers))} {_runs(numbers)}"


def row_count(numbers: Collection[int]) -> str:
    """Return a phrase such as "5 rows (2 to 5, 8)"."""
    return f"{counted(len(numbers), 'row')} ({_runs(numbers)})"


def _runs(numbers: Collection[int]) -> str:
    runs: list[list[int]] = []
    for number in sorted(numbers):
        if runs and runs[-1][1] == number - 1:
            runs[-1][1] = number
        else:
            runs.append([number, number])
    texts = [str(first) if first == last else f"{first} to {last}" for first, last in runs]
    return _abridged(texts)


def _abridged(texts: Sequence[str]) -> str:
    more = f" and {len(texts) - _MAX_LISTED:,} more" if len(texts) > _MAX_LISTED else ""
    return ", ".join(texts[:_MAX_LISTED]) + more
