"""How long a race lasts and which clock ends it, as point masses that stand in for integrals."""

import numpy as np
from numpy.polynomial import legendre

from consim.exact.regenerative.piecewise import Piecewise, fitted
from consim.exact.statespace.races import Race
from consim.model.fields import Floats, floats
from consim.model.laws import Law
from consim.model.laws.discretization import chances_of

#: A race is cut off where it lasts longer with only this chance.
TAIL = 1e-18
_NODES, _WEIGHTS = legendre.leggauss(24)
_RADIANS = 16  # The rule integrates a polynomial times a wave that turns this far.
_CHANCES = floats([1e-12, 1e-6, 1e-3, 0.05, 0.25, 0.5])


class Durations:
    """The laws of a race up to a horizon, at which the first clock is made to fire.

    Only the distribution functions are used. Each is fitted by polynomials between its jumps and
    kinks, on panels that shrink towards a point at which its density is infinite.
    """

    def __init__(self, race: Race, horizon: float, tail: float = TAIL) -> None:
        self.race, self._tail = race, tail
        with np.errstate(all="ignore"):
            marks = [[law.quantile(_CHANCES), law.upper_quantile(_CHANCES)] for law in race.laws]
            self.end = min(horizon, *(float(law.upper_quantile(tail)) for law in race.laws))
        edges = np.concatenate([np.ravel(marks), race.breaks()])
        self._scale = float(np.min([m[0][-1] or self.end for m in marks], initial=self.end))
        edges = np.union1d(edges[edges < self.end], [0, self.end])
        self._densities = [self._density(law, edges) for law in race.laws] if self.end else []
        self.is_continuous = any(self._densities)
        quartiles = np.minimum(np.min(marks, axis=0)[:, -2], horizon)
        #: This is a cautious measure of the duration's standard deviation.
        self.spread = float(quartiles[1] - quartiles[0]) / 1.5
        self._edges = np.unique(np.concatenate([edges, *(d.edges for d in self._densities if d)]))
        #: For each clock, these are the times at which it wins with a chance, and those chances.
        self.atoms = [self._atoms(index) for index in range(len(race.laws))]

    def _density(self, law: Law, edges: Floats) -> Piecewise | None:
        """Return the density of the law's continuous part, if it has one."""
        if law.is_discrete():
            return None

        def smaller_tail(times: Floats) -> Floats:
            early = law.cdf(times[:, 0]) < 0.5
            values = np.empty(times.shape)
            values[early], values[~early] = law.cdf(times[early]), -law.sf(times[~early])
            return values[..., None]

        def size(times: Floats, values: Floats) -> Floats:
            # A narrow panel may fit badly, since its mass is right and has nowhere to go.
            narrow = 1e-3 * self._scale / np.ptp(times, axis=1, keepdims=True)
            return floats(np.maximum(abs(values).max(axis=1), self._tail) * np.maximum(narrow, 1))

        with np.errstate(divide="ignore"):
            return Piecewise.through(*fitted(smaller_tail, edges, size)).derivative()

    def _atoms(self, index: int) -> tuple[Floats, Floats]:
        law = self.race.laws[index]
        times = law.atoms()[law.atoms() <= self.end * (1 + 1e-12)]
        chances = chances_of(law, times) * self.race.rivals(index, times)
        return times[chances > 0], chances[chances > 0]

    def count(self, edges: Floats, frequency: float) -> float:
        """Return about how many points `masses` gives."""
        return len(_NODES) * (len(self._edges) + len(edges) + self.end * frequency / _RADIANS)

    def masses(self, edges: Floats, frequency: float) -> tuple[Floats, Floats]:
        """Return times, and weights for integrals of a function that is smooth between `edges`.

        The function may oscillate up to this angular frequency. The first column of the weights
        integrates it over the time that the race lasts. The others give its mean at the moment when
        each clock wins.
        """
        edges = np.union1d(self._edges, edges[edges < self.end])
        edges = np.union1d(edges, np.arange(0, self.end, _RADIANS / frequency))
        half = np.diff(edges)[:, None] / 2
        times = (edges[:-1, None] + half * (1 + _NODES)).ravel()
        # Rounding must not carry a time into the next panel.
        times = np.minimum(times, np.repeat(np.nextafter(edges[1:], 0), len(_NODES)))
        weights = np.zeros((len(times), 1 + len(self.race.laws)))
        weights[:, 0] = self.race.sf(times)
        for index, density in enumerate(self._densities):
            if density:
                weights[:, 1 + index] = density(times)[:, 0] * self.race.rivals(index, times)
        parts = [(times, weights * (half * _WEIGHTS).reshape(-1, 1))]
        clock = np.eye(weights.shape[1])[1:]
        parts += [(at, np.outer(p, clock[index])) for index, (at, p) in enumerate(self.atoms)]
        cut_off = self.race.sf(floats([self.end * (1 + 1e-12)]))
        parts.append((floats([self.end]), np.outer(cut_off, clock[0])))
        all_times, all_weights = map(np.concatenate, zip(*parts, strict=True))
        return all_times, all_weights
