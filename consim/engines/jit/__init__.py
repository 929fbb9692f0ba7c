"""The dealings with Numba that all compiled code shares."""

from consim.engines.jit.decorators import entry, inlined, is_interpreted, subroutine
from consim.engines.jit.notices import announced
from consim.engines.jit.primitives import by_reference, copy_words, pick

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
