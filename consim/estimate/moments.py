"""The first four moments of any number of values, in constant memory."""

from typing import NamedTuple

import numpy as np

from consim.model.fields import Floats, floats


class Moments(NamedTuple):
    """A count, a mean, and the sums of the deviations' powers 0 to 4."""

    size: int
    mean: float
    sums: Floats

    @classmethod
    def of(cls, values: Floats) -> "Moments":
        """Return the moments of one or more values."""
        deviations = values - values.mean()
        with np.errstate(over="ignore", invalid="ignore"):
            sums = [np.sum(deviations**power) for power in range(5)]
        return cls(len(values), float(values.mean()), floats(sums))

    def merged(self, other: "Moments") -> "Moments":
        """Return the moments of both samples together."""
        size = self.size + other.size
        mean = self.mean + (other.mean - self.mean) * other.size / size
        return Moments(size, mean, self._about(mean) + other._about(mean))

    def _about(self, centre: float) -> Floats:
        """Return the sums of the powers of the deviations from another centre."""
        (s0, s1, s2, s3, s4), d = self.sums, np.float64(self.mean - centre)
        with np.errstate(over="ignore", invalid="ignore"):
            return floats(
                [
                    s0,
                    s1 + d * s0,
                    s2 + d * (2 * s1 + d * s0),
                    s3 + d * (3 * s2 + d * (3 * s1 + d * s0)),
                    s4 + d * (4 * s3 + d * (6 * s2 + d * (4 * s1 + d * s0))),
                ]
            )
