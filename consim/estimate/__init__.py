"""From histories to estimates with intervals."""

from consim.estimate.simulation import simulate
from consim.estimate.tracing import trace

__all__ = ["simulate", "trace"]
