"""Whether the system is up, for many states at once."""

import numpy as np

from consim.exact.statespace.encoding import Layout
from consim.exact.statespace.graph import Array
from consim.model import Group, Model
from consim.model.gate import Gate


def is_up(layout: Layout, cells: Array) -> Array:
    groups = {b.name: _works(b.group, layout.good(cells, b)) for b in layout.blocks}
    return np.asarray(_passes(layout.gate, groups) & (cells[layout.restoring] == 0))


def critical(model: Model, good: Array) -> Array:
    """By position: whether the system would be up with it and down without it."""
    found = np.zeros_like(good)
    cut = model.smallest_cut
    near = np.flatnonzero(len(good) - good.sum(axis=0) >= cut - 1)
    ends = np.cumsum([group.n for group in model.groups.values()])
    parts = dict(zip(model.groups, np.split(good[:, near], ends[:-1]), strict=True))
    groups = {name: _works(group, parts[name]) for name, group in model.groups.items()}
    for (name, group), end in zip(model.groups.items(), ends, strict=True):
        yes = np.ones(len(near), dtype=np.bool_)
        matters = _passes(model.gate, groups | {name: yes}) & ~_passes(
            model.gate, groups | {name: ~yes}
        )
        for index, row in enumerate(parts[name]):
            was, row[:] = row.copy(), True
            with_it = _works(group, parts[name])
            row[:] = False
            found[end - group.n + index, near] = matters & with_it & ~_works(group, parts[name])
            row[:] = was
    return found


def _passes(gate: Gate, groups: dict[str, Array]) -> Array:
    inputs = [groups[p] if isinstance(p, str) else _passes(p, groups) for p in gate.inputs]
    return np.asarray(np.sum(inputs, axis=0) >= gate.need)


def _works(group: Group, good: Array) -> Array:
    if group.weight is not None:
        weights, fatal = group.scales
        return np.asarray(weights @ ~good < fatal)
    if group.r is not None:
        out = np.vstack([0 * good[:1], ~good, ~good[: (group.r - 1) * group.circular]]).cumsum(
            axis=0
        )
        return np.asarray((out[group.r :] - out[: -group.r] < group.k).all(axis=0))
    if not group.consecutive:
        return np.asarray(group.n - good.sum(axis=0) < group.smallest_cut)
    if group.structure == "consecutive:G":
        return np.asarray(windows(group, good).any(axis=0))
    return np.asarray(~windows(group, ~good).any(axis=0))


def windows(group: Group, marked: Array) -> Array:
    """By first position: whether all k are marked."""
    k, length = group.k or 1, 1
    runs = np.vstack([marked, marked[: k - 1]]) if group.circular else marked
    while length < k:
        step = min(length, k - length)
        runs, length = runs[:-step] & runs[step:], length + step
    return runs
