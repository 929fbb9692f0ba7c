"""Holdups, which are times when all of a crew's repairers are busy or away, so that jobs wait."""

from typing import NamedTuple

import numpy as np

from consim.estimate.failure_modes.cut_sets import Indices, group_out
from consim.estimate.failure_modes.grid import COARSE, Grid, histogram
from consim.estimate.failure_modes.positions import ComponentClasses, PositionClasses, complex_step
from consim.model import Crew
from consim.model.fields import Floats, floats
from consim.model.structures.k_out_of_n import KOutOfNF

#: The components that one crew repairs, each kind with the positions of its group.
Served = list[tuple[PositionClasses, ComponentClasses]]

_MAX_CLASSES = 3  # Each takes a pass over all groups.
_MAX_POSITIONS = 1_000  # In a larger group, it is too costly to tell one position from the rest.


class Blocker(NamedTuple):
    """A class of positions whose repairs hold a crew up."""

    group: str
    positions: Indices  #: These are under repair in a typical holdup.
    share: Floats  #: This is its share of the holdups that end in each step of the coarse times.


def busy_rates(crew: Crew, served: Served, grid: Grid) -> Floats | None:
    """Return by coarse time how often all repairers begin to be busy for longer than that.

    Return None if there are too few components to keep them all busy.
    """
    blocking, step = _blocking(crew, served), complex_step(grid)
    if sum(each.group.n for each, _, _ in blocking) < crew.size:
        return None
    curves = [
        each.outages(kind, each.speed)
        * (kind.repair_excess + 1j * step * kind.repair_survival)[COARSE]
        * share
        for each, kind, share in blocking
    ]
    counts = np.concatenate([each.counts for each, _, _ in blocking])
    classes = np.repeat(np.arange(len(counts)), counts)
    all_busy = KOutOfNF(n=len(classes), k=crew.size)
    return floats(group_out(all_busy, np.hstack(curves), classes).imag / step)


def vacation_rates(crew: Crew, served: Served, grid: Grid) -> Floats:
    """Return by coarse time how often all repairers begin to be away for longer than that."""
    away, step = grid.cut_off(grid.survival(crew.vacation)), complex_step(grid)
    excess = grid.excess(away)
    rate = 1 / max(excess[0, 0], step)
    # A repairer who waits after one vacation leaves only once for each repair.
    if crew.vacation_policy == "single":
        done = sum(float(each.counts @ each.outages(kind, each.speed)) for each, kind in served)
        rate = min(rate, done / crew.size)
    all_away = (rate * (excess + 1j * step * away)[COARSE, 0]) ** crew.size
    return floats(all_away.imag / step)


def main_blockers(crew: Crew, served: Served, grid: Grid) -> list[Blocker]:
    """Return the classes that cause most waiting, which grows with the square of a repair time."""
    classes, columns = [], []
    for each, kind, share in _blocking(crew, served):
        durations, chances = histogram(grid.times[COARSE], kind.repair_survival[COARSE])
        columns.append(share * each.counts * each.outages(kind, each.speed) * chances)
        classes += [(each, number) for number in range(len(each.counts))]
    rates = np.hstack(columns)
    shares = np.nan_to_num(rates / rates.sum(axis=1, keepdims=True))
    blockers = []
    for index in np.argsort(-(rates * durations**2).sum(axis=0))[:_MAX_CLASSES]:
        each, number = classes[index]
        if each.group.n <= _MAX_POSITIONS:
            members = np.flatnonzero(each.classes == number)
            spread = (np.arange(crew.size) + 0.5) / crew.size * len(members)
            blockers.append(Blocker(each.name, members[spread.astype(int)], shares[:, index]))
    return blockers


def _blocking(crew: Crew, served: Served) -> list[tuple[PositionClasses, ComponentClasses, float]]:
    """Return the components whose repairs others must wait for, each with the share that block."""
    if crew.preempt == "none" or crew.discipline == "fifo":
        return [(each, kind, 1.0) for each, kind in served]
    if crew.discipline != "priority":
        return []
    ranks = [floats(kind.equipment.priority) for _, kind in served]
    best, worst = min(rank.min() for rank in ranks), max(rank.max() for rank in ranks)
    shares = [1.0 if best == worst else float(np.mean(rank < worst)) for rank in ranks]
    return [(each, kind, share) for (each, kind), share in zip(served, shares, strict=True)]
