"""Means and variances over any number of histories, in constant memory."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from consim.model.fields import Floats, floats


@dataclass(frozen=True)
class Tally:
    """The sums over some histories from which the means and variances of an array follow."""

    count: int
    total: Floats
    squares: Floats  #: This is the sum of the squared deviations from the mean.

    @classmethod
    def of(cls, values: Floats) -> "Tally":
        """Tally an array whose last axis runs over the histories."""
        total = values.sum(axis=-1)
        deviations = values - (total / values.shape[-1])[..., None]
        return cls(values.shape[-1], total, np.einsum("...i,...i", deviations, deviations))

    @classmethod
    def load(cls, stored: dict[str, Any] | None) -> "Tally | None":
        """Read back what `dump` gave. None stands for an experiment that has no tally."""
        if stored is None:
            return None
        return cls(stored["count"], floats(stored["total"]), floats(stored["squares"]))

    def dump(self) -> dict[str, Any]:
        """Return the tally under the keys that it has in a checkpoint file."""
        return {"count": self.count, "total": self.total, "squares": self.squares}

    def __add__(self, other: "Tally") -> "Tally":
        """Merge by the pairwise update of Chan, Golub and LeVeque, which avoids cancellation."""
        count = self.count + other.count
        gap = other.total / other.count - self.total / self.count
        with np.errstate(over="ignore"):
            squares = self.squares + other.squares + gap**2 * (self.count * other.count / count)
        return Tally(count, self.total + other.total, squares)

    def __getitem__(self, index: Any) -> "Tally":
        return Tally(self.count, self.total[index], self.squares[index])

    @property
    def mean(self) -> float:
        """The sample mean, for a tally of one quantity."""
        return float(self.total / self.count)

    @property
    def std_error(self) -> float:
        """The standard error of the mean, for a tally of one quantity."""
        return float(np.sqrt(self.squares / self.count / max(self.count - 1, 1)))
