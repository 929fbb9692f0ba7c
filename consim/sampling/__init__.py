"""Random durations. The engines share this package and the model, and nothing else."""

from consim.sampling.catalog import Catalog

__all__ = ["Catalog"]
