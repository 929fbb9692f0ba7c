"""Writing files so that the old one stays whole until the new one is."""

import os
import secrets
import shutil
from pathlib import Path

from consim.errors import InputError

_TOKEN = secrets.token_hex(4)


def check_writable(path: Path) -> None:
    """Called before a run, so that no work is lost to a slip in the path."""
    try:
        if path.is_dir():
            raise InputError("is a folder. Name a file.", file=str(path))
        if path.exists() and not path.is_file():
            raise InputError("is not an ordinary file. Choose another path.", file=str(path))
        if path.exists() and not os.access(path, os.W_OK):
            raise InputError("is read-only. Choose another path.", file=str(path))
        _draft(path).touch()
        _draft(path).unlink()
    except OSError as error:
        raise _unwritable(path, error) from None


def write_whole(path: Path, content: bytes) -> None:
    draft = _draft(path)
    try:
        with draft.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if path.exists():
            shutil.copymode(path, draft)
        draft.replace(path.resolve())
    except OSError as error:
        raise _unwritable(path, error) from None
    finally:
        draft.unlink(missing_ok=True)


def _draft(path: Path) -> Path:
    return path.resolve().with_name(f".{path.name[:100]}.{_TOKEN}.part")


def _unwritable(path: Path, error: OSError) -> InputError:
    return InputError(f"cannot be written: {error.strerror}. Check the folder.", file=str(path))
