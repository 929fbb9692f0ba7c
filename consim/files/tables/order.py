"""The order of a table's units, which sorting a spreadsheet easily upsets."""

import re
from collections.abc import Collection

from consim.files.tables.grid import calculated, quoted
from consim.files.tables.headings import words
from consim.files.tables.notation import possible_numbers
from consim.files.tables.sections import PLACE
from consim.files.tables.table import Table

_WHOLE = re.compile(r"([0-9]{1,9})(?:[.,]0{1,2})?")
_NUMBERED = re.compile(r"(\D*)([0-9]{1,9})(?:[.,]0{1,2})?")
_ROW_COUNTS = {"no", "nr", "index"}
#: Such columns hold small whole numbers for reasons of their own.
_NO_PLACE = re.compile(
    r"\b(?:qty|quantity|count|spares|priority|rank|criticality|class|crew|failures|repairs|age"
    r"|cost|weight|mt[bt][fr]|shape|beta|rev|revision)\b"
)


def position_column(table: Table) -> int | None:
    """Return the column `i` or `position` if it has whole numbers, which then set the order."""
    for column in (table.find("i"), table.find("position")):
        if column is not None and _counts(table.read(column, calculated)):
            return column
    return None


def order_by(table: Table, column: int) -> list[int]:
    """Return the index of each position's row. The positions may count from 0 or from 1."""
    places = [_WHOLE.fullmatch(cell) for cell in table.cells(column)]
    numbers = [int(place[1]) if place else -1 for place in places]
    order = sorted(range(len(numbers)), key=numbers.__getitem__)
    for position, index in enumerate(order, int(numbers[order[0]] != 0)):
        if numbers[index] != position:
            row = table.rows[index]
            wanted = f"position {position}" if places[index] else "a whole number"
            problem = f"expected {wanted}, but found {quoted(row.cell(column))}."
            remedy = "Give each position one row and remove any summary, or rename the column."
            raise row.fault(table.header.cells[column], f"{problem} {remedy}")
    return order


def warning_about_order(table: Table, used: Collection[int]) -> str:
    """Return a warning if a column seems to number the units in another order, or else ""."""
    in_order, shuffled = set(), []
    for column in table.unused(used):
        heading = words(table.header.cell(column))
        is_place = bool(PLACE.fullmatch(heading))
        numbers = [] if _NO_PLACE.search(heading) else _numbers(table, column, is_place)
        if numbers != sorted(numbers):
            plain = bool(_WHOLE.fullmatch(table.rows[0].cell(column)))
            shuffled.append((not is_place, not plain, column))
        elif numbers and is_place:
            in_order.add(heading)
    if not shuffled:
        return ""
    is_no_place, is_tag, column = min(shuffled)
    # A column of places that is in order outweighs others. A mere count of rows outweighs tags.
    if is_no_place and (in_order if is_tag else in_order - _ROW_COUNTS):
        return ""
    return (
        f"column {quoted(table.header.cell(column))} numbers the units in another order "
        "than the rows have, and the rows' order is used. To settle it, give the places from 1 in "
        "a column named position."
    )


def _counts(cells: list[str]) -> bool:
    """Return whether the cells number the positions, and are not names or distances."""
    others = [cell for cell in cells if not _WHOLE.fullmatch(cell)]
    return len(others) < len(cells) and not (others and all(map(possible_numbers, others)))


def _numbers(table: Table, column: int, is_place: bool) -> list[float]:
    """Return the numbers of a column that counts the rows, as 3, 1, 2 or P-102, P-101 do.

    For any other column the list is empty.
    """
    cells, stems, numbers = table.cells(column), set(), []
    for cell in cells:
        if match := _NUMBERED.fullmatch(cell):
            stems.add(match[1])
            numbers.append(float(match[2]))
        elif is_place and (found := possible_numbers(cell)):
            stems.add("")
            numbers.append(min(found.values()))
        else:
            return []
    if len(stems) > 1 or len(set(numbers)) < len(cells):
        return []
    consecutive = max(numbers) - min(numbers) == len(cells) - 1
    # Years can be consecutive too.
    counting = consecutive and (min(numbers) <= 1 or stems != {""})
    return numbers if is_place or counting else []
