"""What a run may not have seen, worked out from the model.

A sample's spread says nothing about a way of failing that never occurred in it. So the ways of
failing are listed roughly, each with its rate and its effect: `of_groups.py`, `of_diagrams.py`
and `first_failure.py`. `unseen.py` adds up those that a run is too short to show.
"""

from consim.estimate.failure_modes.analysis import Analysis, Exposure
from consim.estimate.failure_modes.unseen import Unseen

__all__ = ["Analysis", "Exposure", "Unseen"]
