"""A diagram's transitions from a list of edges or from a matrix."""

import re
from collections.abc import Callable
from functools import partial
from typing import Any

from consim.errors import InputError
from consim.files.drawn import Drawn, check_transitions
from consim.files.tables.grid import Reference, quoted
from consim.files.tables.matrix import read_matrix
from consim.files.tables.notation import Notation, is_date, readings
from consim.files.tables.rows import refuse_comments
from consim.files.tables.table import Table, headers_in, read_grid

_HEADERS = (("from", "to", "rate"), ("source", "target", "rate"))
_PARTIAL_HEADERS = (("rate",), ("from", "to"))  # of edges that lack a column, and so of no matrix
_FLAGS = dict.fromkeys(["true", "yes", "y", "1"], True)
_FLAGS |= dict.fromkeys(["false", "no", "n", "0"], False)
_MARKED_NUMBER = re.compile(r"(?<![\w.,])\d+(?:[.,]\d+)+(?:[eE][+-]?\d+)?")
_WHOLE = re.compile(r"^([0-9]+)\.0$")
_GUARD = re.compile(r"^'(?= *[=+@-])")  # what keeps a spreadsheet from running a name


def read_chain(reference: Reference, value_of: Callable[[str], float], named: set[str]) -> Drawn:
    """`value_of` evaluates an expression, and `named` has the states that the scenario names."""
    grid = read_grid(reference, _HEADERS[0])
    if found := headers_in(grid, _HEADERS + _PARTIAL_HEADERS):
        header = next((header for header in _HEADERS if header in found), _HEADERS[0])
        return _edges(Table(grid, header), header, reference.decimal)

    def rates(cells: list[str]) -> Callable[[str], float | str]:
        return partial(_rate, _notation(cells, grid.delimiter, reference.decimal))

    return read_matrix(grid, rates, value_of, named)


def _edges(table: Table, header: tuple[str, ...], decimal: str | None) -> Drawn:
    check_transitions(len(table.rows))
    refuse_comments(table, "# ")
    source, target, rate = map(table.column, header)
    notation = _notation(table.read(rate, lambda cell: cell), table.delimiter, decimal)
    state = partial(_state, {})
    columns: dict[str, list[Any]] = {
        "from": table.read(source, state),
        "to": table.read(target, state),
        "rate": table.read(rate, partial(_rate, notation)),
    }
    if (repair := table.find("repair")) is not None:
        columns["repair"] = table.read(repair, _flag)
    up: list[str] = []
    for end in ("from", "to"):
        if (column := table.find(f"{end}_up")) is not None:
            flags = zip(columns[end], table.read(column, _flag), strict=True)
            up += [name for name, works in flags if works]
    transitions = [
        dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)
    ]
    labels = {"up": list(dict.fromkeys(up))} if up else {}
    return Drawn(transitions, [row.number for row in table.rows], labels, _repeats(table))


def _repeats(table: Table) -> list[str]:
    first: dict[tuple[str, ...], int] = {}
    for number, cells in table.rows:
        if (earlier := first.setdefault(tuple(cells), number)) != number:
            return [f"row {number} repeats row {earlier}, and their rates add up."]
    return []


def _state(seen: dict[str, str], cell: str) -> str:
    if not cell:
        raise InputError("the cell is empty. Name a state in every row.")
    name = _GUARD.sub("", str(cell))
    plain = _WHOLE.sub(r"\1", " ".join(name.casefold().split()))
    if (first := seen.setdefault(plain, name)) != name:
        problem = f"{quoted(name)} and {quoted(first)} may be one state or two."
        raise InputError(f"{problem} Spell them alike, or more differently.")
    return first


def _flag(cell: str) -> bool:
    if cell.lower() not in _FLAGS:
        problem = f"{quoted(cell)} is not known." if cell else "the cell is empty."
        raise InputError(f"{problem} Write true or false.")
    return _FLAGS[cell.lower()]


def _notation(cells: list[str], delimiter: str | None, decimal: str | None) -> Notation:
    numbers = ([cell] if not cell or cell[-1].isdigit() else _literals(cell) for cell in cells)
    return Notation((number for each in numbers for number in each), delimiter, decimal)


def _literals(expression: str) -> list[str]:
    """Those with a mark. Between the arguments of a function, a comma is no decimal one."""
    return [] if re.search("min|max", expression) else _MARKED_NUMBER.findall(expression)


def _rate(notation: Notation, cell: str) -> float | str:
    """A number, or an expression with decimal points."""
    try:
        return notation.number(cell)
    except InputError:
        if not cell or is_date(cell) or readings(cell):
            raise
    if not _literals(cell):
        return cell
    return _MARKED_NUMBER.sub(lambda number: repr(notation.number(number[0])), cell)
