"""The course of each arrow: of some dozens of curves, the one that disturbs the others least."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from consim.report.plots.states.geometry import Box, Points, bezier, bounds, evenly

Ends = tuple[int | None, int]  #: An arrow without a source marks an initial state.
CLEARANCE = 5.0  #: An arrow keeps so far from the states that it does not join.
_PIXEL = 1.5
_MARGIN = 400.0  #: No curve or label leaves the states' bounds by so much.
#: Each point of an arrow's length costs 1, and more within these distances of another arrow.
_CROWDING = ((3.0, 7.0), (7.0, 1.2), (14.0, 0.35))
_BENDS = np.array([8, 16, 26, 38, 52, 70, 92, 120, 155, 200])
#: These are the directions around a state, with the left first and the other axes next.
_COMPASS = np.exp(1j * np.pi * np.array([4, 2, 6, 0, 3, 5, 1, 7, *np.arange(0.5, 8)]) / 4)
_TURNING = np.linspace(0, 30, len(_COMPASS))  #: This is the cost of each of those directions.


class _Raster:
    """A raster that records where the states are, and how crowded with arrows each pixel is."""

    def __init__(self, states: Sequence[Box]) -> None:
        area = bounds([corner for state in states for corner in state.corners()])
        margin = _MARGIN * (1 + 1j)
        self.origin, size = area.centre - area.half - margin, 2 * (area.half + margin) / _PIXEL
        self.width = int(size.real) + 1
        self.crowding = np.zeros(self.width * (int(size.imag) + 1), dtype=np.float32)
        #: This is the number of the state that a pixel is in or close to, or -1.
        self.owner = np.full(len(self.crowding), -1, dtype=np.int16)
        self.is_inside = np.zeros(len(self.crowding), dtype=np.bool_)
        for number, state in enumerate(states):
            points = state.centre + _square(abs(state.half) + CLEARANCE + 3, _PIXEL / 2)
            distance = state.distance(points)
            self.owner[self.pixels(points[distance < CLEARANCE + 2])] = number
            self.is_inside[self.pixels(points[distance < 0])] = True
        around = _square(_CROWDING[-1][0], _PIXEL)
        steps = self.pixels(area.centre + around) - self.pixels(np.array(area.centre))
        self.discs = [(steps[np.abs(around) <= radius], cost) for radius, cost in _CROWDING]

    def pixels(self, points: Points) -> NDArray[np.int64]:
        """Return the number of the pixel in which each point lies."""
        place = (points - self.origin) / _PIXEL + (0.5 + 0.5j)
        return np.asarray(place.imag.astype(np.int64) * self.width + place.real.astype(np.int64))

    def fill(self, box: Box) -> None:
        """Make a box as costly as a crowd of arrows."""
        points = box.centre + _square(abs(box.half), _PIXEL / 2)
        self.crowding[self.pixels(points[box.distance(points) < 0])] += 40

    def mark(self, curve: Points, sign: int, first: int = 0) -> None:
        """Add a curve, or with the sign -1 take it away. `first` skips the nearest distances."""
        pixels = self.pixels(curve[::2])[:, None]
        for disc, cost in self.discs[first:]:
            self.crowding[pixels + disc] += sign * cost


def _square(reach: float, step: float) -> Points:
    """Return a square lattice around 0."""
    side = step * np.arange(-(reach // step), reach // step + 1)
    return (side[:, None] + 1j * side).ravel()


class Router:
    """The arrows between some states, as points from outline to outline and at most 1 apart."""

    def __init__(self, states: Sequence[Box], arrows: Sequence[Ends], scale: float) -> None:
        """Route all arrows. Loops and the arrows into initial states are enlarged by `scale`."""
        self._scale = scale
        self._states, self._arrows, self._raster = states, arrows, _Raster(states)
        self._numbers = {ends: index for index, ends in enumerate(arrows)}
        self.curves: list[Points] = [np.zeros(0, dtype=np.complex128)] * len(arrows)
        # Short arrows choose first. Then each chooses again, now that it knows all the others.
        for index in sorted(range(len(arrows)), key=self._span) * 3:
            self._choose(index)

    def make_room(self, wanted: dict[int, Box]) -> None:
        """Bend the arrows away from the boxes in which others want their labels."""
        for box in wanted.values():
            self._raster.fill(box)
        # No arrow gives way to its twin, since it could only do so by changing sides.
        for index, curve in enumerate(self.curves):
            in_the_way = (
                box.distance(curve).min() < 0
                for owner, box in wanted.items()
                if set(self._arrows[owner]) != set(self._arrows[index])
            )
            if any(in_the_way):
                self._choose(index)

    def _span(self, index: int) -> float:
        source, target = self._arrows[index]
        if source is None or source == target:  # These can point anywhere, so they come last.
            return np.inf
        return float(abs(self._states[source].centre - self._states[target].centre))

    def _faces_a_neighbour(self, state: int, points: Points) -> NDArray[np.bool_]:
        """Tell which points lie towards a neighbour of the state, perhaps between two twins."""
        centre = self._states[state].centre
        pairs = [(a, b) for a, b in self._arrows if a is not None and a != b and state in (a, b)]
        steps = np.array([self._states[a + b - state].centre - centre for a, b in pairs])
        return np.asarray((np.abs(np.angle(steps / (points[:, None] - centre))) < 0.3).any(axis=1))

    def _choose(self, index: int) -> None:
        """Give one arrow the best curve, while the others stay as they are."""
        (source, target), states, raster = self._arrows[index], self._states, self._raster
        raster.mark(self.curves[index], -1)
        twin = np.zeros(0, dtype=np.complex128)
        if source is None or source == target:
            controls, costs = (_entries if source is None else _loops)(states[target], self._scale)
            costs = costs + 60 * self._faces_a_neighbour(target, controls.mean(axis=1))
        else:
            has_twin = (target, source) in self._numbers
            controls, costs = _arcs(states[source], states[target], has_twin)
            twin = self.curves[self._numbers[target, source]] if has_twin else twin
        raster.mark(twin, -1, first=1)  # Twins belong together, so they only keep from touching.
        best = controls[(costs + _costs(raster, controls, (source, target))).argmin()]
        raster.mark(twin, 1, first=1)
        ends = [states[end] for end in (source, target) if end is not None]
        self.curves[index] = _trimmed(best, ends)
        raster.mark(self.curves[index], 1)


def _arcs(source: Box, target: Box, has_twin: bool) -> tuple[Points, NDArray[np.float64]]:
    """Return the control points of curves between two states, and the cost of their shapes.

    An arrow whose twin leads back keeps to its left, so that the two form a lens.
    """
    step = target.centre - source.centre
    left, usual = 1j * step / abs(step), (3.0, 8.0) if has_twin else (0.0, 0.0)
    bends = _BENDS[: np.searchsorted(_BENDS, 0.6 * abs(step)) + 1]
    # A shape has the shift of the ends, the two bends, and how far from the ends those lie.
    shapes = [(usual[0], usual[1], usual[1], 0.3), *((shift, 0, 0, 0.3) for shift in (-5, 5))]
    for bend in np.concatenate([bends, -bends]):
        shift = 3 * np.sign(bend)
        shapes += [(shift, bend, bend, 0.3), (shift, bend, bend, 0.1)]
        shapes += [(0, bend, 0, 0.25), (0, 0, bend, 0.25), (0, bend, -bend, 0.25)]
    shift, first, second, inset = np.array(shapes).T
    controls = [
        source.centre + shift * left,
        source.centre + (shift + first) * left + inset * step,
        target.centre + (shift + second) * left - inset * step,
        target.centre + shift * left,
    ]
    costs = 0.15 * (np.abs(first - usual[1]) + np.abs(second - usual[1]))
    costs += 40 * (np.arange(len(shapes)) > 0) + 15 * (first != second) + 4 * (inset < 0.2)
    costs += 15 * (first * second < 0) + 120 * (has_twin & (shift + first + second <= 0))
    return np.transpose(controls), costs


def _loops(state: Box, scale: float) -> tuple[Points, NDArray[np.float64]]:
    """Return loops from a state to itself in all directions, and costs that favour the top."""
    directions = -1j * _COMPASS
    shape = np.array([-6 + 2j, scale * (26 + 20j), scale * (26 - 20j), -6 - 2j])
    controls = _outline(state, directions)[:, None] + directions[:, None] * shape
    return controls, _TURNING


def _entries(state: Box, scale: float) -> tuple[Points, NDArray[np.float64]]:
    """Return short arrows into a state from all directions, and costs that favour the left."""
    shape = np.linspace(20 * scale, -2, 4)
    controls = _outline(state, _COMPASS)[:, None] + _COMPASS[:, None] * shape
    return controls, _TURNING


def _outline(state: Box, directions: Points) -> Points:
    """Return the point of a state's outline in each direction from its centre."""
    rays = state.centre + directions[:, None] * np.linspace(0, abs(state.half), 100)
    return np.asarray(rays[np.arange(len(rays)), np.abs(state.distance(rays)).argmin(axis=1)])


def _costs(raster: _Raster, controls: Points, ends: Ends) -> NDArray[np.float64]:
    """Return what each curve costs by its length, and by the states and arrows in its way."""
    longest = np.abs(np.diff(controls)).sum(axis=1).max()
    points = bezier(controls, int(longest / 3) + 8)
    pixels = raster.pixels(points[:, 1:])
    owner = raster.owner[pixels]
    at_an_end = (owner == ends[0]) | (owner == ends[1])
    # Crowding counts more beside the arrow's own states, where it would hide the heads.
    crowding = raster.crowding[pixels] * np.where(at_an_end, 2.5, 1)
    per_length = np.where(raster.is_inside[pixels] & at_an_end, 0, crowding) + 1
    per_length += 1000 * ((owner >= 0) & ~at_an_end)
    return np.asarray((per_length * np.abs(np.diff(points))).sum(axis=1))


def _trimmed(controls: Points, ends: list[Box]) -> Points:
    """Return the part of a curve that lies outside the states at its ends."""
    points = bezier(controls, int(4 * np.abs(np.diff(controls)).sum()))
    outside = np.flatnonzero(np.min([end.distance(points) for end in ends], axis=0) > 0)
    return evenly(points[outside[0] : outside[-1] + 1], 1.0)
