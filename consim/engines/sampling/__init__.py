"""Drawing random durations. Both engines use this package, so they get the same numbers."""

from consim.engines.sampling.catalog import Catalog

__all__ = ["Catalog"]
