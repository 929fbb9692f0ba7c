"""Saving a result in the format that the file's extension names."""

import os
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from consim.files.writing import check_extension, check_writable, write_whole
from consim.model import Model
from consim.report.data import as_csv, as_json
from consim.report.latex import as_latex
from consim.report.markdown import as_markdown
from consim.report.page import as_page
from consim.rows import (
    PlainTable,
)

_WRITERS: dict[str, Callable[[PlainTable[Any]], str]] = {
    ".csv": as_csv,
    ".json": as_json,
    ".md": as_markdown,
    ".tex": as_latex,
    ".html": as_page,
}
_PICTURES = (".png", ".svg", ".pdf")


def save(table: PlainTable[Any], path: str | os.PathLike[str]) -> None:
    """Write the table, or its picture, to a file."""
    if (extension := check_output(Path(path), table.models)) in _PICTURES:
        from consim.report.plots import picture

        write_whole(Path(path), picture(table, extension[1:]))
    else:
        write_whole(Path(path), _WRITERS[extension](table).encode(errors="backslashreplace"))


def check_output(path: Path, models: Iterable[Model]) -> str:
    """Refuse a file that cannot be written or has no known format, and return its extension.

    Commands also call this before they compute, so that a long run is not wasted.
    """
    extension = check_extension(path, (*_WRITERS, *_PICTURES))
    check_writable(path, models)
    return extension
