"""Random durations. The engines share this package and the model, and nothing else."""

from consim.engines.sampling.catalog import Catalog

__all__ = ["Catalog"]
