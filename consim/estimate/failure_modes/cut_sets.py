"""The probability that a group or a gate is out, if its inputs are out independently.

These probabilities are complex numbers. The tiny imaginary part is in proportion to the rate at
which an input fails, and the structure turns it into the rate at which the whole fails. This is the
complex-step derivative of Squire and Trapp.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from consim.engines.jit import entry
from consim.exact.budget import Budget, OutOfReach
from consim.exact.reliability_function import group_chances
from consim.exact.reliability_function.of_system import path_chances
from consim.model.blocks.bdd import IF_GOOD, IF_OUT, VARIABLE, Bdd
from consim.model.blocks.block_diagram import Input
from consim.model.blocks.modules import Module
from consim.model.structures import Structure
from consim.model.structures.automaton import FAILS
from consim.model.structures.counters import CutSets, OutWeight
from consim.model.structures.k_out_of_n import KOutOfNF

Chances = NDArray[Any]
Indices = NDArray[np.int64]

Modules = dict[int, Module]
MAX_SEPARATE = 64  # Up to this many inputs are treated one by one, and more in classes.
_CHANGE = 0.03  # A chance that changes by a smaller share counts as unchanged.
_MAX_STATES, _MAX_WORK = 50_000, 5e7  # These limit one evaluation of a structure.


def group_out(structure: Structure, out: Chances, classes: Indices) -> Chances:
    """Return the group's chance for each row of `out`, whose columns are classes of positions."""
    if structure.n == 1:
        return out[:, 0]
    if structure.n <= len(out) and structure.exchangeable:
        return _at_least(structure.smallest_cut, out[:, classes])
    # The structure is evaluated only where a chance, its complement or its rate has changed.
    with np.errstate(divide="ignore", invalid="ignore"):
        levels = np.round(np.log(abs(np.hstack([out.real, 1 - out.real, out.imag]))) / _CHANGE)
    changed = np.append(True, np.any(levels[1:] != levels[:-1], axis=1))
    chances = [_out(structure, row if len(row) == 1 else row[classes]) for row in out[changed]]
    return np.asarray(np.take(chances, np.cumsum(changed) - 1), dtype=complex)


def _at_least(count: int, out: Chances) -> Chances:
    """Return for all rows at once the chance that so many of the columns are out."""
    by_count = np.zeros((count + 1, len(out)), dtype=complex)
    by_count[0] = 1
    for column in out.T:
        moved = by_count[:-1] * column
        by_count[:-1] *= 1 - column
        by_count[1:] += moved
    return by_count[-1, :]


def position_importances(structure: Structure, out: Chances, classes: Indices) -> Chances:
    """Return Birnbaum's importance to the group, for a position of each class."""
    if structure.n == 1:
        return np.ones(1, dtype=complex)
    chances, found = out[classes].astype(complex), []
    for number in range(len(out)):
        members = np.flatnonzero(classes == number)
        position = members[len(members) // 2]
        chances[position] = 1
        down = _out(structure, chances)
        chances[position] = 0
        found.append(down - _out(structure, chances))
        chances[position] = out[number]
    return np.array(found)


def module_outs(modules: Modules, groups: Mapping[str, Chances]) -> dict[Input, Chances]:
    """Return the chances of all groups and modules. A group has a curve of them, or one value."""
    outs: dict[Input, Chances] = dict(groups.items())
    for number, (inputs, rule) in modules.items():
        out = _side_by_side([outs[each] for each in inputs])
        if isinstance(rule, int):
            outs[number] = group_out(KOutOfNF(n=len(inputs), k=rule), out, np.arange(len(inputs)))
        else:
            outs[number] = np.array([path_chances(rule, 1 - row, row)[FAILS] for row in out])
    return outs


def system_out(modules: Modules, groups: Mapping[str, Chances]) -> Chances:
    """Return the chance that the system is out. It is the last of the modules."""
    return module_outs(modules, groups)[next(reversed(modules))]


def part_importances(modules: Modules, groups: Mapping[str, Chances]) -> dict[Input, complex]:
    """Return Birnbaum's importance to the system of every module and group, by the chain rule."""
    outs = module_outs(modules, groups)
    found: dict[Input, complex] = {next(reversed(modules)): 1}
    for number, (inputs, rule) in reversed(modules.items()):
        out = _side_by_side([outs[each] for each in inputs])[0]
        shares = _in_gate(rule, out) if isinstance(rule, int) else _in_bdd(rule, out)
        for each, share in zip(inputs, found[number] * shares, strict=True):
            found[each] = found.get(each, 0) + share
    return found


def _in_gate(cut: int, out: Chances) -> Chances:
    """Return the importance of each input to a gate that so many failed inputs stop."""
    gate, classes = KOutOfNF(n=len(out), k=cut), np.arange(len(out))
    if len(out) > MAX_SEPARATE:
        octaves = np.frexp(np.maximum(out.real, 1e-20))[1] + 100 * (out.real > 0.99)
        _, first, classes = np.unique(octaves, return_index=True, return_inverse=True)
        out = out[first]
    return position_importances(gate, out, classes)[classes]


def _in_bdd(bdd: Bdd, out: Chances) -> Chances:
    """Return the importance of each variable: what it changes, summed over its nodes."""
    fails, found = np.zeros(len(bdd), dtype=complex), np.zeros(len(out), dtype=complex)
    _fail_chances(bdd, out, fails)
    changes = fails[bdd[:, IF_OUT]] - fails[bdd[:, IF_GOOD]]
    np.add.at(found, bdd[:, VARIABLE], path_chances(bdd, 1 - out, out) * changes)
    return found


@entry
def _fail_chances(bdd: Bdd, out: Chances, fails: Chances) -> None:
    """Fill in for each node the chance that the way down from it ends in failure."""
    fails[FAILS] = 1
    for node in range(FAILS + 1, len(bdd)):
        chance = out[bdd[node, VARIABLE]]
        fails[node] = chance * fails[bdd[node, IF_OUT]] + (1 - chance) * fails[bdd[node, IF_GOOD]]


def _side_by_side(curves: list[Chances]) -> Chances:
    """Return the curves as the columns of one array. A single value is repeated down its column."""
    columns = np.empty((max(map(len, curves)), len(curves)), dtype=complex)
    for column, curve in enumerate(curves):
        columns[:, column] = curve
    return columns


def _out(structure: Structure, out: Chances) -> complex:
    """Return the chance that a group is out: exactly if that is cheap, and otherwise roughly."""
    out = out.astype(complex)
    try:
        return complex(group_chances(structure, 1 - out, out, Budget(_MAX_STATES, _MAX_WORK))[1])
    except OutOfReach:
        return _approximately_out(structure, out)


def _approximately_out(structure: Structure, out: Chances) -> complex:
    """Guess the chance, where the structure is too costly to solve."""
    counter, n = structure.counter, structure.n
    if isinstance(counter, CutSets):  # They are taken to be independent (Esary and Proschan).
        if len(out) == 1:
            expected = len(counter.members) * out[0] ** counter.members.shape[1]
        else:
            expected = out[counter.members].prod(axis=1).sum()
        return complex(-np.expm1(-expected))
    rest, total = structure.without_total()
    if total <= n:  # The two ways of failing are taken to be independent.
        one, other = _out(rest, out), _out(KOutOfNF(n=n, k=total), out)
        return one + other - one * other
    if structure.adjacent:
        return 0
    cut = structure.smallest_cut  # Otherwise the positions are taken to be alike.
    if isinstance(counter, OutWeight):
        cut = min(math.ceil(counter.limit / counter.weights.mean()), n)
    mean = np.array([out.mean()])
    return complex(group_chances(KOutOfNF(n=n, k=cut), 1 - mean, mean, Budget.full())[1])
