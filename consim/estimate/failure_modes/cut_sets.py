"""The chance that a group or a gate is out, if its inputs are out independently.

Chances are complex. The small imaginary part is in proportion to the rate at which the input
fails, and the structure turns it into the rate at which the whole fails (the complex-step
derivative of Squire and Trapp).
"""

import math
from collections import Counter
from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from consim.exact.budget import Budget, OutOfReach
from consim.exact.independent.chances import group_chances
from consim.model import Group
from consim.model.gate import Gate
from consim.model.laws import Exponential

Chances = NDArray[Any]
Indices = NDArray[np.int64]

MOST_APART = 64  # inputs that are treated one by one, and not in classes
_CHANGE = 0.03  # A chance that changes by a smaller share counts as unchanged.
_WORK = 5e7  # for one evaluation of a structure


def group_out(group: Group, out: Chances, classes: Indices) -> Chances:
    """For each row of `out`, whose columns are the classes that the positions belong to."""
    if group.n == 1:
        return out[:, 0]
    if group.n <= len(out) and not group.adjacent and group.weight is None:
        return _at_least(group.smallest_cut, out[:, classes])
    # The structure is evaluated only where a chance, its complement or its rate has changed.
    with np.errstate(divide="ignore", invalid="ignore"):
        levels = np.round(np.log(abs(np.hstack([out.real, 1 - out.real, out.imag]))) / _CHANGE)
    changed = np.append(True, np.any(levels[1:] != levels[:-1], axis=1))
    chances = [_out(group, row if len(row) == 1 else row[classes]) for row in out[changed]]
    return np.asarray(np.take(chances, np.cumsum(changed) - 1), dtype=complex)


def _at_least(count: int, out: Chances) -> Chances:
    """For all rows at once, the chance that so many of the columns are out."""
    by_count = np.zeros((count + 1, len(out)), dtype=complex)
    by_count[0] = 1
    for column in out.T:
        moved = by_count[:-1] * column
        by_count[:-1] *= 1 - column
        by_count[1:] += moved
    return by_count[-1, :]


def position_importances(group: Group, out: Chances, classes: Indices) -> Chances:
    """Birnbaum's importance to the group, for a position of each class."""
    if group.n == 1:
        return np.ones(1, dtype=complex)
    chances, found = out[classes].astype(complex), []
    for number in range(len(out)):
        members = np.flatnonzero(classes == number)
        position = members[len(members) // 2]
        chances[position] = 1
        down = _out(group, chances)
        chances[position] = 0
        found.append(down - _out(group, chances))
        chances[position] = out[number]
    return np.array(found)


def system_out(gate: Gate, groups: Mapping[str, Chances]) -> Chances:
    """Each group has a curve of chances, or one value. A repeated name counts as a new group."""
    return group_out(_as_group(gate), _inputs(gate, groups), np.arange(len(gate.inputs)))


def part_importances(gate: Gate, groups: Mapping[str, Chances]) -> dict[Gate | str, complex]:
    """Birnbaum's importance to the system, for every gate and group."""
    found = dict(_descend(gate, groups, 1))
    repeated = [name for name, count in Counter(gate.names()).items() if count > 1]
    for name in repeated[:MOST_APART]:
        down, up = system_out(gate, {**groups, name: np.array([1.0, 0.0])})
        found[name] = down - up
    return found


def _descend(
    gate: Gate, groups: Mapping[str, Chances], importance: complex
) -> Iterator[tuple[Gate | str, complex]]:
    yield gate, importance
    out, classes = _inputs(gate, groups)[0], np.arange(len(gate.inputs))
    if len(out) > MOST_APART:
        octaves = np.frexp(np.maximum(out.real, 1e-20))[1] + 100 * (out.real > 0.99)
        _, first, classes = np.unique(octaves, return_index=True, return_inverse=True)
        out = out[first]
    shares = importance * position_importances(_as_group(gate), out, classes)[classes]
    for part, share in zip(gate.inputs, shares, strict=True):
        if isinstance(part, str):
            yield part, share
        else:
            yield from _descend(part, groups, share)


def _inputs(gate: Gate, groups: Mapping[str, Chances]) -> Chances:
    curves = [groups[p] if isinstance(p, str) else system_out(p, groups) for p in gate.inputs]
    inputs = np.empty((max(map(len, curves)), len(curves)), dtype=complex)
    for column, curve in enumerate(curves):
        inputs[:, column] = curve
    return inputs


def _as_group(gate: Gate) -> Group:
    return at_least_out(len(gate.inputs) - gate.need + 1, len(gate.inputs))


@lru_cache
def at_least_out(count: int, n: int) -> Group:
    """The structure that has failed while so many of n are out."""
    return Group(n=n, structure="k-out-of-n:F", k=count, life=Exponential(rate=0))


def _out(group: Group, out: Chances) -> complex:
    out = out.astype(complex)
    try:
        return complex(group_chances(group, 1 - out, out, Budget(0, _WORK))[1])
    except OutOfReach:
        if group.adjacent:
            return 0
    # The structure is too costly, so its positions are taken to be alike.
    cut = group.smallest_cut
    if group.weight is not None:
        weights, fatal = group.scales
        cut = min(math.ceil(fatal / weights.mean()), group.n)
    mean = np.array([out.mean()])
    return complex(group_chances(at_least_out(cut, group.n), 1 - mean, mean, Budget.full())[1])
