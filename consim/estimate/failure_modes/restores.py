"""The failure modes in which an outage lasts as long as a restore."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from consim.estimate.failure_modes.grid import Grid, histogram
from consim.estimate.failure_modes.of_groups import GroupModes
from consim.estimate.failure_modes.unseen import FailureMode
from consim.model.laws import Law
from consim.model.readings import DOWN_TIME, FAILURES

_SPREAD = 12  # This many numbers of failed positions are followed.


def restore_modes(groups: GroupModes, grid: Grid, failure_rate: float) -> Iterator[FailureMode]:
    """Yield the modes of the system's and the shocks' restores, given the run's `failure_rate`."""
    model = groups.model
    out = sum(float(each.counts @ each.staying_out[0].real) for each in groups.groups)

    def outages(
        cause: str, law: Law, rate: float, least: int, further: float
    ) -> Iterator[FailureMode]:
        """Yield a mode for each number out, which is `least` plus a Poisson(`further`) number."""
        extra = np.arange(_SPREAD) + max(int(further) - _SPREAD // 2, 0)
        weights = np.exp(special.xlogy(extra, further) - further - special.gammaln(extra + 1))
        cases = zip(least + extra, weights, strict=True) if law.size else [(0, 1.0)]
        for count, weight in cases:
            if count <= model.positions:
                survival = grid.cut_off(grid.survival(law.at(int(count))))
                durations, chances = histogram(grid.times, survival)
                effects = {DOWN_TIME: durations, FAILURES: 1 - failure_rate * durations}
                yield FailureMode(cause, rate * weight * chances, effects, durations)

    restore, cut = model.system.restore, model.smallest_cut
    if restore is not None:
        yield from outages("a long system.restore", restore, failure_rate, cut, out)
    for name, shock in model.shocks.items():
        cause, rate = f"the restore after shocks.{name}", groups.shock_rates[name]
        if shock.restore is not None:
            yield from outages(cause, shock.restore, rate, 0, out)
        elif restore is not None and restore.size:
            hit = max(round(groups.units_hit(name)), cut)
            yield from outages(cause, restore, rate * groups.chance_down(name), hit, out)
