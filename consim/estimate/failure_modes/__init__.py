"""Failure modes that a run may not have seen, worked out from the model.

The spread of a sample says nothing about a failure mode that never occurred in it. So `of_groups`,
`of_diagrams`, `restores` and `first_failure` list the modes, each with a rough rate and a rough
effect. `unseen` adds up the effects of those that a run is too short to show.
"""

from consim.estimate.failure_modes.analysis import FailureModeAnalysis
from consim.estimate.failure_modes.unseen import Exposure, Unseen

__all__ = ["Exposure", "FailureModeAnalysis", "Unseen"]
