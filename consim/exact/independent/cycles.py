"""The long run of a position that nothing else affects, by the renewal-reward theorem.

Discrete laws need care. A unit and its device can fail together, and the position then waits
for the longer repair. A cycle whose length is always a multiple of one span keeps its phase for
ever, so that two such positions are not independent over time.
"""

import sys
from collections import Counter
from typing import NamedTuple

import numpy as np

from consim.errors import KeyPath
from consim.exact.budget import Budget, OutOfReach, blaming
from consim.exact.spans import span
from consim.exact.statespace.races import Race
from consim.model import Group
from consim.model.fields import Floats, floats
from consim.model.group import Equipment
from consim.model.laws import Law
from consim.model.laws.discretization import chances_of

_TASK = "comparing the positions' cycles"


class Cycle(NamedTuple):
    """Each array has an entry for each position of a group, or one for all."""

    good: Floats
    out: Floats
    frequency: Floats  #: of dropping out
    repairs: list[Floats]  #: per unit of time, of the unit and then of its device
    busy: list[Floats]  #: the shares of time that those repairs take


class Periodicity(NamedTuple):
    """The numbers of a group's positions that keep to a lattice or a period."""

    on_lattice: int  #: whose events all fall on a lattice of times, where they can coincide
    periodic: int  #: whose chance of being good never settles


def cycle_of(group: Group, place: KeyPath, budget: Budget) -> Cycle:
    """Return the long-run shares and rates of a group's positions."""
    kinds = [kind for _, kind in group.equipment()]
    if not any(kind.repair for kind in kinds):
        return _without_repair(kinds)
    means, lost = [], np.zeros((), dtype=np.bool_)
    for inner, kind in group.equipment():
        with blaming((*place, *inner, "life")):
            life = kind.life.average()
        with blaming((*place, *inner, "repair")):
            repair = kind.repair.average() if kind.repair else floats(0)
        never = kind.life.never()
        if kind.repair is None and not never.any():
            life = floats(1)  # It fails for good, however long that takes.
        if np.any(np.isinf(repair)):
            problem = "this time has an infinite mean, so there is no steady cycle."
            raise OutOfReach(problem, (*place, *inner, "repair"))
        if np.any((np.isinf(life) & (never < 1)) | (life == 0)):
            problem = "this time has a mean of 0 or infinity, so there is no steady cycle."
            raise OutOfReach(problem, (*place, *inner, "life"))
        lost = lost | ((kind.repair is None) & (never == 0))
        means.append((life, repair))
    with blaming(place):
        together, overlap = _joint_failures(group, budget)
    # These are per unit of the time for which the position is good.
    odds = sum(repair / life for life, repair in means) - together * overlap
    failures = sum(1 / life for life, _ in means) - together
    good, out = floats(~lost / (1 + odds)), np.where(lost, 1.0, odds / (1 + odds))
    repairs = [good / life for life, _ in means]
    busy = [good * repair / life for life, repair in means]
    return Cycle(good, out, floats(good * failures), repairs, busy)


def _without_repair(kinds: list[Equipment]) -> Cycle:
    """A position that is never repaired ends up good only if none of its lives ever ends."""
    good, out = floats(1), floats(0)
    for kind in kinds:
        never = kind.life.never()
        ends = np.where(never < 0.5, 1 - never, kind.life.cdf(sys.float_info.max))
        good, out = floats(good * never), floats(out + good * ends)
    nothing = [0 * good for _ in kinds]
    return Cycle(good, out, 0 * good, nothing, nothing)


def _joint_failures(group: Group, budget: Budget) -> tuple[Floats, Floats]:
    """Return how often a unit and its device fail at once, and how long both repairs run."""
    device = group.support
    if not (device and device.repair and group.repair):
        return floats(0), floats(0)
    if not (group.life.is_discrete() and device.life.is_discrete()):
        return floats(0), floats(0)
    rows = _by_position([group.life, device.life, group.repair, device.repair], budget)
    found = {}
    for row in dict.fromkeys(rows):
        found[row] = 0.0, 0.0
        if row[0].is_discrete() and row[1].is_discrete():
            budget.spend(3e7, _TASK)
            values = np.concatenate([_values(life) for life in row[:2]])
            if not values.all():
                raise OutOfReach(
                    "a unit and its device can fail together, and one of them at once."
                )
            # Both age on one clock. By Blackwell's theorem each fails at a point of their
            # common lattice with a chance that is in inverse proportion to its mean life.
            rate = span(values) / float(row[0].average() * row[1].average())
            found[row] = rate, Race(row[2:]).mean_duration()
    together, overlap = floats([found[row] for row in rows]).T
    return together, overlap


def periodicity_of(group: Group, budget: Budget) -> Periodicity:
    """Count the positions whose discrete lives and repairs can keep them in step."""
    on_lattice = periodic = 0
    for _, kind in group.equipment():
        if not (kind.repair and kind.life.is_discrete() and kind.repair.is_discrete()):
            continue
        rows = _by_position([kind.life, kind.repair], budget)
        for (life, repair), count in Counter(rows).items():
            if not (life.is_discrete() and repair.is_discrete()):
                continue
            lives, repairs = _values(life), _values(repair)
            if not len(lives):
                continue
            budget.spend(1e6 + 3e4 * (len(lives) + len(repairs)), _TASK)
            period = span(np.append(lives + repairs[0], repairs + lives[0]))
            positions = count * group.n // len(rows)
            if period:
                on_lattice += positions
            if period and (group.support or period > 1.5 * span(np.append(lives, repairs))):
                periodic += positions
    return Periodicity(min(on_lattice, group.n), min(periodic, group.n))


def _values(law: Law) -> Floats:
    atoms = law.atoms()
    return atoms[chances_of(law, atoms) > 0]


def _by_position(laws: list[Law], budget: Budget) -> list[tuple[Law, ...]]:
    """List the laws of each position, or of one if all positions have the same."""
    size = max(law.size or 1 for law in laws)
    budget.spend(3e4 * size * len(laws), _TASK)
    return [tuple(law.at(index) if law.size else law for law in laws) for index in range(size)]
