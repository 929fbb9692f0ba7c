"""Calling standby into operation, which splits a move wherever a switch can fail."""

import numpy as np

from consim.exact.statespace.encoding import Block, Layout
from consim.exact.statespace.graph import Array
from consim.exact.statespace.transitions import Moves
from consim.model.structures.base import full_windows


def switched(layout: Layout, moves: Moves) -> Moves:
    for block in layout.blocks:
        while block.standby and (wanted := _wanted(layout, block, moves.cells)).any():
            operating, success = (
                moves.cells[layout.operating][block.positions],
                block.group.switch_success,
            )
            if success == 1:
                operating |= wanted > 0
                break
            calls = np.flatnonzero(wanted.any(axis=0))
            called = np.where(wanted, wanted, np.inf).argmin(axis=0)[calls]
            failed = Moves(*(part.take(calls, axis=-1) for part in moves))
            layout.by_position(failed.cells, block)[called, 0, np.arange(len(calls))] = (
                layout.waiting
            )
            failed.rate[:] *= 1 - success
            operating[called, calls] = True
            moves.rate[calls] *= success
            both = [np.concatenate(parts, axis=-1) for parts in zip(moves, failed, strict=True)]
            moves = Moves(*(part.take(np.flatnonzero(both[2]), axis=-1) for part in both))
    return moves


def _wanted(layout: Layout, block: Block, cells: Array) -> Array:
    """By position: its turn to be called, from 1, or else 0. Those not wanted stand down."""
    group, good = block.group, layout.good(cells, block)
    operating = cells[layout.operating][block.positions]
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
