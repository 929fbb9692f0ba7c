"""What follows at once on a transition: repairers are dispatched, and restores begin.

All functions work on many states at once, and change them in place.
"""

import numpy as np

from consim.exact.statespace.encoding import Encoding, GroupRows, Queue
from consim.exact.statespace.graph import Array
from consim.exact.statespace.structure_function import is_up

_LATEST = 2**15  # This is beyond any place in a queue, and so sorts new jobs after the others.
#: These are values of the row `restoring`, which is 0 while no restore runs. ABSORBED marks the one
#: final down state. The restore of a shock has the shock's number plus 2.
ABSORBED, BY_SYSTEM = -1, 1


def dispatch(encoding: Encoding, states: Array, until_failure: bool) -> None:
    """Dispatch repairers, start vacations and restores, and sort symmetric positions.

    With `until_failure`, all down states become one absorbing state.
    """
    for queue in encoding.queues.values():
        _assign_repairers(encoding, queue, states)
        if queue.vacation:
            _start_vacations(encoding, queue, states)
    if until_failure or any(encoding.restores):
        _start_restores(encoding, states, until_failure)
    for rows in encoding.groups:
        if rows.symmetric:
            _sort_positions(encoding, rows, states)


def _assign_repairers(encoding: Encoding, queue: Queue, states: Array) -> None:
    """Give the crew's repairers the most urgent jobs, and renumber the places in its queue."""
    stage = states[encoding.stage][queue.members]
    if not queue.waits:
        states[encoding.stage][queue.members] = stage + (stage == encoding.waiting)
        return
    in_repair = encoding.in_repair(stage)
    ranked = (stage >= encoding.waiting) & (queue.preempts | ~in_repair)
    place = states[encoding.queue_place][queue.members]
    arrival = (_LATEST + queue.members[:, None]) * (-1 if queue.crew.discipline == "lifo" else 1)
    key = np.where(place > 0, place, arrival) + 8 * _LATEST * queue.ranks[:, None]
    urgency = turn = _sorted_places(key, ranked)
    if critical := queue.crew.discipline == "critical":
        urgency = _sorted_places(key - 8 * _LATEST * _key_units(encoding, queue, states), ranked)
    free = (
        queue.crew.size
        - states[encoding.away[queue.name]].sum(axis=0)
        - (in_repair & ~ranked).sum(axis=0)
    )
    chosen = ranked & (urgency < free)
    displaced = in_repair & ranked & ~chosen
    resumes = displaced & (stage > encoding.first_repair_stage) & (queue.crew.preempt == "resume")
    stage[chosen & (stage >= encoding.first_preempted_stage)] -= encoding.repair_phases
    stage[chosen & (stage == encoding.waiting)] = encoding.first_repair_stage
    stage[resumes] += encoding.repair_phases
    stage[displaced & ~resumes] = encoding.waiting
    states[encoding.stage][queue.members] = stage
    if not queue.preempts:  # The order of the jobs in repair no longer matters.
        ranked &= ~chosen
        turn = _sorted_places(key, ranked) if critical else turn - free
    states[encoding.queue_place][queue.members] = (turn + 1) * ranked


def _key_units(encoding: Encoding, queue: Queue, states: Array) -> Array:
    """Tell by member and state whether the system is down, and that one repair would end this."""
    down = np.flatnonzero(~is_up(encoding, states))
    keys = np.zeros((len(queue.members), states.shape[1]), dtype=np.int64)
    if not len(down):
        return keys
    for row, member in enumerate(queue.members):
        repaired = states.take(down, axis=1)
        repaired[member] = 0
        keys[row, down] = is_up(encoding, repaired)
    return keys


def _start_vacations(encoding: Encoding, queue: Queue, states: Array) -> None:
    """Send repairers without a job on vacation, except those who are back from a single one."""
    away = encoding.away[queue.name]
    busy = encoding.in_repair(states[encoding.stage][queue.members]).sum(axis=0)
    free = queue.crew.size - states[away].sum(axis=0) - busy
    if queue.crew.vacation_policy == "single":
        states[away.stop] = np.minimum(states[away.stop], free)
    else:
        states[away.stop] = 0
    states[away.start] += free - states[away.stop]


def _sorted_places(key: Array, among: Array) -> Array:
    """Return each row's place from 0 in order of rising key, with the rows in `among` first."""
    order = np.argsort(np.where(among, key, np.iinfo(np.int64).max), axis=0)
    turns = np.empty_like(order)
    np.put_along_axis(turns, order, np.arange(len(key))[:, None], axis=0)
    return turns


def _start_restores(encoding: Encoding, states: Array, until_failure: bool) -> None:
    """Start the restores that are due, and clear the rest of those states, which is renewed."""
    restoring, down = states[encoding.restoring].copy(), ~is_up(encoding, states)
    if until_failure:
        restoring[down] = ABSORBED
    elif encoding.model.system.restore:
        restoring[down & (restoring == 0)] = BY_SYSTEM
    varies = np.array([bool(law and law.size) for law in (None, *encoding.restores, None)])
    out = sum((~encoding.good(states, rows)).sum(axis=0) for rows in encoding.groups)
    states[:, restoring != 0] = 0
    states[encoding.restoring] = restoring
    states[encoding.out_at_restore] = np.where(varies[restoring], out, 0)


def position_keys(encoding: Encoding, rows: GroupRows, states: Array) -> Array:
    """Return by position and state a number that is equal only for positions in equal states."""
    key = np.zeros((rows.group.n, states.shape[1]), dtype=np.int64)
    for view in _views(encoding, rows, states):
        for row in range(view.shape[1]):
            key = key * 2**13 + view[:, row]
    return key


def _sort_positions(encoding: Encoding, rows: GroupRows, states: Array) -> None:
    order = np.argsort(position_keys(encoding, rows, states), axis=0)[:, None]
    for view in _views(encoding, rows, states):
        view[:] = np.take_along_axis(view, order, axis=0)


def _views(encoding: Encoding, rows: GroupRows, states: Array) -> list[Array]:
    """Return views of all that a state says about a group's positions, by position first."""
    operating = [states[encoding.operating][rows.positions, None]] if rows.standby else []
    arrays = [states[encoding.stage], states[encoding.queue_place]]
    return [*operating, *(encoding.by_position(part, rows) for part in arrays if len(part))]
