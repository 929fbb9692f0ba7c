"""The Python definitions of the operations that have hand-written machine code in `intrinsics`."""

from typing import Any


def pick(condition: Any, chosen: Any, other: Any) -> Any:
    """Choose between two numbers without a branch, for a condition that is as good as random."""
    return chosen if condition else other


def by_reference(arrays: Any) -> Any:
    """Make a named tuple of one-dimensional arrays cheap to pass, until the caller returns.

    The fields of the result offer `len` and indexing from 0, and nothing else.
    """
    return arrays


def copy_words(target: Any, at: int, source: Any, start: int, count: int) -> None:
    """Copy eight-byte items between two fields of a reference that do not overlap."""
    target[at : at + count] = source[start : start + count]
