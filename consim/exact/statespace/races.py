"""Races between clocks with general laws that start together."""

from typing import NamedTuple

import numpy as np

from consim.errors import KeyPath
from consim.model.fields import Curve, Floats, floats
from consim.model.laws import Law
from consim.model.laws.discretization import mean_time
from consim.model.races import TIE


class Race(NamedTuple):
    """One or more clocks that start together. The first to fire ends the race."""

    laws: tuple[Law, ...]  #: Of two that tie, the one that is listed first wins.
    place: KeyPath = ()  #: This is the place of the first law.
    #: This says whether they are repairs, vacations or named clocks, which outlast a state.
    may_run_on: bool = False

    def sf(self, times: Floats) -> Floats:
        """Return the probability that no clock has fired by these times."""
        return floats(np.prod([law.sf(times) for law in self.laws], axis=0))

    def never(self) -> float:
        """Return the probability that no clock ever fires."""
        return float(np.prod([law.never() for law in self.laws]))

    def breaks(self) -> Floats:
        """Return, in order, the times at which one of the laws may jump or kink."""
        return np.unique(np.hstack([law.breaks() for law in self.laws]))

    def mean_duration(self) -> float:
        """Return the mean time until a clock fires. A race that never ends adds nothing."""
        wins = [self.wins(index, floats, floats([])) for index in range(len(self.laws))]
        return mean_time(*map(np.concatenate, zip(*wins, strict=True)))

    def rivals(self, index: int, times: Floats) -> Floats:
        """Return the probability that no other law ends before law `index`, if that ends then."""
        chance = np.ones_like(times)
        for other, law in enumerate(self.laws):
            if other != index:
                atomic = np.isin(times, self.laws[index].atoms())
                until = np.minimum(times, np.finfo(float).max)
                until[atomic] = _past_ties(law.atoms(), until[atomic], wins_ties=other < index)
                chance *= law.sf(until)
        return np.where(np.isfinite(times), chance, 0)

    def wins(self, index: int, probe: Curve, breaks: Floats) -> tuple[Floats, Floats]:
        """Return quadrature points for the time at which a law wins, and their probabilities.

        The points give the mean of `probe` accurately. It may jump or kink at `breaks`.
        """
        others = [law.breaks() for other, law in enumerate(self.laws) if other != index]
        times, chances = self.laws[index].points(
            lambda times: probe(times) * self.rivals(index, times), np.hstack([breaks, *others])
        )
        ends = np.isfinite(times)
        return times[ends], chances[ends] * self.rivals(index, times[ends])


def _past_ties(atoms: Floats, times: Floats, wins_ties: bool) -> Floats:
    """Return the times that a rival with these atoms must outlast to lose against `times`."""
    first = np.searchsorted(atoms, times * (1 - TIE))
    after = np.searchsorted(atoms, times * (1 + TIE), "right")
    tied, until = after > first, times.copy()
    until[tied] = atoms[after[tied] - 1] if wins_ties else np.nextafter(atoms[first[tied]], -1)
    return until
