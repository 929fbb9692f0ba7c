"""Reading a diagram's transitions from a list of edges or from a matrix."""

import re
from collections.abc import Iterable, Mapping
from functools import partial
from itertools import islice
from typing import Any
from unicodedata import normalize

from consim.errors import InputError
from consim.files.tables.conversion import Conversion
from consim.files.tables.diagram_file import DiagramFile, check_transitions
from consim.files.tables.grid import Reference, quoted
from consim.files.tables.labels import Labels, is_note
from consim.files.tables.matrix import read_matrix
from consim.files.tables.notation import is_number
from consim.files.tables.rates import Rates
from consim.files.tables.report import FileReport, row_count
from consim.files.tables.sections import keep_records, refuse_comments
from consim.files.tables.summaries import is_summary, summary_error
from consim.files.tables.table import Table, headers_in, read_grid

_HEADERS = (("from", "to", "rate"), ("source", "target", "rate"))
# A table with these headings is a list of edges that lacks a column, unless it reads as a matrix.
_PARTIAL_HEADERS = (("rate",), ("from", "to"))
_FLAGS = dict.fromkeys(["true", "yes", "y", "1"], True)
_FLAGS |= dict.fromkeys(["false", "no", "n", "0"], False)
_WHOLE = re.compile(r"^([0-9]+)\.0$")
# This apostrophe keeps a spreadsheet from taking a name for a formula.
_GUARD = re.compile(r"^'(?= *[=+@-])")


class _States(Labels):
    """The names of the states. A row of edges is a record only if it starts with one of them."""

    def __init__(self, names: Iterable[str]) -> None:
        self._known = set(map(str.casefold, names))
        super().__init__(islice(self._known, 1_000))

    def include_like(self, text: str) -> bool:
        return text.casefold() in self._known

    def exclude(self, text: str) -> bool:
        return not self.include_like(text)


def read_chain(
    reference: Reference, parameters: Mapping[str, float], named: set[str]
) -> DiagramFile:
    """Read a list of edges if the file has the headings of one, and otherwise a matrix.

    `named` has the states that the scenario names, in lower case.
    """
    grid = read_grid(reference, _HEADERS[0], [*_HEADERS[1:], named])
    found = headers_in(grid, _HEADERS + _PARTIAL_HEADERS)
    header = next((header for header in _HEADERS if header in found), None)
    if header is None:
        try:
            return read_matrix(grid, reference, parameters, named)
        except InputError:
            if not found:
                raise
    header = header or _HEADERS[0]
    return _edges(Table(grid, header), header, reference, parameters)


def _edges(
    table: Table, header: tuple[str, ...], reference: Reference, parameters: Mapping[str, float]
) -> DiagramFile:
    """Read a table with a row for each transition."""
    check_transitions(len(table.rows))
    source, target, rate = used = list(map(table.column, header))
    report = FileReport()
    _keep_edges(table, source, target, rate)
    rates = Rates(table.cells(rate), table.delimiter, reference.decimal, parameters)
    state = partial(_state, {})
    columns: dict[str, list[Any]] = {
        "from": table.read(source, state),
        "to": table.read(target, state),
    }
    conversion = Conversion(reference, report)
    cells = table.read(rate, rates.read)
    columns["rate"] = conversion.column(table, rate, cells, ["rate"])
    conversion.finish(table.text, table)
    if (repair := table.find("repair")) is not None:
        columns["repair"] = table.read(repair, _flag)
        used.append(repair)
    up: list[str] = []
    for end in ("from", "to"):
        if (column := table.find(f"{end}_up")) is not None:
            flags = zip(columns[end], table.read(column, _flag), strict=True)
            up += [name for name, works in flags if works]
            used.append(column)
    transitions = [
        dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)
    ]
    labels = {"up": list(dict.fromkeys(up))} if up else {}
    rows = [row.number for row in table.rows]
    report.amount = row_count(rows)
    others = [quoted(table.header.cells[column]) for column in used if column != rate]
    report.columns[:0] = others
    table.add_to_report(used, report)
    report.warnings += _repeats(table)
    return DiagramFile(transitions, rows, labels, report)


def _keep_edges(table: Table, source: int, target: int, rate: int) -> None:
    """Move the rows that are not transitions out of `table.rows`."""
    edges = (
        row
        for row in table.rows
        if row.cell(target) and (is_number(row.cell(rate)) or not is_note(row.first(), True))
    )
    states = _States(filter(None, (row.cell(end) for row in edges for end in (source, target))))
    keep_records(table, [rate], source, states)
    refuse_comments(table, "# ")
    for row in table.rows:
        if not row.cell(target) and is_summary(row.first()):
            raise summary_error(row)


def _repeats(table: Table) -> list[str]:
    """Return a warning about the first row that repeats an earlier one, if there is any."""
    first: dict[tuple[str, ...], int] = {}
    for number, cells in table.rows:
        if (earlier := first.setdefault(tuple(cells), number)) != number:
            return [f"row {number} repeats row {earlier}, and their rates add up."]
    return []


def _state(seen: dict[str, str], cell: str) -> str:
    """Return the state that a cell names. `seen` has the first spelling of each state so far."""
    if not cell:
        raise InputError("the cell is empty. Name a state in every row.")
    name = _GUARD.sub("", str(cell))
    composed = normalize("NFC", name)  # An accent may be stored apart from its letter.
    first = seen.setdefault(_WHOLE.sub(r"\1", " ".join(composed.casefold().split())), name)
    if first != name and normalize("NFC", first) != composed:
        problem = f"{quoted(name)} and {quoted(first)} may be one state or two."
        raise InputError(
            f"{problem} Spell them alike, or more differently.", code="ambiguous-table"
        )
    return first


def _flag(cell: str) -> bool:
    if cell.lower() not in _FLAGS:
        problem = f"{quoted(cell)} is not known." if cell else "the cell is empty."
        raise InputError(f"{problem} Write true or false.")
    return _FLAGS[cell.lower()]
