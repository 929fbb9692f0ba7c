"""Drawing random durations. Both engines use this package, so they get the same numbers."""

from consim.engines.sampling.catalog import Catalog, Draws

__all__ = ["Catalog", "Draws"]
