"""How long a run with `rare` has to be if lives end at nearly fixed ages.

Forcing can end a life only at an age at which it could end. If those ages are few, the history
itself has to bring several units to them at once, and a run that is too short never sees that. Its
estimate is then too low, and nothing in its variance shows it.
"""

from typing import NamedTuple

import numpy as np

from consim.analysis.critical_durations import usual_duration
from consim.errors import KeyPath
from consim.model import Model
from consim.model.fields import Floats, floats
from consim.model.laws import Law

#: A law is represented by its quantiles at these upper tail probabilities.
_PROBABILITIES = (np.arange(256)[:, None] + 0.5) / 256
#: Two units have to drift apart by this share of a cycle within one history.
_SWEEP = 0.25
#: The mean range of a random walk is this many standard deviations of its end point.
_RANGE = 1.6
#: At most this many different cycles are compared in pairs, the most regular ones first.
_MAX_CYCLES = 300


class Coincidence(NamedTuple):
    """The event that enough units reach the ends of their nearly fixed lives together."""

    steps: float  #: A history takes about this many steps to meet with one.
    place: KeyPath  #: This is the key of the life that makes it rare.


def hardest_coincidence(model: Model) -> Coincidence:
    """Return the rarest coincidence that a system failure may need. It takes 1 step if none."""
    cut = model.smallest_cut
    found = [Coincidence(1, ())]
    for place, group, equipment in model.equipment():
        if equipment.repair is not None:
            excess = _bunching(equipment.life, equipment.repair) - 1
            choice = 1 if group.structure_function.adjacent else group.smallest_cut / group.n
            others = max(group.smallest_cut, cut) - 1
            steps = np.exp(min(others * np.log1p(max(excess, 0) * choice), 100))
            found.append(Coincidence(float(steps), (*place, "life")))
    return max(found, key=lambda each: each.steps)


def mixing_time(model: Model) -> float:
    """Return how long a history must be for its units to pass through much of each other's cycles.

    Until then it only repeats the coincidences that its start happened to bring, or lacks them. Two
    units move apart by a random walk, or by a drift if their periods do not divide evenly.
    """
    cycles = [np.zeros((0, 2))]
    for _, group, equipment in model.equipment():
        if equipment.repair is not None and max(group.smallest_cut, model.smallest_cut) > 1:
            own = _cycles(equipment.life, equipment.repair)
            cycles.append(np.broadcast_to(own, (group.n, 2))[: group.active])
    kinds, counts = np.unique(np.vstack(cycles), axis=0, return_counts=True)
    # A cycle without any spread keeps its phase for good, and the long run is that of its start.
    with np.errstate(invalid="ignore"):
        variation = kinds[:, 1] / kinds[:, 0]
    kept = np.flatnonzero((variation > 1e-9) & (_RANGE * variation < _SWEEP))
    kept = kept[np.argsort(variation[kept])[:_MAX_CYCLES]]
    periods, spreads = kinds[kept].T
    short, long = np.minimum.outer(periods, periods), np.maximum.outer(periods, periods)
    with np.errstate(divide="ignore"):
        by_chance = (_SWEEP * short / _RANGE / np.hypot.outer(spreads, spreads)) ** 2
        by_drift = _SWEEP * short / abs(long - np.rint(long / short) * short)
    times = long * np.minimum(by_chance, by_drift)
    np.fill_diagonal(times, times.diagonal() * (counts[kept] > 1))
    return float(times.max(initial=0))


def _cycles(life: Law, repair: Law) -> Floats:
    """Return for each position the mean and the standard deviation of a life plus its repair."""
    lives, repairs = life.upper_quantile(_PROBABILITIES), repair.upper_quantile(_PROBABILITIES)
    with np.errstate(invalid="ignore"):
        means = lives.mean(axis=0) + repairs.mean(axis=0)
        return floats(np.column_stack([means, np.hypot(lives.std(axis=0), repairs.std(axis=0))]))


def _bunching(life: Law, repair: Law) -> float:
    """Return how many times likelier a failure is within a repair time of a typical life's end.

    The comparison is with an exponential life of the same mean. The result is at least 1.
    """
    with np.errstate(all="ignore"):
        ends, outage = life.upper_quantile(_PROBABILITIES), usual_duration(repair)
        chances = 1 - life.sf(ends + outage / 2) / life.sf(np.maximum(ends - outage / 2, 0))
        # The shortest quarter of the lives is left out. They bunch too, but trials renew units
        # and so can bring that about.
        ratios = chances[:192].sum(axis=0) / 256 * usual_duration(life) / outage
    return float(np.max(ratios, where=np.isfinite(ratios), initial=1))
