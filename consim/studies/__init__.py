"""Questions that take more than one solution or run."""

from consim.studies.checking import check

__all__ = ["check"]
