"""Lives that end at nearly fixed ages.

A probe can end a life only at an age at which it could end. If those ages are few, the history
itself has to bring several units to them at once, and a run that is too short never sees that.
Its estimate is then too low, and nothing in its spread shows it.
"""

from typing import NamedTuple

import numpy as np

from consim.analysis.critical_durations import usual_duration
from consim.errors import KeyPath
from consim.model import Model
from consim.model.fields import Floats, floats
from consim.model.laws import Law

_TAILS = (np.arange(256)[:, None] + 0.5) / 256
_SWEEP = 0.25  # of a cycle: how far two units have to drift apart within one history
_RANGE = 1.6  # of a random walk of n steps, in standard deviations of their sum
_MOST_KINDS = 300  # of cycle that are held against each other


class Coincidence(NamedTuple):
    steps: float  #: that a history takes to meet with one
    place: KeyPath  #: of the life that is to blame


def hardest_coincidence(model: Model) -> Coincidence:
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
    """How long a history has to be for its units to pass through much of each other's cycles.

    Until then it only repeats the coincidences that its start happened to bring, or lacks them.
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
    kept = kept[np.argsort(variation[kept])[:_MOST_KINDS]]
    periods, spreads = kinds[kept].T
    short, long = np.minimum.outer(periods, periods), np.maximum.outer(periods, periods)
    with np.errstate(divide="ignore"):
        by_chance = (_SWEEP * short / _RANGE / np.hypot.outer(spreads, spreads)) ** 2
        by_drift = _SWEEP * short / abs(long - np.rint(long / short) * short)
    times = long * np.minimum(by_chance, by_drift)
    np.fill_diagonal(times, times.diagonal() * (counts[kept] > 1))
    return float(times.max(initial=0))


def _cycles(life: Law, repair: Law) -> Floats:
    """By position: the mean of a life and its repair, and their standard deviation."""
    lives, repairs = life.upper_quantile(_TAILS), repair.upper_quantile(_TAILS)
    with np.errstate(invalid="ignore"):
        means = lives.mean(axis=0) + repairs.mean(axis=0)
        return floats(np.column_stack([means, np.hypot(lives.std(axis=0), repairs.std(axis=0))]))


def _bunching(life: Law, repair: Law) -> float:
    """The chance of failing during a repair: how much higher it is just before a failure."""
    with np.errstate(all="ignore"):
        ends, outage = life.upper_quantile(_TAILS), usual_duration(repair)
        chances = 1 - life.sf(ends + outage / 2) / life.sf(np.maximum(ends - outage / 2, 0))
        # Short lives bunch too, but copies renew units and so can bring that about.
        ratios = chances[:192].sum(axis=0) / 256 * usual_duration(life) / outage
    return float(np.max(ratios, where=np.isfinite(ratios), initial=1))
