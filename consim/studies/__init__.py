"""What is built on the solver and on runs: design questions, claims and exports."""

from consim.studies.checking import check
from consim.studies.comparing import compare
from consim.studies.exporting import export
from consim.studies.importances import importance
from consim.studies.listing import states
from consim.studies.optimizing import optimize
from consim.studies.sensitivities import sensitivity
from consim.studies.sweeping import sweep

__all__ = ["check", "compare", "export", "importance", "optimize", "sensitivity", "states", "sweep"]
