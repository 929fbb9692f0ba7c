"""Lives that end at nearly fixed ages.

A probe can end a life only at an age at which it could end. If those ages are few, the history
itself has to bring several units to them at once, and a run that is too short never sees that.
Its estimate is then too low, and nothing in its spread shows it.
"""

from typing import NamedTuple

import numpy as np

from consim.errors import Place
from consim.model import Model
from consim.model.laws import Law
from consim.model.long_tasks import usual_duration

_TAILS = (np.arange(256)[:, None] + 0.5) / 256


class Coincidence(NamedTuple):
    steps: float  #: that a history takes to meet with one
    place: Place  #: of the life that is to blame


def hardest_coincidence(model: Model) -> Coincidence:
    cut = model.smallest_cut
    found = [Coincidence(1, ())]
    for place, group, equipment in model.equipment():
        if equipment.repair is not None:
            excess = _bunching(equipment.life, equipment.repair) - 1
            choice = 1 if group.adjacent else group.smallest_cut / group.n
            others = max(group.smallest_cut, cut) - 1
            steps = np.exp(min(others * np.log1p(max(excess, 0) * choice), 100))
            found.append(Coincidence(float(steps), (*place, "life")))
    return max(found, key=lambda each: each.steps)


def _bunching(life: Law, repair: Law) -> float:
    """The chance of failing during a repair: how much higher it is just before a failure."""
    with np.errstate(all="ignore"):
        ends, outage = life.upper_quantile(_TAILS), usual_duration(repair)
        chances = 1 - life.sf(ends + outage / 2) / life.sf(np.maximum(ends - outage / 2, 0))
        # Short lives bunch too, but copies renew units and so can bring that about.
        ratios = chances[:192].sum(axis=0) / 256 * usual_duration(life) / outage
    return float(np.max(ratios, where=np.isfinite(ratios), initial=1))
