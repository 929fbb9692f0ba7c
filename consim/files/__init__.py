"""From files to models."""

from consim.files.scenario import load
from consim.files.shipped import examples

__all__ = ["examples", "load"]
