"""Which of a table's rows are records, and in what order."""

import re

from consim.errors import InputError
from consim.files.tables.grid import Row, quoted
from consim.files.tables.notation import readings
from consim.files.tables.table import Table

_SUMMARIES = {"total", "totals", "subtotal", "grand total", "sum", "mean", "average", "median"}
#: In a longer label, these count only at the foot of a table.
_FOOTER = re.compile(
    r"\b(?:(?:sub)?tota(?:ls?|le|al)|sum(?:me|a)?|somme|gesamt|mean|average|avg|median?|moyenne|"
    r"mittel(?:wert)?|promedio|min(?:imum)?|max(?:imum)?|st(?:an)?d(?:ard|ev)?|count)\b|^[Σ∑Ø]",
    re.IGNORECASE,
)
_WHOLE = re.compile(r"([0-9]{1,9})(?:[.,]0{1,2})?")


def refuse_strays(table: Table) -> None:
    """Rows that have numbers, but may not be meant as data."""
    rows = table.rows
    labels = [_label(row) for row in rows]
    for row, label in zip(rows, labels, strict=True):
        if label in _SUMMARIES and (label == "subtotal" or labels.count(label) == 1):
            raise _summary(row, label)
    if sum(bool(_FOOTER.search(label)) for label in labels[:2]) < 2:  # Or they are all named so.
        for row, label in zip(rows[1:][-1:], labels[-1:], strict=False):
            if _FOOTER.search(label):
                raise _summary(row, label)
    if len(rows) > 2 and rows[-1].number > rows[-2].number + 1 and _is_nameless(rows):
        problem = "stands apart and has no name, as a summary would. Remove it, or name it."
        raise InputError(f"row {rows[-1].number} {problem}")
    refuse_comments(table, "#")


def refuse_comments(table: Table, mark: str) -> None:
    marked = [row for row in table.rows if row.cells[0].startswith(mark)]
    if 0 < len(marked) < len(table.rows):
        problem = "starts with # but has numbers, so it may be a comment or data."
        raise InputError(f"row {marked[0].number} {problem} Remove the row, or the #.")


def order_by_position(table: Table) -> None:
    """A spreadsheet is easily sorted by something else."""
    for column in (table.find("position"), table.find("i")):
        if column is None or not _counts([row.cell(column) for row in table.rows]):
            continue
        places = {row.number: _WHOLE.fullmatch(row.cell(column)) for row in table.rows}
        numbers = {number: int(place[1]) if place else -1 for number, place in places.items()}
        table.rows.sort(key=lambda row: numbers[row.number])
        for position, row in enumerate(table.rows, int(numbers[table.rows[0].number] != 0)):
            if numbers[row.number] != position:
                wanted = f"position {position}" if places[row.number] else "a whole number"
                problem = f"expected {wanted}, but found {quoted(row.cell(column))}."
                remedy = "Give each position one row, or rename the column."
                raise row.fault(table.header.cells[column], f"{problem} {remedy}")


def _counts(cells: list[str]) -> bool:
    """As opposed to names of places, or distances along a line."""
    others = [cell for cell in cells if not _WHOLE.fullmatch(cell)]
    return len(others) < len(cells) and not (others and all(map(readings, others)))


def _label(row: Row) -> str:
    return next(filter(None, row.cells)).rstrip(": ").lower()


def _summary(row: Row, label: str) -> InputError:
    problem = f"{quoted(label)} looks like a summary of other rows. Remove the row, or rename it."
    return InputError(f"row {row.number}: {problem}")


def _is_nameless(rows: list[Row]) -> bool:
    first = next(index for index, cell in enumerate(rows[0].cells) if cell)
    return not rows[-1].cell(first) and all(row.cell(first) for row in rows[:-1])
