"""Saving a result in the format that the file's extension names."""

import os
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any

from consim.errors import InputError
from consim.files.writing import check_writable, write_whole
from consim.report.data import as_csv, as_json
from consim.report.latex import as_latex
from consim.report.markdown import as_markdown
from consim.report.page import as_page
from consim.results import Table

_WRITERS: dict[str, Callable[[Table[Any]], str]] = {
    ".csv": as_csv,
    ".json": as_json,
    ".md": as_markdown,
    ".tex": as_latex,
    ".html": as_page,
}
_PICTURES = (".png", ".svg", ".pdf")


def save(table: Table[Any], path: str | os.PathLike[str]) -> None:
    check_output(path)
    if (extension := Path(path).suffix.lower()) in _PICTURES:
        from consim.report.plots import picture

        write_whole(Path(path), picture(table, extension[1:]))
    else:
        write_whole(Path(path), _WRITERS[extension](table).encode(errors="backslashreplace"))


def check_output(
    path: str | os.PathLike[str], extensions: Collection[str] = (*_WRITERS, *_PICTURES)
) -> None:
    """Called before a run as well, so that no work is lost to a slip in the path."""
    if Path(path).suffix.lower() not in extensions:
        problem = f"the extension names the format. End it in one of: {', '.join(extensions)}."
        raise InputError(problem, file=str(path))
    check_writable(Path(path))
