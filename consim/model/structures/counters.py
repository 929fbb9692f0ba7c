"""The fast paths that a structure may declare as its `counter`.

Each says what to count in order to know whether the group works. The kernel updates that count
as one position changes, and the solver has a recursion of its own for most of them.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Integers = NDArray[np.int64]


class OutCount(NamedTuple):
    """The group has failed while `limit` or more positions are out."""

    limit: int


class OutWeight(NamedTuple):
    """The group has failed while the positions that are out weigh `limit` or more."""

    weights: Integers
    limit: int
    rounding: int  #: Sums that are no further apart than this differ only by rounding.


class FailedRuns(NamedTuple):
    """The group has failed while k adjacent positions are out."""

    k: int


class GoodRuns(NamedTuple):
    """The group works while k adjacent positions are good."""

    k: int


class CrowdedWindows(NamedTuple):
    """The group has failed while some r adjacent positions include k that are out."""

    k: int
    r: int


class CutSets(NamedTuple):
    """The group has failed while all the positions in some row of `members` are out."""

    members: Integers


Counter = OutCount | OutWeight | FailedRuns | GoodRuns | CrowdedWindows | CutSets
