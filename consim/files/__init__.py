"""Reading scenarios and the files that they name, and writing files safely."""

from consim.files.scenario import load
from consim.files.schemas import schema
from consim.files.shipped import examples

__all__ = ["examples", "load", "schema"]
