"""Overload: once enough units are out, their load fails the rest faster than repairs are made."""

from bisect import bisect_left
from typing import NamedTuple

import numpy as np
from scipy import special

from consim.estimate.failure_modes.positions import PositionClasses


class Overload(NamedTuple):
    """The long-run behaviour of a group that switches between a normal and an overloaded regime."""

    rate: float  #: This is the rate at which overloads begin while there is none.
    down: float  #: This is the share of time in which the group is down.
    spared: float  #: This is the share of time without an overload.


def overload(positions: PositionClasses, suspends: bool) -> Overload | None:
    """Describe the group's overloads, or return None if it has only one regime.

    The number of units out is taken to be a birth-and-death process. An overload begins at the
    level whose upward flow is least, compared with the levels below it.
    """
    group, units = positions.group, positions.kinds[0]
    if not group.load or group.repair is None or positions.grid.horizon < np.inf:
        return None
    ageing, repair = (
        float(np.average(values + 0 * positions.counts, weights=positions.counts))
        for values in (units.ageing, units.repair_excess[0])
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


def _fatal_count(positions: PositionClasses) -> int:
    """Return how many positions, out at random, make the group more likely failed than not."""
    group = positions.group
    if group.structure_function.exchangeable:
        return group.smallest_cut

    def fails(out: int) -> bool:
        return bool(positions.out(np.full((1, 1), out / group.n))[0].real >= 0.5)

    return bisect_left(range(group.n), True, lo=group.smallest_cut, key=fails)
