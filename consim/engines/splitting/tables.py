"""What splitting has to know about a model's laws."""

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

_SURE = 40.0  # a cumulative hazard that no draw reaches
_EARLY = 0.25  # the share of probes that favour early times, where those matter


def coming_loads(group: Group) -> Floats:
    """By the number out: the load on the way from there to failure, over the present one.

    The chance of a cascade goes with the product of its loads, so their geometric mean stands for
    them all. Danger that went by the present load would not see the cascade until it had begun.
    """
    load, cut = floats(group.load or [1]), group.smallest_cut
    logs = np.log(load[np.minimum(np.arange(cut), len(load) - 1)])
    means = np.cumsum(logs[::-1])[::-1] / np.arange(cut, 0, -1)
    return floats(np.append(np.exp(means - logs), np.ones(group.n + 1 - cut)))


def _often_ends_young(law: Law, shortest: float) -> bool:
    """Whether the hazard is far higher at some young age than over the first half of the lives."""
    with np.errstate(all="ignore"):
        median = np.minimum(law.upper_quantile(0.5), shortest * 2.0**100)
        ages = median * 0.5 ** np.arange(0.0, 100, 2)[:, None]
        rates = np.where(ages > shortest * 2.0**-24, law.cdf(ages) / ages, 0)
    return bool(np.any(rates > 100 * rates[0]))


class Tables:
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
            timer = clocks.role in ("life", "interval")
            if timer and isinstance(plain, Exponential):
                with np.errstate(divide="ignore"):
                    these["mean"] = 1 / plain.rates()
                continue
            these["mean"] = np.maximum(usual_duration(law), shortest * 1e-6)
            if timer:
                these["table"] = self._append(self._hazards(law))
            # An endless vacation could not be told from none.
            elif clocks.role == "repair" or (clocks.role == "vacation" and not law.never()):
                these["table"] = self._append(tilt(model, law))
            else:
                continue
            try:
                these["law"] = packer.invertible(law)
            except InputError as error:
                raise error.under(*place) from None
        for name, group in model.groups.items():
            if (lot := catalog.first.get(("groups", name, "switch_success"))) is not None:
                self.clocks[lot]["mean"] = group.switch_success
        self.coming_loads = np.concatenate([coming_loads(g) for g in model.groups.values()])
        timers = [each for each in model.clocks() if each.role in ("life", "interval")]
        several = sum(each.number for each in timers) > 1
        young = several and any(_often_ends_young(each.law, shortest) for each in timers)
        self.early = _EARLY if young else 0.0
        self.laws, self.tables = packer.array(), np.concatenate(self._chunks)

    def _hazards(self, law: Law) -> Floats:
        ages = ((self.grid_start + np.arange(-1, GRID - 1)) << GRID_SHIFT).view(np.float64)
        ages[0] = 0
        with np.errstate(all="ignore"):
            ended, lasts = law.tails(floats(ages[:, None]))
            hazards = np.where(ended < 0.5, -np.log1p(-ended), -np.log(lasts))
        return floats(np.maximum.accumulate(np.fmin(hazards, _SURE)))

    def _append(self, columns: Floats) -> Array:
        """Where each column starts."""
        start = sum(map(len, self._chunks))
        self._chunks.append(columns.T.ravel())
        return start + len(columns) * np.arange(columns.shape[1])
