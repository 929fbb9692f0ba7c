"""The chances that a structure of independent parts works, and that it has failed.

Both come from sums of positive terms, so that a tiny one keeps its digits. Numbers may be complex:
a tiny imaginary part then carries a derivative through (the complex-step method).
"""

from consim.exact.reliability_function.counters import Pair
from consim.exact.reliability_function.of_group import group_chances
from consim.exact.reliability_function.of_system import system_chances

__all__ = ["Pair", "group_chances", "system_chances"]
