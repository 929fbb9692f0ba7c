"""Telling records from the rows that hold no data: units, headings of sections, and notes."""

import re
from collections.abc import Collection

from consim.errors import InputError
from consim.files.tables.grid import Row, Uncalculated, quoted
from consim.files.tables.headings import forms, words
from consim.files.tables.labels import Labels, is_footnote, is_note, is_section, pattern
from consim.files.tables.notation import is_number, is_value
from consim.files.tables.table import Table
from consim.model.time_units import read_unit

MISSING = {"n/a", "n.a.", "na", "nan", "inf", "null", "none", "tbd", "tba", "unknown", "?", "-"}
NO_UNIT = ("", "-", "\u2013", "\u2014", "[-]", "(-)", "[1]")
#: The headings of a column that identifies the units.
TAG = re.compile(r"(?:\w+ )?(?:tag|id|serial|kks)(?: (?:no|nr|number|id|name))?")
#: The headings of a column that names the units, or perhaps only their kinds.
NAME = re.compile(r"(?:name|label|unit|item|asset|equipment|component)(?: (?:no|nr|number|name))?")
#: The headings of a column that numbers the units' positions.
PLACE = re.compile(
    r"(?:(?:line )?(?:pos|position|station|order|seq|sequence|slot|place|index|km|chainage)"
    r"(?: (?:no|nr|number|in line))?|no|nr|i)"
)
_UNITS = re.compile(r"\W*(?:units?|uom|einheit(?:en)?|unit[eé]s?|unidad(?:es)?)\W*", re.IGNORECASE)


def label_column(table: Table, used: Collection[int]) -> int | None:
    """Return the column that names the rows: one of tags, or else the first whose cells differ."""
    rows = [row for row in table.rows[:1_000] if any(is_value(row.cell(c)) for c in used)]
    tags, found, named = [], [], []
    for column in table.unused(used)[:50]:
        cells = [cell for row in rows if (cell := row.cell(column))]
        heading = words(table.header.cell(column))
        if not cells or 2 * len(cells) < len(rows):
            continue
        if TAG.fullmatch(heading):
            return column
        measured = is_number(cells[0]) and cells[0] != "1" and not PLACE.fullmatch(heading)
        if 2 * len(set(cells)) > len(cells) and not measured:
            found.append(column)
            are_tags = all(pattern(cell) and cell[0].isalpha() for cell in cells)
            if are_tags and len(set(cells)) == len(rows):
                tags.append(column)
        elif NAME.fullmatch(heading) and not read_unit(cells[0]):
            named.append(column)
    return next(iter(tags + found + named), None)


def keep_records(
    table: Table, used: Collection[int], label: int | None, labels: Labels | None = None
) -> list[str]:
    """Move the rows that are not records out of `table.rows`, and return any warnings about them.

    `used` are the columns of numbers, and `label` is the one that names the rows. A row that may be
    a record with missing numbers stays, so that reading it fails.
    """
    if labels is None:
        complete = (row for row in table.rows[:10_000] if _is_complete(row, used))
        labels = Labels([] if label is None else (row.cell(label) for row in complete))
    records, doubtful, previous = [], [], table.header
    end = next((row.number for row in reversed(table.rows) if _is_complete(row, used)), 0)
    for row in table.rows:
        name = "" if label is None else row.cell(label)
        if all(is_number(row.cell(column)) for column in used):
            if ":" in row.cells[0] and is_note(row.cells[0], with_colon=True):
                problem = f"{quoted(row.cells[0])} starts like a note, but the row has numbers."
                raise InputError(
                    f"row {row.number}: {problem} Remove the row, or rename it.",
                    code="ambiguous-table",
                )
            records.append(row)
        elif _repeats_header(table, row, used):
            table.subheaders.append(row)
        elif labels.include_like(name):
            records.append(row)
        elif _has_units(table, row, used, name, labels, first=previous is table.header):
            table.subheaders.append(row)
        elif _is_text(row, used, name, labels, heads_records=row.number < end):
            table.text.append(row)
        elif name and sum(map(bool, row.cells)) == 1 and not is_number(name):
            table.text.append(row)
            if row.number == previous.number + 1:  # An empty row sets a heading off.
                doubtful.append(row)
        else:
            records.append(row)
        previous = row
    table.rows = records
    if not doubtful:
        return []
    more = f", as are {len(doubtful) - 1} more" if len(doubtful) > 1 else ""
    return [
        f"row {doubtful[0].number} has only {quoted(doubtful[0].first())}, and is left out as a "
        f"heading{more}. If it is a record, fill it in. If it is a heading, end it with a colon."
    ]


def refuse_comments(table: Table, mark: str) -> None:
    """Refuse a record that starts with the mark of a comment, unless all records do."""
    marked = [row for row in table.rows if row.cells[0].startswith(mark)]
    marked = [row for row in marked if not re.fullmatch(r"#[A-Z/0]+[!?]?", row.cells[0])]
    if 0 < len(marked) < len(table.rows):
        problem = "starts with # but has numbers, so it may be a comment or data."
        raise InputError(
            f"row {marked[0].number} {problem} Remove the row, or the #.", code="ambiguous-table"
        )


def names_units(text: str) -> bool:
    """Return whether the text is a word such as "Units", which labels a row of units."""
    return bool(_UNITS.fullmatch(text))


def _is_complete(row: Row, used: Collection[int]) -> bool:
    """Return whether the row has a value in each used column, and is not labelled as text."""
    cells = [row.cell(column) for column in used]
    return all(map(is_value, cells)) and not (names_units(row.first()) or is_note(row.first()))


def _repeats_header(table: Table, row: Row, used: Collection[int]) -> bool:
    return all(forms(row.cell(column)) & forms(table.header.cell(column)) for column in used)


def _has_units(
    table: Table, row: Row, used: Collection[int], name: str, labels: Labels, first: bool
) -> bool:
    """Return whether this is a row of units. `first` says that it is right under the header."""
    if any(is_number(cell) for cell in row.cells):
        return False
    # A heading that is merged over two rows shows up in both.
    own = [row.cell(column) for column in used if row.cell(column) != table.header.cell(column)]
    cells = [cell for cell in own if cell not in NO_UNIT]
    unnamed = not name or names_units(name) or name in table.header.cells
    if any(is_value(cell) and not read_unit(cell) for cell in cells):
        return False
    if any(read_unit(cell) and not is_value(cell) for cell in cells):
        return True
    if not (first and unnamed and any(own)) or MISSING.intersection(map(str.lower, cells)):
        return False
    if labels.names or all(cell.startswith(("(", "[")) for cell in cells):
        return bool(cells or labels.names) or len(own) > 1
    # Without names, only the next row shows whether "1/h" or "1000 h" is a unit or a value.
    below = table.rows[1:2]
    if not (
        all(map(read_unit, cells)) and below and all(is_number(below[0].cell(c)) for c in used)
    ):
        return False
    if all(re.match("1 ?/", cell) for cell in cells):
        return True
    problem = f"{quoted(cells[0])} may be the column's unit or its first value."
    raise InputError(
        f"row {row.number}: {problem} Put a unit in brackets, or a value without it.",
        code="ambiguous-table",
    )


def _is_text(
    row: Row, used: Collection[int], name: str, labels: Labels, heads_records: bool
) -> bool:
    """Return whether the row is surely a heading or a note."""
    cells = [row.cell(column) for column in used]
    filled = [cell for cell in row.cells if cell and not isinstance(cell, Uncalculated)]
    if any(isinstance(cell, Uncalculated) for cell in cells):
        return False
    if not filled or is_note(filled[0], with_colon=True):
        return True
    first = filled[0]
    if any(is_value(cell) or cell.lower() in MISSING for cell in [first, *cells]):
        return False
    if is_note(first):
        return True
    if first in cells:  # It stands where a number belongs, and may be a remark in place of one.
        alone = len(filled) == 1 and not first[0].isdigit() and not first.startswith("#")
        return alone and (is_section(first) or is_footnote(first) or labels.are_shorter(first))
    if is_footnote(first) or labels.are_shorter(first):
        return bool(labels.names) or len(filled) == 1 or first.startswith("#")
    if any(cells):
        return False
    unlike_records = not name or (heads_records and labels.exclude(name))
    return is_section(first) or (len(filled) == 1 and unlike_records)
