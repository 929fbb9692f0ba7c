"""Just-in-time compilation with Numba: marking functions, caching them, and doing without."""

from consim.engines.jit.decorators import entry, inlined, is_interpreted, subroutine
from consim.engines.jit.interpreter import interpret
from consim.engines.jit.notices import announced
from consim.engines.jit.primitives import by_reference, copy_words, pick

__all__ = [
    "announced",
    "by_reference",
    "copy_words",
    "entry",
    "inlined",
    "interpret",
    "is_interpreted",
    "pick",
    "subroutine",
]
