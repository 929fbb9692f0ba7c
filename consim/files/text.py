"""Reading the bytes of a file, and decoding them in whichever common encoding they have."""

import codecs
from pathlib import Path

from consim.errors import ErrorCode, InputError

MAX_BYTES = 64 * 2**20


class CannotOpen(InputError):  # noqa: N818
    """The operating system does not give the file's content, most often for a wrong path."""

    code: ErrorCode = "unreadable-file"


def read_bytes(path: Path, most: int = MAX_BYTES) -> bytes:
    """Return the file's content, which may have at most `most` bytes."""
    try:
        with path.open("rb") as file:
            data = file.read(most + 1)
    except (OSError, ValueError) as error:
        why = getattr(error, "strerror", "that is no file name")
        raise CannotOpen(f"cannot be read: {why}. Check the path.") from None
    if len(data) > most:
        raise InputError(
            f"is larger than {most // 2**20} MB. Check that it is the right file.", code="too-large"
        )
    return data


def decoded(data: bytes) -> str:
    """Return the bytes as text, with a single line feed at the end of each line."""
    for encoding in _encodings(data):
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        # Ctrl-Z ends the files of some older programs.
        text = text.replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a")
        if "\0" not in text:
            return _without_fence(text)
        if encoding.startswith("utf-8") and (before := text.partition("\0")[0]).strip():
            row = before.count("\n") + 1
            raise InputError(
                f"is not text: row {row} has a NUL character. Save it as UTF-8.",
                code="unreadable-file",
            )
    raise InputError(
        "is not text in UTF-8, UTF-16 or Windows-1252. Save it as UTF-8.", code="unreadable-file"
    )


def _without_fence(text: str) -> str:
    """Remove the code fence from text copied out of Markdown. The rows keep their numbers."""
    first, newline, rest = text.partition("\n") if text.startswith("```") else ("", "", "")
    if first and rest.rstrip().endswith("\n```"):
        return newline + rest.rstrip().removesuffix("```")
    return text


def _encodings(data: bytes) -> list[str]:
    """Return the encodings to try, judging by a byte order mark or by zero bytes."""
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return ["utf-32"]
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return ["utf-16"]
    if data.startswith(codecs.BOM_UTF8):
        return ["utf-8-sig"]
    # UTF-16 has a zero byte in each Latin letter, digit and delimiter.
    if data[:200].count(0) > len(data[:200]) / 20:
        return ["utf-16-be" if data[:200:2].count(0) > data[1:200:2].count(0) else "utf-16-le"]
    return ["utf-8", "cp1252"]
