"""Reading a sheet's XML for its extent, its formulas, and its hidden and merged cells.

The streaming reader of openpyxl does not give these. Its other reader does, but builds every cell,
even those of a million rows that hold only formatting.
"""

import posixpath
from dataclasses import dataclass, field
from xml.etree.ElementTree import Element, fromstring, iterparse
from zipfile import ZipFile

from openpyxl.utils.cell import coordinate_to_tuple, range_boundaries

from consim.files.tables.grid import check_cells

_TRUE, _FALSE = ("1", "true"), ("0", "false")


@dataclass
class Markup:
    """What a sheet's XML says about its cells. Rows count from 1, and columns from 0."""

    #: The width of each row that holds something.
    widths: dict[int, int] = field(default_factory=dict)
    uncalculated: dict[tuple[int, int], str] = field(default_factory=dict)
    stale: set[tuple[int, int]] = field(default_factory=set)
    hidden_rows: set[int] = field(default_factory=set)
    hidden_columns: list[range] = field(default_factory=list)
    #: The rows and columns of each.
    merged: list[tuple[range, range]] = field(default_factory=list)
    filtered: bool = False


def read_markup(archive: ZipFile, title: str) -> Markup:
    """Return the markup of the sheet with this title."""
    parts = _targets(archive, "")
    book_path = next(path for kind, path in parts.values() if kind.endswith("/officeDocument"))
    book = fromstring(archive.read(book_path))
    entry = next(each for each in book.iterfind(".//{*}sheet") if each.get("name") == title)
    link = next(value for key, value in entry.items() if key.endswith("}id"))
    due = any(map(_calculation_is_due, book.iterfind("{*}calcPr")))
    markup, number = Markup(), 0
    with archive.open(_targets(archive, book_path)[link][1]) as source:
        for _, element in iterparse(source):
            match element.tag.rpartition("}")[2]:
                case "row":
                    number = int(float(element.get("r", number + 1)))
                    _read_row(element, number, markup, due)
                    element.clear()
                case "col" if _is_hidden(element, "width"):
                    first, last = int(element.attrib["min"]), int(element.attrib["max"])
                    markup.hidden_columns.append(range(first - 1, last))
                case "mergeCell":
                    left, top, right, bottom = range_boundaries(element.attrib["ref"])
                    markup.merged.append((range(top, bottom + 1), range(left - 1, right)))
                case "filterColumn" if len(element):
                    markup.filtered = True
    check_cells(max(sum(markup.widths.values()), max(markup.widths, default=0)))
    return markup


def _targets(archive: ZipFile, path: str) -> dict[str, tuple[str, str]]:
    """Return the kind and the path of each part that this one refers to, by the reference's id."""
    folder, name = posixpath.split(path)
    links = fromstring(archive.read(posixpath.join(folder, "_rels", f"{name}.rels")))
    return {
        link.attrib["Id"]: (
            link.attrib["Type"],
            posixpath.normpath(posixpath.join(folder, link.attrib["Target"])).lstrip("/"),
        )
        for link in links
    }


def _calculation_is_due(settings: Element) -> bool:
    return (
        settings.get("fullCalcOnLoad") in _TRUE
        or settings.get("calcCompleted") in _FALSE
        or (settings.get("calcMode") == "manual" and settings.get("calcOnSave") in _FALSE)
    )


def _is_hidden(element: Element, size: str) -> bool:
    return element.get("hidden") in _TRUE or float(element.get(size, 1)) == 0


def _read_row(row: Element, number: int, markup: Markup, due: bool) -> None:
    """Add a row to the markup. `due` says that the workbook asks to be calculated again."""
    if _is_hidden(row, "ht"):
        markup.hidden_rows.add(number)
    namespace, column = row.tag.removesuffix("row"), -1
    for cell in row:
        address = cell.get("r")
        column = coordinate_to_tuple(address)[1] - 1 if address else column + 1
        if not len(cell):
            continue
        markup.widths[number] = column + 1
        if (formula := cell.findtext(f"{namespace}f")) is None:
            continue
        value = cell.findtext(f"{namespace}v")
        is_text = cell.get("t") in ("str", "inlineStr")  # A text result may rightly be empty.
        # Programs that cannot calculate save 0 or nothing, and ask the spreadsheet to do it.
        if (not value and (due or not is_text)) or (due and value in ("0", "0.0")):
            markup.uncalculated[number, column] = f"={formula}"
        elif due:
            markup.stale.add((number, column))
