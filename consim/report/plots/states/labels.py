"""A place for each label: beside its own arrow, and clear of everything else."""

from collections.abc import Sequence
from itertools import chain

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from consim.model.fields import Floats
from consim.report.plots.states.geometry import (
    DOT_RADIUS,
    Box,
    Points,
    arrowhead,
    bounds,
    evenly,
    stacked,
)

_GAP = 1.5  #: A label stands so far from its arrow.
_CLEAR = 4.5  #: It is at least so far from other arrows, so that it is not taken for theirs.
_NEARER = 1.25  #: Other arrows are at least so many times as far from its middle as its own is.
_FAR = 14.0  #: Beyond this, it does not matter how far away they are.
_APART = 2.5  #: It is at least so far from states and other labels.
_SPACE = 5.0  #: Labels side by side are so much further apart, lest they read as a product.


def label_places(
    sizes: dict[int, complex], curves: Sequence[Points], states: Sequence[Box]
) -> dict[int, Box]:
    """Return the box of each label that has room. `sizes` has their sizes by arrow.

    The label with the fewest places left takes its best one, until all have had their turn.
    """
    if not sizes:
        return {}
    inked = [*map(_ink, curves)]
    ink, drawn_by = np.concatenate(inked), np.repeat(np.arange(len(inked)), [*map(len, inked)])
    tree, shapes, options = KDTree(_as_pairs(ink)), stacked(states), []
    for index, size in sizes.items():
        centres, costs = _beside(curves[index], size / 2)
        boxes = Box(centres, size / 2)
        found = tree.query_ball_point(_as_pairs(centres), _NEARER * abs(size) / 2 + _FAR)
        box = np.repeat(np.arange(len(found)), [*map(len, found)])
        point = np.fromiter(chain.from_iterable(found), np.int64)
        # The first row has each box's distance from other arrows, and the second from its own.
        nearest, from_middle = np.full((2, 2, len(centres)), np.inf)
        entries = (drawn_by[point] == index).astype(int), box
        np.minimum.at(nearest, entries, Box(centres[box], size / 2).distance(ink[point]))
        np.minimum.at(from_middle, entries, np.abs(centres[box] - ink[point]))
        fits = (nearest[0] >= _CLEAR) & (nearest[1] >= _GAP / 2)
        # A long label can touch its own arrow with one corner, and yet lie along another.
        fits &= from_middle[0] >= _NEARER * from_middle[1]
        fits &= shapes.gap(boxes).min(axis=0) >= _APART
        costs += 4 * np.exp(-np.minimum(nearest[0], _FAR) / 5)
        options.append(centres[fits][np.argsort(costs[fits], kind="stable")])
    owners = np.repeat(list(sizes), [*map(len, options)])
    halves = np.repeat(list(sizes.values()), [*map(len, options)]) / 2
    return _chosen(np.concatenate(options), halves, owners)


def _ink(curve: Points) -> Points:
    """Return points on an arrow, on the edges of its head, and around the dot it may start at."""
    dot = curve[0] + DOT_RADIUS * np.exp(0.25j * np.pi * np.arange(8))
    return np.concatenate([curve[::2], evenly(arrowhead(curve)[[0, 1, 2, 0]], 1.0), dot])


def _chosen(centres: Points, halves: Points, owners: NDArray[np.int64]) -> dict[int, Box]:
    """Choose among the boxes that the labels could take, each label's best being listed first."""
    placed = {}
    while len(owners):
        labels, firsts, counts = np.unique(owners, return_index=True, return_counts=True)
        label, best = int(labels[counts.argmin()]), firsts[counts.argmin()]
        placed[label] = Box(centres[best], halves[best])
        gaps = Box(centres[best], halves[best] + _SPACE).gap(Box(centres, halves))
        left = (gaps >= _APART) & (owners != label)
        centres, halves, owners = centres[left], halves[left], owners[left]
    return placed


def _as_pairs(points: Points) -> Floats:
    return np.column_stack([points.real, points.imag])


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
    # An arrow that starts at a dot also has room behind it.
    back = (curve[0] - curve[1]) / abs(curve[0] - curve[1])
    behind = DOT_RADIUS + _GAP + abs(back.real) * half.real + abs(back.imag) * half.imag
    centres = np.append(np.tile(curve[at], 2) + reach * normals, curve[0] + behind * back)
    return centres, np.append(costs, 0.5)
