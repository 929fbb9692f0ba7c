"""What a system is. Everything here is immutable and validated."""

from consim.model.blocks.network import Network
from consim.model.claim import Claim
from consim.model.costs import Costs
from consim.model.crew import Crew
from consim.model.dependence import Dependence
from consim.model.diagram import Diagram
from consim.model.group import Group, Support
from consim.model.model import Model
from consim.model.run import Run
from consim.model.shock import Shock
from consim.model.system import System
from consim.model.transition import Clock, Transition

__all__ = [
    "Claim",
    "Clock",
    "Costs",
    "Crew",
    "Dependence",
    "Diagram",
    "Group",
    "Model",
    "Network",
    "Run",
    "Shock",
    "Support",
    "System",
    "Transition",
]
