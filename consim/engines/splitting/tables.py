"""The tables that splitting computes from a model's laws before it runs."""

import numpy as np

from consim.analysis.critical_durations import tilt, usual_duration
from consim.engines.contract import shortest_duration
from consim.engines.kernel.arrays import NONE, Array
from consim.engines.sampling import Catalog
from consim.engines.sampling.packing import Packer
from consim.engines.sampling.streams import WORDS
from consim.engines.splitting.state import CLOCK, GRID, GRID_SHIFT
from consim.errors import InputError
from consim.model import Group, Model
from consim.model.fields import Floats, floats
from consim.model.laws import Exponential, Law
from consim.model.marks import Role

_MAX_HAZARD = 40.0  # No draw reaches this cumulative hazard.
_EARLY_SHARE = 0.25  # The share of forced steps that favour early times, where those matter.


def cascade_loads(group: Group) -> Floats:
    """Return, by the number of positions out, the mean load until failure over the present load.

    The probability of a cascade of failures is proportional to the product of its loads, so their
    geometric mean stands for them all. An importance function that used only the present load would
    not see the cascade until it had begun.
    """
    load, cut = floats(group.load or [1]), group.smallest_cut
    logs = np.log(load[np.minimum(np.arange(cut), len(load) - 1)])
    means = np.cumsum(logs[::-1])[::-1] / np.arange(cut, 0, -1)
    return floats(np.append(np.exp(means - logs), np.ones(group.n + 1 - cut)))


def _often_ends_young(law: Law, shortest: float) -> bool:
    """Return whether the hazard is far higher at some young age than its mean up to the median."""
    with np.errstate(all="ignore"):
        median = np.minimum(law.upper_quantile(0.5), shortest * 2.0**100)
        ages = median * 0.5 ** np.arange(0.0, 100, 2)[:, None]
        rates = np.where(ages > shortest * 2.0**-24, law.cdf(ages) / ages, 0)
    return bool(np.any(rates > 100 * rates[0]))


class Tables:
    """The hazards, tilted probabilities and quantile functions of a model's clocks.

    `SplittingState` and `RUN` describe the attributes, under the same names.
    """

    def __init__(self, model: Model, catalog: Catalog) -> None:
        shortest = min(shortest_duration(model), 1e200)
        self.grid_start = int(np.float64(shortest * 2.0**-24).view(np.int64)) >> GRID_SHIFT
        self.clocks: Array = np.zeros(len(catalog.streams) // WORDS, CLOCK)
        self.clocks["table"] = NONE
        self._chunks: list[Floats] = [np.zeros(1)]
        packer = Packer()
        for clocks in model.clocks():
            place, law, number, _ = clocks
            these = self.clocks[catalog.first[place] :][:number]
            plain = law.simplest()
            is_timer = clocks.role.ages
            if is_timer and isinstance(plain, Exponential):
                with np.errstate(divide="ignore"):
                    these["mean"] = 1 / plain.rates()
                continue
            these["mean"] = np.maximum(usual_duration(law), shortest * 1e-6)
            if is_timer:
                these["table"] = self._append(self._hazards(law))
            # A vacation that may never end is not tilted, because a repairer who is on it could not
            # be told from an idle one.
            elif clocks.role is Role.REPAIR or (clocks.role is Role.VACATION and not law.never()):
                these["table"] = self._append(tilt(model, law))
            else:
                continue
            try:
                these["law"] = packer.invertible(law)
            except InputError as error:
                raise error.under(*place) from None
        for name, group in model.groups.items():
            if (switch := catalog.first.get(("groups", name, "switch_success"))) is not None:
                self.clocks[switch]["mean"] = group.switch_success
        self.cascade_loads = np.concatenate([cascade_loads(g) for g in model.groups.values()])
        timers = [each for each in model.clocks() if each.role.ages]
        several = sum(each.number for each in timers) > 1
        young = several and any(_often_ends_young(each.law, shortest) for each in timers)
        self.early_share = _EARLY_SHARE if young else 0.0
        self.laws, self.tables = packer.array(), np.concatenate(self._chunks)

    def _hazards(self, law: Law) -> Floats:
        """Return the law's cumulative hazard, by age on the grid and by position."""
        ages = ((self.grid_start + np.arange(-1, GRID - 1)) << GRID_SHIFT).view(np.float64)
        ages[0] = 0
        with np.errstate(all="ignore"):
            ended, lasts = law.tails(floats(ages[:, None]))
            hazards = np.where(ended < 0.5, -np.log1p(-ended), -np.log(lasts))
        return floats(np.maximum.accumulate(np.fmin(hazards, _MAX_HAZARD)))

    def _append(self, columns: Floats) -> Array:
        """Add the columns to the tables, and return the index at which each starts."""
        start = sum(map(len, self._chunks))
        self._chunks.append(columns.T.ravel())
        return start + len(columns) * np.arange(columns.shape[1])
