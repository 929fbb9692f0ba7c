"""Points, boxes and curves in the plane. A point is a complex number, in printer's points."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from consim.model.fields import Floats

Points = NDArray[np.complex128]
HEAD_LENGTH, HEAD_WIDTH = 6.0, 4.0
DOT_RADIUS = 2.0


class Box(NamedTuple):
    """A rectangle whose corners may be rounded. With arrays as fields, it stands for many."""

    centre: Any
    half: Any  #: This leads from the centre to the upper right corner.
    radius: Any = 0.0

    def distance(self, points: Any) -> Floats:
        """Return how far the points are from the outline. Inside, the distance is negative."""
        offset = points - self.centre
        x = np.abs(offset.real) - self.half.real + self.radius
        y = np.abs(offset.imag) - self.half.imag + self.radius
        outside = np.hypot(np.maximum(x, 0), np.maximum(y, 0))
        return np.asarray(outside + np.minimum(np.maximum(x, y), 0) - self.radius)

    def gap(self, other: "Box") -> Floats:
        """Return the distance between this box and another."""
        grown = Box(self.centre, self.half + other.half, self.radius + other.radius)
        return grown.distance(other.centre)

    def corners(self) -> list[complex]:
        """Return the lower left and the upper right corner."""
        return [self.centre - self.half, self.centre + self.half]


def stacked(boxes: Sequence[Box]) -> Box:
    """Return one box that stands for many, with a row for each."""
    return Box(*(np.array(field)[:, None] for field in zip(*boxes, strict=True)))


def bezier(controls: Points, samples: int) -> Points:
    """Return points on cubic Bézier curves. The last axis has each curve's four control points."""
    t = np.linspace(0, 1, samples)
    weights = np.array([(1 - t) ** 3, 3 * t * (1 - t) ** 2, 3 * t**2 * (1 - t), t**3])
    return np.asarray(controls @ weights)


def evenly(curve: Points, step: float) -> Points:
    """Return points at equal distances along a curve, which are at most `step` apart."""
    along = np.concatenate([[0], np.cumsum(np.abs(np.diff(curve)))])
    return np.interp(np.linspace(0, along[-1], int(along[-1] / step) + 2), along, curve)


def arrowhead(curve: Points) -> Points:
    """Return the three corners of the head at the end of a curve."""
    tip = curve[-1]
    back = curve[np.flatnonzero(np.abs(curve - tip) >= HEAD_LENGTH).max(initial=0)] - tip
    sides = HEAD_LENGTH + np.array([0.5j, -0.5j]) * HEAD_WIDTH
    return np.array([tip, *(tip + sides * back / abs(back))])


def bounds(points: Any) -> Box:
    """Return the smallest box that holds the points."""
    x, y = np.real(points), np.imag(points)
    low, high = complex(x.min(), y.min()), complex(x.max(), y.max())
    return Box((low + high) / 2, (high - low) / 2)
