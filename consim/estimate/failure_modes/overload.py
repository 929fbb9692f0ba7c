"""A group whose load, once enough units are out, fails the rest faster than they are repaired."""

from bisect import bisect_left

import numpy as np
from scipy import special

from consim.estimate.failure_modes.positions import Positions


def overload(positions: Positions, suspends: bool) -> tuple[float, float] | None:
    """How often the group tips over, and the down time that each time accounts for.

    The number of units out is taken for a birth-and-death process. The group tips over at the
    level whose upward flow is least, compared with the levels below it.
    """
    group, units = positions.group, positions.kinds[0]
    if not group.load or group.repair is None or positions.grid.horizon < np.inf:
        return None
    ageing, repair = (
        float(np.average(values + 0 * positions.counts, weights=positions.counts))
        for values in (units.ageing, units.excess[0])
    )
    fatal = _fatal_count(positions)
    if not ageing or not repair or fatal < 2:
        return None
    out = np.arange(fatal if suspends else group.n)
    births = np.log((group.n - out) * ageing * positions.speeds(out))
    deaths = np.log(np.minimum(out + 1, positions.crew_size) / repair)
    shares = np.append(0, np.cumsum(births - deaths))
    flows = (shares[:-1] + births)[:fatal]
    level = int(np.argmax(np.maximum.accumulate(flows) - flows))
    if not level:
        return None
    rate = np.exp(flows[level] - special.logsumexp(shares[: level + 1]))
    down = np.exp(special.logsumexp(shares[fatal:]) - special.logsumexp(shares))
    rate = max(float(rate), 1e-200)
    return rate, float(down) / rate


def _fatal_count(positions: Positions) -> int:
    """With so many positions out at random, the group has more likely failed than not."""
    group = positions.group
    if not group.adjacent and group.weight is None:
        return group.smallest_cut

    def fails(out: int) -> bool:
        return bool(positions.out(np.full((1, 1), out / group.n))[0].real >= 0.5)

    return bisect_left(range(group.n), True, lo=group.smallest_cut, key=fails)
