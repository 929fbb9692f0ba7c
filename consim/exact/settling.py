"""How the system settles after a change, for many states at once and in place."""

import numpy as np

from consim.exact.graph import Array
from consim.exact.layout import Block, Layout, Queue
from consim.model import Group
from consim.model.gate import Gate

_LATEST = 2**15
#: Values of the `restoring` cell besides 0. A shock's restore has its number + 2.
ABSORBED, BY_SYSTEM = -1, 1


def settle(layout: Layout, cells: Array, until_failure: bool) -> None:
    for block in layout.blocks:
        if block.standby:
            _standby(layout, block, cells)
    for queue in layout.queues.values():
        _dispatch(layout, queue, cells)
    if until_failure or any(layout.restores):
        _restore(layout, cells, until_failure)
    for block in layout.blocks:
        if block.alike:
            _sort(layout, block, cells)


def is_up(layout: Layout, cells: Array) -> Array:
    groups = {b.name: _works(b.group, layout.good(cells, b)) for b in layout.blocks}
    return _passes(layout.gate, groups) & (cells[layout.restoring] == 0)  # type: ignore[no-any-return]


def _passes(gate: Gate, groups: dict[str, Array]) -> Array:
    inputs = [groups[p] if isinstance(p, str) else _passes(p, groups) for p in gate.inputs]
    return np.asarray(np.sum(inputs, axis=0) >= gate.need)


def _works(group: Group, good: Array) -> Array:
    if not group.consecutive:
        return np.asarray(group.n - good.sum(axis=0) < group.smallest_cut)
    if group.structure == "consecutive:G":
        return np.asarray(_windows(group, good).any(axis=0))
    return np.asarray(~_windows(group, ~good).any(axis=0))


def _windows(group: Group, marked: Array) -> Array:
    """By first position: whether all k are marked."""
    k, length = group.k or 1, 1
    runs = np.vstack([marked, marked[: k - 1]]) if group.circular else marked
    while length < k:
        step = min(length, k - length)
        runs, length = runs[:-step] & runs[step:], length + step
    return runs


def _standby(layout: Layout, block: Block, cells: Array) -> None:
    group, good = block.group, layout.good(cells, block)
    operating = cells[layout.operating][block.positions]
    operating &= good
    gaps = (group.active or 0) - operating.sum(axis=0)
    if group.structure == "consecutive:G":
        intact = _windows(group, good)
        window = (np.arange(group.n)[:, None] - intact.argmax(axis=0)) % group.n < (group.k or 1)
        operating[:] = np.where(gaps > 0, window & intact.any(axis=0), operating)
    else:
        spare = good & (operating == 0)
        operating |= spare & (spare.cumsum(axis=0) <= gaps)


def _dispatch(layout: Layout, queue: Queue, cells: Array) -> None:
    stage = cells[layout.stage][queue.members]
    if not queue.waits:
        cells[layout.stage][queue.members] = stage + (stage == layout.waiting)
        return
    in_hand = (stage >= layout.mending) & (stage < layout.paused)
    ranked = (stage >= layout.waiting) & (queue.preempts | ~in_hand)
    place = cells[layout.place][queue.members]
    arrival = (_LATEST + queue.members[:, None]) * (-1 if queue.rules.discipline == "lifo" else 1)
    key = np.where(place > 0, place, arrival) + 8 * _LATEST * queue.ranks[:, None]
    turn = _turns(key, ranked)
    free = queue.rules.size - (in_hand & ~ranked).sum(axis=0)
    chosen = ranked & (turn < free)
    displaced = in_hand & ranked & ~chosen
    keeps = displaced & (stage > layout.mending) & (queue.rules.preempt == "resume")
    stage[chosen & (stage >= layout.paused)] -= layout.repair_phases
    stage[chosen & (stage == layout.waiting)] = layout.mending
    stage[keeps] += layout.repair_phases
    stage[displaced & ~keeps] = layout.waiting
    cells[layout.stage][queue.members] = stage
    # The order of jobs in hand is forgotten, unless they can be displaced.
    place = (turn + 1) * ranked if queue.preempts else (turn - free + 1) * (ranked & ~chosen)
    cells[layout.place][queue.members] = place


def _turns(key: Array, among: Array) -> Array:
    """From 0, by rising key."""
    order = np.argsort(np.where(among, key, np.iinfo(np.int64).max), axis=0)
    turns = np.empty_like(order)
    np.put_along_axis(turns, order, np.arange(len(key))[:, None], axis=0)
    return turns


def _restore(layout: Layout, cells: Array, until_failure: bool) -> None:
    model, restoring, down = layout.model, cells[layout.restoring].copy(), ~is_up(layout, cells)
    if until_failure:
        restoring[down] = ABSORBED
    elif model.system.restore:
        restoring[down & (restoring == 0)] = BY_SYSTEM
    varies = np.array([bool(law and law.size) for law in (None, *layout.restores, None)])[restoring]
    out = sum((~layout.good(cells, block)).sum(axis=0) for block in layout.blocks)
    cells[:, restoring != 0] = 0
    cells[layout.restoring], cells[layout.failed] = restoring, out * varies


def likeness(layout: Layout, block: Block, cells: Array) -> Array:
    """By position, one number that is equal only where the positions are in the same state."""
    key = np.zeros((block.group.n, cells.shape[1]), dtype=np.int64)
    for view in _views(layout, block, cells):
        for row in range(view.shape[1]):
            key = key * 2**13 + view[:, row]
    return key


def _sort(layout: Layout, block: Block, cells: Array) -> None:
    order = np.argsort(likeness(layout, block, cells), axis=0)[:, None]
    for view in _views(layout, block, cells):
        view[:] = np.take_along_axis(view, order, axis=0)


def _views(layout: Layout, block: Block, cells: Array) -> list[Array]:
    operating = [cells[layout.operating][block.positions, None]] if block.standby else []
    rows = [cells[layout.stage], cells[layout.place]]
    return [*operating, *(layout.by_position(part, block) for part in rows if len(part))]
