"""Answers without sampling error.

`solving.py` picks a method. Independent units need no states (`independent.py`). Any other
model becomes a `Graph` of states, and that a `Chain`, which `limits.py` solves for the long run
and `transient.py` or `lattice.py` for given times.
"""

from consim.exact.formulas import formula
from consim.exact.solving import solve

__all__ = ["formula", "solve"]
