"""From files to models."""

from consim.files.scenario import load
from consim.files.schemas import schema
from consim.files.shipped import examples

__all__ = ["examples", "load", "schema"]
