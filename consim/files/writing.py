"""Atomic writing of files: the old file stays whole until the new one is complete."""

import os
import secrets
import shutil
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from pathlib import Path

from consim.errors import InputError
from consim.model import Model

_TOKEN = secrets.token_hex(4)


def check_extension(path: Path, extensions: Collection[str]) -> str:
    """Return the path's extension in lower case, which must be one of those given."""
    if (extension := path.suffix.lower()) not in extensions:
        problem = f"the extension names the format. End it in one of: {', '.join(extensions)}."
        raise InputError(problem, file=str(path))
    return extension


def check_writable(path: Path, models: Iterable[Model] = ()) -> None:
    """Refuse a path that cannot be written, or that one of the models was read from.

    Call this before a run, so that a slip in the path loses neither the work nor an input.
    """
    inputs = (read for model in models if model.has_source for read in model.source.paths())
    try:
        if path.is_dir():
            problem = "is a folder. Name a file."
        elif path.exists() and not path.is_file():
            problem = "is not an ordinary file. Choose another path."
        elif path.exists() and not os.access(path, os.W_OK):
            problem = "is read-only. Choose another path."
        elif path.exists() and any(read.exists() and read.samefile(path) for read in inputs):
            problem = "is a file that the scenario reads. Choose another path."
        else:
            _draft(path).touch()
            _draft(path).unlink()
            return
    except (OSError, RuntimeError) as error:  # A loop of symbolic links raises RuntimeError.
        raise _unwritable(path, error) from None
    raise InputError(problem, code="unwritable-file", file=str(path))


def write_whole(path: Path, content: bytes) -> None:
    """Write one file atomically."""
    write_together({path: [content]})


def write_together(files: Mapping[Path, Iterable[bytes]]) -> None:
    """Write several files from their chunks, and replace none until all are written."""
    try:
        for path, chunks in files.items():
            with _draft(path).open("wb") as file:
                file.writelines(chunks)
                file.flush()
                os.fsync(file.fileno())
            if path.exists():
                shutil.copymode(path, _draft(path))
        for path in files:
            _draft(path).replace(path.resolve())
    except OSError as error:
        raise _unwritable(path, error) from None
    finally:
        for each in files:
            with suppress(OSError):
                _draft(each).unlink()


def _draft(path: Path) -> Path:
    """Return the temporary file beside `path` that is written in its place."""
    return path.resolve().with_name(f".{path.name[-50:]}.{_TOKEN}.part")


def _unwritable(path: Path, error: Exception) -> InputError:
    why = getattr(error, "strerror", None) or error
    return InputError(
        f"cannot be written: {why}. Check the folder.", code="unwritable-file", file=str(path)
    )
