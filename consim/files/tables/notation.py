"""Reading the numbers in cells, where "1,234" may have a decimal comma or be in thousands."""

import re
from collections.abc import Iterable

from consim.errors import InputError
from consim.files.tables.grid import Stored, Uncalculated, quoted
from consim.model.time_units import Unit, read_quantity
from consim.spelling import scientific

_OTHER = {".": ",", ",": "."}
_PATTERNS = {
    mark: re.compile(
        rf"([+-]?) ?(?=\{mark}?\d)(?:(\d*)(?:\{mark}(\d*))?(e[+-]?\d+)?"
        rf"|([1-9]\d{{0,2}}(?:[{other} '\u2019]\d{{3}})+)(?:\{mark}(\d*))?) ?(%?)",
        re.ASCII,
    )
    for mark, other in _OTHER.items()
}
_DATE = re.compile(r"\d+([-/.])\d+\1\d+\b.*|\d+:\d\d.*")
_SPREADSHEET_ERROR = re.compile(r"#(?:N/A|[A-Z/0]+[!?])")
_BEYOND_DOUBT = re.compile(r"\d{1,15}|0\.\d+|\d+\.(?:\d\d?|\d{4,})", re.ASCII)


def possible_numbers(cell: str) -> dict[str, float]:
    """Return the cell's value for each decimal mark, "." or ",", with which it is a number."""
    text, found = scientific(cell) if len(cell) < 400 else "", {}
    for mark, pattern in _PATTERNS.items():
        if match := pattern.fullmatch(text):
            sign, whole, fraction, exponent, grouped, rest, percent = match.groups("")
            digits = whole or re.sub(r"\D", "", grouped) or "0"
            power = int(exponent[1:] or 0)
            if percent:
                power -= 2
            found[mark] = float(f"{sign}{digits}.{fraction or rest}e{power}")
    return found


def without_unit(cell: str) -> tuple[str, Unit | None]:
    """Split a cell such as "2 yr" into number and unit. Any other cell is returned whole."""
    if cell[-1:].isdigit() and not cell.endswith(("-1", "\u22121", "\u00b9")):
        return cell, None
    return read_quantity(cell) or (cell, None)


def is_number(cell: str) -> bool:
    """Return whether the cell is a number with either decimal mark."""
    return bool(_BEYOND_DOUBT.fullmatch(cell) or possible_numbers(cell))


def is_value(cell: str) -> bool:
    """Return whether the cell is a number, with or without a unit, or an uncalculated formula."""
    return isinstance(cell, Uncalculated) or is_number(without_unit(cell)[0])


def is_date(cell: str) -> bool:
    """Return whether the cell looks like a date or a time of day."""
    return bool(_DATE.fullmatch(cell))


class Notation:
    """How a table writes numbers, as far as the scenario says or its `cells` show."""

    def __init__(self, cells: Iterable[str], delimiter: str | None, decimal: str | None) -> None:
        self._declared = decimal
        self._marks: set[str] = set()
        self._grouped = False
        for cell in cells:
            if isinstance(cell, Stored) or cell.isdigit():
                continue
            if _BEYOND_DOUBT.fullmatch(cell):
                self._marks.add(".")
            elif len(found := possible_numbers(cell)) == 1:
                self._marks.update(found)
                self._grouped |= _OTHER[next(iter(found))] in cell
        if not self._marks and delimiter in (",", ""):
            self._marks = {"."}

    def number(self, cell: str) -> float:
        """Return the cell's number, or refuse it if the decimal mark is in doubt and matters."""
        if isinstance(cell, Stored) or (self._declared != "," and _BEYOND_DOUBT.fullmatch(cell)):
            return float(cell)
        found = possible_numbers(cell)
        if not found:
            raise InputError(_why_not(cell))
        if self._declared:
            if self._declared not in found:
                raise InputError(f'{quoted(cell)} does not fit decimal = "{self._declared}".')
            return found[self._declared]
        if len(set(found.values())) == 1:
            return found.popitem()[1]
        # One comma among decimal points may be a slip as well as a separator of thousands.
        if len(self._marks) == 1 and (self._grouped or next(iter(self._marks)) in cell):
            return found[next(iter(self._marks))]
        low, high = sorted(found.values(), key=abs)
        raise InputError(
            f"{quoted(cell)} is ambiguous: it may be {low:g} or {high:g}. Name the decimal mark in "
            'the scenario, beside the file: decimal = "." or decimal = ",".',
            code="ambiguous-table",
        )


def _why_not(cell: str) -> str:
    """Explain why the cell is not a number, and what to do about it."""
    if not cell:
        return "the cell is empty. Fill it in, or remove the row."
    if is_date(cell):
        return f"{quoted(cell)} is a date or a time of day. Give a plain number."
    if _SPREADSHEET_ERROR.fullmatch(cell):
        return f"{quoted(cell)} is the error of a formula. Correct that in the spreadsheet."
    if possible_numbers(cell.lstrip(">\u2265").rstrip("+")):
        return f"{quoted(cell)} is only a lower bound, as of a suspension. Give the time itself."
    return f"{quoted(cell)} is not a number. Write it like 1200, 0.5, 1.5e-3 or 2 yr."
