"""The dealings with Numba that all compiled code shares."""

from consim.compiling.choice import pick
from consim.compiling.decorators import announced, entry, inlined, subroutine
from consim.compiling.reference import by_reference, copy_words

__all__ = ["announced", "by_reference", "copy_words", "entry", "inlined", "pick", "subroutine"]
