"""Writing files so that the old one stays whole until the new one is."""

import os
import secrets
import shutil
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any

from consim.errors import InputError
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
    target = Path(path)
    if target.suffix.lower() not in extensions:
        problem = f"the extension names the format. End it in one of: {', '.join(extensions)}."
        raise InputError(problem, file=str(path))
    try:
        if target.is_dir():
            raise InputError("is a folder. Name a file.", file=str(path))
        if target.exists() and not os.access(target, os.W_OK):
            raise InputError("is read-only. Choose another path.", file=str(path))
        _draft(target).touch()
        _draft(target).unlink()
    except OSError as error:
        raise _unwritable(target, error) from None


def write_whole(path: Path, content: bytes) -> None:
    draft = _draft(path)
    try:
        draft.write_bytes(content)
        if path.exists():
            shutil.copymode(path, draft)
        draft.replace(path.resolve())
    except OSError as error:
        raise _unwritable(path, error) from None
    finally:
        draft.unlink(missing_ok=True)


_TOKEN = secrets.token_hex(4)


def _draft(path: Path) -> Path:
    return path.resolve().with_name(f".{path.name[:100]}.{_TOKEN}.part")


def _unwritable(path: Path, error: OSError) -> InputError:
    return InputError(f"cannot be written: {error.strerror}. Check the folder.", file=str(path))
