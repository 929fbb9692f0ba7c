"""A place for each label: beside its own arrow, and clear of everything else."""

from collections.abc import Sequence

import numpy as np

from consim.model.fields import Floats
from consim.report.plots.states.geometry import Box, Points, arrowhead, bounds, stacked

_GAP = 1.5  #: A label stands so far from its arrow.
_CLEAR = 4.5  #: It is at least so far from other arrows, so that it is not taken for theirs.
_APART = 2.5  #: It is at least so far from states and other labels.
_SPACE = 5.0  #: Labels side by side are so much further apart, lest they read as a product.


def label_places(
    sizes: dict[int, complex], curves: Sequence[Points], states: Sequence[Box]
) -> dict[int, Box]:
    """Return the box of each label that has room. `sizes` has their sizes by arrow.

    The label with the fewest places left takes its best one, until all have had their turn.
    """
    inked = [np.concatenate([curve, arrowhead(curve)]) for curve in curves]
    ink, owner = np.concatenate(inked), np.repeat(np.arange(len(inked)), [*map(len, inked)])
    shapes = stacked(states)
    options = {}
    for index, size in sizes.items():
        centres, costs = _beside(curves[index], size / 2)
        boxes, area = Box(centres, size / 2), bounds(centres)
        near = (Box(area.centre, area.half + size / 2).distance(ink) < 20) & (owner != index)
        to_others = boxes.distance(ink[near][::2, None]).min(axis=0, initial=20)
        fits = (to_others >= _CLEAR) & (shapes.gap(boxes).min(axis=0) >= _APART)
        fits &= boxes.distance(inked[index][:, None]).min(axis=0) >= _GAP / 2
        costs += 4 * np.exp(-to_others / 5)
        options[index] = centres[fits][np.argsort(costs[fits], kind="stable")]
    placed = {}
    while options:
        index = min(options, key=lambda index: len(options[index]))
        if len(centres := options.pop(index)):
            placed[index] = Box(centres[0], sizes[index] / 2)
            box = Box(centres[0], sizes[index] / 2 + _SPACE)
            for other, centres in options.items():
                options[other] = centres[box.gap(Box(centres, sizes[other] / 2)) >= _APART]
    return placed


def room_wanted(
    size: complex, curve: Points, curves: Sequence[Points], states: Sequence[Box]
) -> Box:
    """Return the area that other arrows should leave, for a label that has found no place."""
    centres, costs = _beside(curve, size / 2)
    areas = Box(centres, size / 2 + (_CLEAR + 1) * (1 + 1j))
    ink = np.concatenate(curves)[::3]
    ink = ink[bounds(centres).distance(ink) < abs(areas.half)]
    costs += (areas.distance(ink[:, None]) < 0).sum(axis=0)
    costs += 1000 * (stacked(states).gap(Box(centres, size / 2)).min(axis=0) < _APART)
    return areas._replace(centre=centres[costs.argmin()])


def _beside(curve: Points, half: complex) -> tuple[Points, Floats]:
    """Return centres on both sides of a curve, and costs that favour its middle and outer side."""
    shares = np.linspace(0.1, 0.9, min(max(len(curve) // 4, 17), 80) | 1)
    at = np.clip((shares * (len(curve) - 1)).round().astype(int), 1, len(curve) - 2)
    left = 1j * (curve[at + 1] - curve[at - 1])
    normals = np.concatenate([left, -left]) / np.tile(np.abs(left), 2)
    reach = np.abs(normals.real) * half.real + np.abs(normals.imag) * half.imag + _GAP
    bulge = curve[len(curve) // 2] - (curve[0] + curve[-1]) / 2
    # The label of a straight arrow goes above it, or else on its right.
    outwards = bulge if abs(bulge) > 1 else 0.1 + 1j
    is_inner = (normals * np.conj(outwards)).real < 0
    costs = np.tile(2 * np.abs(shares - 0.5), 2) + 0.3 * is_inner
    return np.tile(curve[at], 2) + reach * normals, costs
