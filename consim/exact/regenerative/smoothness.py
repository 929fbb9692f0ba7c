"""Where the curves may have kinks, and how fast they may oscillate.

A Fourier series that is cut off too early misses both, and then only seems to converge.
"""

import math
from collections.abc import Iterator

import numpy as np

from consim.exact.regenerative.equations import Equations
from consim.exact.regenerative.inversion import AT_KINK, LEFT, MIDDLE, RIGHT, Stencil
from consim.exact.regenerative.jumps import SAME_INSTANT
from consim.exact.regenerative.surrogate import Surrogate
from consim.exact.spans import span
from consim.exact.statespace.graph import Array
from consim.model.fields import Floats, floats

_MAX_KINKS = 200_000
_RESOLVED = 20  # The series shows a cycle that lasts this many radians of its highest frequency.
_FORGOTTEN = 40  # A rhythm has died out after this many of its mean lifetimes.
_FEW_ATOMS = 12


class Smoothness:
    """What the laws and rates of a process say about its curves, up to the time `end`."""

    def __init__(self, equations: Equations, surrogate: Surrogate, end: float) -> None:
        graph, self._surrogate = equations.graph, surrogate
        races = [timed.period.race for timed in equations.timed]
        breaks = np.unique(np.hstack([race.breaks() for race in races]))
        self._kinks = _sums(breaks[(breaks > 0) & (breaks < end)], end)
        #: This is the rate at which each state is left for a new period, other than by a clock.
        self._renewal = np.bincount(graph.source, graph.rate * ~graph.runs_on, graph.size)
        self._is_reached = graph.reached()
        self._is_timed = (graph.race >= 0) & self._is_reached
        self._spread, self._has_atoms = np.zeros(graph.size), np.zeros(graph.size, dtype=np.bool_)
        atoms, widths = [floats([])], [math.inf]
        for period, durations, _ in equations.timed:
            self._spread[period.states] = spread = durations.spread
            atoms += (own := [at for at, _ in durations.atoms])
            self._has_atoms[period.states] = any(map(len, own))
            if durations.is_continuous:
                widths.append(spread or math.inf)
        #: These are the shortest times over which a curve can change much, before and after a kink.
        self._before = min(widths)
        fastest = equations.chain.weights.sum(axis=1)[self._is_reached].max()
        self._after = min(self._before, 1 / fastest if fastest else math.inf)
        #: Without continuous durations and rates, the curves are flat between their jumps.
        self.is_flat = not graph.rate[self._is_reached[graph.source]].any() and not any(
            timed.durations.is_continuous for timed in equations.timed
        )
        self._beat = math.inf if self.is_flat else _beat(np.unique(np.concatenate(atoms)))

    def stencils(self, times: Floats, highest: float) -> Iterator[tuple[Stencil, Array]]:
        """Yield each stencil with the times that it suits, for a series up to this frequency."""
        yield MIDDLE, np.ones(len(times), dtype=np.bool_)
        if (kinks := self._kinks) is None:
            return
        first = np.searchsorted(kinks, times * (1 - SAME_INSTANT))
        beyond = np.searchsorted(kinks, times * (1 + SAME_INSTANT))
        # A kink at the very time is neither before nor after it.
        at_kink, before, after = beyond > first, times - kinks[first - 1], kinks[beyond] - times
        near, far = MIDDLE.reach(highest), LEFT.reach(highest)
        if near < self._before:
            yield AT_KINK, at_kink & (np.minimum(before, after) > AT_KINK.reach(highest))
            yield LEFT, (at_kink | (after < near)) & (before > far)
        if near < self._after:
            yield RIGHT, ~at_kink & (before < near) & (after > far)

    def earliest_trusted(self, highest: float) -> float:
        """Return the time by which all oscillations above this frequency have died out."""
        return max(self._end_of_cycles(highest), self._end_of_lattice(highest))

    def _end_of_cycles(self, highest: float) -> float:
        """Return the time by which cycles that are too short for the series have lost their phase.

        The phase of an oscillation is lost by the spread of each duration. A period that is long
        enough for the series ends the count, since a cycle through it would show.
        """
        durations = self._durations()
        is_short = (durations * highest < _RESOLVED) & self._is_reached
        if not is_short.any():
            return 0.0
        frequency = max(highest / 3, np.pi / durations[is_short].sum())
        hazards = np.where(is_short, self._hazards(frequency, self._spread), 1e3 * highest)
        return _FORGOTTEN * self._surrogate.lifetime(hazards)

    def _end_of_lattice(self, highest: float) -> float:
        """Return the time by which the curves have lost any too fine a pattern of the atoms."""
        if self._beat * highest >= _RESOLVED:
            return 0.0
        hazards = self._hazards(2 * np.pi / self._beat, self._spread * ~self._has_atoms)
        return _FORGOTTEN * self._surrogate.lifetime(np.where(self._is_reached, hazards, highest))

    def _durations(self) -> Floats:
        """Return roughly how long the period lasts that each state belongs to."""
        with np.errstate(divide="ignore"):
            return floats(1 / (self._renewal + 1 / self._surrogate.duration))

    def _hazards(self, frequency: float, spread: Floats) -> Floats:
        """Return the rate at which each state loses the phase of an oscillation."""
        rate, duration = self._renewal, self._surrogate.duration
        untimed = frequency**2 / (np.hypot(rate, frequency) + rate)
        angles = frequency * spread, frequency * np.where(self._is_timed, self._durations(), 0) / 2
        by_clock, by_rate = (angle**2 / (2 + angle**2) for angle in angles)
        # A period that is sure to keep the phase must not make the equations singular.
        timed = (by_clock + 1e-13) / duration + by_rate * rate
        return np.where(self._is_timed, timed, untimed)


def _sums(breaks: Floats, end: float) -> Floats | None:
    """Return all sums of multiples of the breaks, and then `end`, or None if they are too many."""
    sums, work = np.zeros(1), 0.0
    for each in breaks[::-1]:
        if (work := work + len(sums) * (end / each + 1)) > 10 * _MAX_KINKS:
            step = span(breaks)
            return np.append(np.arange(0, end, step), end) if end < _MAX_KINKS * step else None
        sums = np.unique(np.add.outer(sums, np.arange(0, end, each)))
        sums = sums[(sums < end) & (np.diff(sums, prepend=-1) > SAME_INSTANT / 10 * sums)]
    return np.append(sums, end)


def _beat(atoms: Floats) -> float:
    """Return the finest regular spacing that sums of the atoms may keep, or infinity."""
    if len(atoms := atoms[atoms > 0]) < 2:
        return math.inf
    finest = float(np.median(np.diff(atoms, prepend=0))) / 8
    if (step := span(atoms)) >= finest:
        return step
    # A few atoms may lie close to a lattice, but many irregular ones do not.
    return finest if len(atoms) <= _FEW_ATOMS else math.inf
