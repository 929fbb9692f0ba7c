"""Laws borrowed from `scipy.stats`, which is slow to import and so is loaded on demand.

Only a distribution's density or mass function is taken on trust. Its other methods may lose a
tail to rounding, slope between atoms, or give a finite mean where there is none.
"""

from consim.model.laws.external.law import Scipy

__all__ = ["Scipy"]
