"""Switching spares into operation, for many states at once."""

import numpy as np

from consim.exact.statespace.encoding import Encoding, GroupRows
from consim.exact.statespace.graph import Array
from consim.exact.statespace.transitions import Transitions
from consim.model.structures.base import full_windows


def switch_standby(encoding: Encoding, transitions: Transitions) -> Transitions:
    """Return the transitions with spares switched in, split in two wherever a switch can fail."""
    for rows in encoding.groups:
        while (
            rows.standby and (wanted := _switching_order(encoding, rows, transitions.states)).any()
        ):
            operating, success = (
                transitions.states[encoding.operating][rows.positions],
                rows.group.switch_success,
            )
            if success == 1:
                operating |= wanted > 0
                break
            calls = np.flatnonzero(wanted.any(axis=0))
            called = np.where(wanted, wanted, np.inf).argmin(axis=0)[calls]
            failed = Transitions(*(part.take(calls, axis=-1) for part in transitions))
            encoding.by_position(failed.states, rows)[called, 0, np.arange(len(calls))] = (
                encoding.waiting
            )
            failed.rate[:] *= 1 - success
            operating[called, calls] = True
            transitions.rate[calls] *= success
            both = [np.concatenate(pair, axis=-1) for pair in zip(transitions, failed, strict=True)]
            transitions = Transitions(
                *(part.take(np.flatnonzero(both[2]), axis=-1) for part in both)
            )
    return transitions


def _switching_order(encoding: Encoding, rows: GroupRows, states: Array) -> Array:
    """Return by position and state its turn to be switched in, from 1, or else 0.

    It also changes the states: positions that are out, or outside the new window, stop operating.
    """
    group, good = rows.group, encoding.good(states, rows)
    operating = states[encoding.operating][rows.positions]
    operating &= good
    gaps = (group.active or 0) - operating.sum(axis=0)
    if not group.structure_function.operates_as_window:
        turn = (good & (operating == 0)).cumsum(axis=0)
        return np.asarray(turn * (good & (operating == 0) & (turn <= gaps)))
    intact = full_windows(good, group.active or 1, group.circular)
    turn = 1 + (np.arange(group.n)[:, None] - intact.argmax(axis=0)) % group.n
    window = (turn <= group.active) & intact.any(axis=0)
    operating &= window | (gaps == 0)
    return np.asarray(turn * (window & (operating == 0) & (gaps > 0)))
