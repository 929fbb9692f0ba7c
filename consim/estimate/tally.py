"""Sums and spreads of any number of histories, in constant memory."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from consim.model.fields import Floats, floats


@dataclass(frozen=True)
class Tally:
    count: int
    total: Floats
    squares: Floats  #: of deviations from the mean

    @classmethod
    def of(cls, values: Floats) -> "Tally":
        """The last axis runs over histories."""
        total = values.sum(axis=-1)
        deviations = values - (total / values.shape[-1])[..., None]
        return cls(values.shape[-1], total, np.einsum("...i,...i", deviations, deviations))

    @classmethod
    def read(cls, stored: dict[str, Any]) -> "Tally":
        return cls(stored["count"], floats(stored["total"]), floats(stored["squares"]))

    def __add__(self, other: "Tally") -> "Tally":
        """The pairwise update of Chan, Golub and LeVeque, which does not cancel."""
        count = self.count + other.count
        gap = other.total / other.count - self.total / self.count
        with np.errstate(over="ignore"):
            squares = self.squares + other.squares + gap**2 * (self.count * other.count / count)
        return Tally(count, self.total + other.total, squares)

    def __getitem__(self, index: Any) -> "Tally":
        return Tally(self.count, self.total[index], self.squares[index])

    @property
    def mean(self) -> float:
        return float(self.total / self.count)

    @property
    def std_error(self) -> float:
        return float(np.sqrt(self.squares / self.count / max(self.count - 1, 1)))
