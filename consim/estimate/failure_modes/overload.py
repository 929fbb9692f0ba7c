"""A group whose load, once enough units are out, fails the rest faster than they are repaired."""

from bisect import bisect_left
from typing import NamedTuple

import numpy as np
from scipy import special

from consim.estimate.failure_modes.positions import Positions


class Overload(NamedTuple):
    rate: float  #: at which the group tips over while it is not overloaded
    down: float  #: the long-run share of down time
    spared: float  #: the long-run share of time without an overload


def overload(positions: Positions, suspends: bool) -> Overload | None:
    """None for a group that has only one regime.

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
    below, failed, total = map(special.logsumexp, (shares[: level + 1], shares[fatal:], shares))
    # Many crossings of one level turn back. The levels between the regimes add up like resistors.
    flow = -special.logsumexp(-flows[np.argmax(flows[:level]) :])
    rate, down, spared = np.exp([flow - below, failed - total, below - total]).tolist()
    return Overload(max(rate, 1e-200), down, spared)


def _fatal_count(positions: Positions) -> int:
    """With so many positions out at random, the group has more likely failed than not."""
    group = positions.group
    if group.structure_function.exchangeable:
        return group.smallest_cut

    def fails(out: int) -> bool:
        return bool(positions.out(np.full((1, 1), out / group.n))[0].real >= 0.5)

    return bisect_left(range(group.n), True, lo=group.smallest_cut, key=fails)
