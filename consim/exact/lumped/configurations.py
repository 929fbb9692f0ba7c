"""Sums over a group's configurations, by the number of failed units, without listing them.

The weight of a configuration is the product of its failed units' rates. A failed unit is critical
if the group is down, and would work if that unit alone were repaired.

For a consecutive group the sums come from dynamic programming. A configuration is a walk around a
ring from one anchor to the next, where the anchors are the good units of an F group and the failed
units of a G group. A line is a ring with one more anchor, which joins its ends. The walk carries a
tally, which says to which of the sums it belongs so far.
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from consim.model import Group
from consim.model.fields import Floats, floats


class Sums(NamedTuple):
    """Total weights of configurations, each indexed by the number of failed units."""

    working: Floats  #: This sums the configurations in which the group works.
    critical: Floats  #: This counts each configuration once for each critical unit.
    critical_pairs: Floats  #: This counts it once for each ordered pair of critical units.


class _Step(NamedTuple):
    """A step from one anchor to the next, which takes the tally from `before` to `after`."""

    before: int
    after: int
    weight: Floats  #: It is indexed by the starting position and the distance.
    units: int = 1  #: This is how many units the step adds to the count.


def sums(group: Group, rates: Floats) -> Sums:
    """Return the sums for a k-out-of-n or plain consecutive group, by the number failed."""
    if group.structure_function.exchangeable:
        every, cut = np.ones(1), group.smallest_cut
        for rate in rates:
            every = floats(np.convolve(every, [1, rate]))
        at_cut = every * (np.arange(group.n + 1) == cut)
        return Sums(every * (np.arange(group.n + 1) < cut), cut * at_cut, cut * (cut - 1) * at_cut)
    ring = rates if group.circular else np.append(1.0, rates)
    # This holds, by position and distance, the rate of the unit that is so far ahead.
    ahead = ring[np.add.outer(np.arange(len(ring)), np.arange(len(ring) + 1)) % len(ring)]
    return (_failed_runs if group.structure == "consecutive:F" else _good_runs)(group, ahead, rates)


def _failed_runs(group: Group, ahead: Floats, rates: Floats) -> Sums:
    """Return the sums for consecutive:F.

    Units are critical only if there is a single run of k or more failed units. If its length is
    below 2k, then 2k minus that length of them are.
    """
    k, run = group.k or 1, np.arange(ahead.shape[1]) - 1
    weight = np.ones_like(ahead)
    weight[:, 2:] = np.cumprod(ahead[:, 1:-1], axis=1)
    short, critical = weight * (run < k), (run >= k) * np.maximum(2 * k - run, 0)
    steps = [_Step(tally, tally, short) for tally in range(3)]
    steps += [_Step(0, 1, weight * critical), _Step(0, 2, weight * critical * (critical - 1))]
    totals = _sum_over_walks(group, steps, 3)[:, ::-1]
    if group.circular and k == group.n:
        totals[1:, -1] = rates.prod() * floats([k, k * (k - 1)])
    return Sums(*totals)


def _good_runs(group: Group, ahead: Floats, rates: Floats) -> Sums:
    """Return the sums for consecutive:G.

    A step may pass over one critical unit, or over two that follow each other.
    """
    k, reach = group.k or 1, np.arange(ahead.shape[1])
    near = (reach >= 1) & (reach <= k)
    one, two = np.zeros((2, *ahead.shape))
    for distance in reach[k + 1 : 3 * k + 1]:
        closes = (reach < distance) & (distance - reach <= k)
        one[:, distance] = ahead @ (near & closes)
        first, second = near & (distance - reach > k), closes & (reach > k)
        linked = reach[second] - reach[first][:, None] <= k
        two[:, distance] = ((ahead[:, first] @ linked) * ahead[:, second]).sum(axis=1)
    steps = [_Step(tally, tally, ahead * near) for tally in range(3)]
    steps += [_Step(0, 1, ahead * one, 2), _Step(1, 2, ahead * one, 2), _Step(0, 2, ahead * two, 3)]
    steps += [_Step(0, 3, ahead * (reach > k)), _Step(3, 3, ahead)]
    _, critical, pairs, working = _sum_over_walks(group, steps, 4)
    working[0], pairs = 1, 2 * pairs
    if not group.circular:
        return Sums(working, critical, pairs)
    for count in range(1, min(group.n, 2) + 1):
        # With so few failed, all of them may be critical, and then there is no anchor.
        critical[count] = pairs[count] = 0
        for failed in combinations(range(group.n), count):
            if not _works_without(group, failed):
                critical_units = sum(_works_without(group, set(failed) - {unit}) for unit in failed)
                weight = rates[list(failed)].prod()
                critical[count] += critical_units * weight
                pairs[count] += critical_units * (critical_units - 1) * weight
    return Sums(working, critical, pairs)


def _works_without(group: Group, failed: "set[int] | tuple[int, ...]") -> bool:
    good = bytearray([True]) * group.n
    for unit in failed:
        good[unit] = False
    return group.works(good)


def _sum_over_walks(group: Group, steps: list[_Step], tallies: int) -> Floats:
    """Return the total weight of all walks around the ring, by final tally and count of units."""
    size = len(steps[0].weight)
    longest = [int(np.flatnonzero(step.weight.any(axis=0)).max(initial=0)) for step in steps]
    totals = np.zeros((tallies, size + 1))
    for first in range(min(max(longest), size) if group.circular else 1):
        # The axes are the tally, the distance walked and the count.
        ways = np.zeros((tallies, size + 1, size + 1))
        ways[0, 0, 0] = 1
        # The first anchor is the lowest, so the last step passes over the start of the ring.
        for to in [*range(1, size - first), size]:
            for step, most in zip(steps, longest, strict=True):
                froms = np.arange(max(to - most, 0), min(to, size - first))
                if len(froms):
                    earlier = ways[step.before, froms[0] : froms[-1] + 1, : size + 1 - step.units]
                    ways[step.after, to, step.units :] += (
                        step.weight[first + froms, to - froms] @ earlier
                    )
        totals += ways[:, size]
    return totals if group.circular else totals[:, 1:]
