"""How crews and restores settle after a change, for many states at once and in place."""

import numpy as np

from consim.exact.statespace.encoding import Block, Layout, Queue
from consim.exact.statespace.graph import Array
from consim.exact.statespace.structure_function import is_up

_LATEST = 2**15
#: Values of the `restoring` cell besides 0. A shock's restore has its number + 2.
ABSORBED, BY_SYSTEM = -1, 1


def settle(layout: Layout, cells: Array, until_failure: bool) -> None:
    for queue in layout.queues.values():
        _dispatch(layout, queue, cells)
        if queue.vacation:
            _let_go(layout, queue, cells)
    if until_failure or any(layout.restores):
        _restore(layout, cells, until_failure)
    for block in layout.blocks:
        if block.alike:
            _sort(layout, block, cells)


def _dispatch(layout: Layout, queue: Queue, cells: Array) -> None:
    stage = cells[layout.stage][queue.members]
    if not queue.waits:
        cells[layout.stage][queue.members] = stage + (stage == layout.waiting)
        return
    in_hand = layout.in_hand(stage)
    ranked = (stage >= layout.waiting) & (queue.preempts | ~in_hand)
    place = cells[layout.place][queue.members]
    arrival = (_LATEST + queue.members[:, None]) * (-1 if queue.rules.discipline == "lifo" else 1)
    key = np.where(place > 0, place, arrival) + 8 * _LATEST * queue.ranks[:, None]
    turn = _turns(key, ranked)
    critical = queue.rules.discipline == "critical"
    urgency = _turns(key - 8 * _LATEST * _keys(layout, queue, cells), ranked) if critical else turn
    free = (
        queue.rules.size
        - cells[layout.away[queue.name]].sum(axis=0)
        - (in_hand & ~ranked).sum(axis=0)
    )
    chosen = ranked & (urgency < free)
    displaced = in_hand & ranked & ~chosen
    keeps = displaced & (stage > layout.mending) & (queue.rules.preempt == "resume")
    stage[chosen & (stage >= layout.paused)] -= layout.repair_phases
    stage[chosen & (stage == layout.waiting)] = layout.mending
    stage[keeps] += layout.repair_phases
    stage[displaced & ~keeps] = layout.waiting
    cells[layout.stage][queue.members] = stage
    if not queue.preempts:  # The order of jobs in hand is forgotten.
        ranked &= ~chosen
        turn = _turns(key, ranked) if critical else turn - free
    cells[layout.place][queue.members] = (turn + 1) * ranked


def _keys(layout: Layout, queue: Queue, cells: Array) -> Array:
    """By member: whether the system is down, and its repair alone would bring it up."""
    down = np.flatnonzero(~is_up(layout, cells))
    keys = np.zeros((len(queue.members), cells.shape[1]), dtype=np.int64)
    for row, member in enumerate(queue.members if len(down) else ()):
        mended = cells.take(down, axis=1)
        mended[member] = 0
        keys[row, down] = is_up(layout, mended)
    return keys


def _let_go(layout: Layout, queue: Queue, cells: Array) -> None:
    """Repairers without a job leave, except those who wait after a single vacation."""
    away = layout.away[queue.name]
    busy = layout.in_hand(cells[layout.stage][queue.members]).sum(axis=0)
    free = queue.rules.size - cells[away].sum(axis=0) - busy
    cells[away.stop] = np.minimum(cells[away.stop], free) * (
        queue.rules.vacation_policy == "single"
    )
    cells[away.start] += free - cells[away.stop]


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
