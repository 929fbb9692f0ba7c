"""The dealings with Numba that all compiled code shares."""

from consim.compiling.decorators import entry, inlined, is_interpreted, subroutine
from consim.compiling.notices import announced
from consim.compiling.primitives import by_reference, copy_words, pick

__all__ = [
    "announced",
    "by_reference",
    "copy_words",
    "entry",
    "inlined",
    "is_interpreted",
    "pick",
    "subroutine",
]
