"""Reading the rates of a chain, which may be numbers, numbers with a unit, or expressions."""

import re
from collections.abc import Mapping

from consim.errors import InputError
from consim.files.expression import CONSTANTS, parse
from consim.files.scope import Scope
from consim.files.tables.notation import Notation, is_date, is_value, possible_numbers, without_unit
from consim.model.fields import ANY
from consim.model.time_units import Unit
from consim.spelling import known_as

_MARKED_NUMBER = re.compile(r"(?<![\w.,])\d+(?:[.,]\d+)+(?:[eE][+-]?\d+)?")


class Rates:
    """Reads each cell in the notation that all of `cells` show."""

    def __init__(
        self,
        cells: list[str],
        delimiter: str | None,
        decimal: str | None,
        parameters: Mapping[str, float],
    ) -> None:
        numbers = ([cell] if not cell or cell[-1].isdigit() else _literals(cell) for cell in cells)
        self._notation = Notation((n for each in numbers for n in each), delimiter, decimal)
        self._parameters = parameters

    def read(self, cell: str) -> tuple[float | str, Unit | None]:
        """Return a number or an expression with decimal points, and the cell's own unit or None."""
        try:
            return self._notation.number(cell), None
        except InputError:
            if not cell or cell.startswith("#") or is_date(cell) or possible_numbers(cell):
                raise
        number, unit = without_unit(cell)
        # A parameter that is named like a unit keeps its meaning.
        if unit and not _is_expression(self._parameters, cell):
            return self._notation.number(number), unit
        if not _literals(cell):
            return cell, None
        return _MARKED_NUMBER.sub(lambda found: repr(self._notation.number(found[0])), cell), None

    def value(self, rate: float | str) -> float:
        """Return the value of a rate at the scenario's parameters."""
        return ANY.one(Scope(self._parameters).attach(rate)) if isinstance(rate, str) else rate


def is_rate(parameters: Mapping[str, float], cell: str) -> bool:
    """Return whether the cell can be a rate, as opposed to a remark."""
    if is_value(cell):
        return True
    return not is_date(cell) and _is_expression(parameters, cell)


def _is_expression(parameters: Mapping[str, float], cell: str) -> bool:
    """Return whether the cell is an expression all of whose names are defined."""
    try:
        names = parse(_MARKED_NUMBER.sub("1", cell)).names
    except InputError:
        return False
    return all(known_as(name, parameters) in parameters or name in CONSTANTS for name in names)


def _literals(expression: str) -> list[str]:
    """Return the numbers in an expression that have a point or a comma.

    The list is empty where min, max or if is called, since a comma may separate arguments there.
    """
    return (
        [] if re.search(r"(?:min|max|if) *\(", expression) else _MARKED_NUMBER.findall(expression)
    )
