"""What can happen next, for many states at once."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from consim.exact.budget import OutOfReach
from consim.exact.statespace.dispatch import BY_SYSTEM, likeness
from consim.exact.statespace.encoding import Block, Layout
from consim.exact.statespace.graph import Array
from consim.exact.statespace.phases import END

_MAX_CELLS = 10**8


class Moves(NamedTuple):
    """One column or entry for each move. The cells are not yet settled."""

    origin: Array
    cells: Array
    rate: Array
    mended: Array  #: the component whose repair ends; one past them for a general vacation; or -1
    cause: Array  #: the position where it happens; past those, the shock; or -1


def moves(layout: Layout, cells: Array, up: Array) -> Iterator[Moves]:
    running = cells[layout.restoring] == 0
    ageing = running & (up | (layout.model.system.while_down == "continue"))
    copies = {block.name: _copies(layout, block, cells) for block in layout.blocks}
    yield from _of_components(layout, cells, ageing, copies)
    yield from _of_vacations(layout, cells, running)
    for number in range(len(layout.shocks)):
        yield from _of_shock(layout, cells, ageing, copies, number)


def _copies(layout: Layout, block: Block, cells: Array) -> Array:
    """Of like positions in the same state, the first moves for all and the others not at all."""
    n = block.group.n
    if not block.alike:
        return np.broadcast_to(1, (n, cells.shape[1]))
    first = np.diff(likeness(layout, block, cells), axis=0, prepend=-1) != 0
    index = np.arange(n)[:, None]
    starts = np.minimum.accumulate(np.where(first, index, n)[::-1], axis=0)[::-1]
    return np.asarray(first * (np.vstack([starts[1:], np.full_like(starts[:1], n)]) - index))


def _speeds(layout: Layout, block: Block, cells: Array) -> Array:
    """By position, how fast it ages."""
    group, good = block.group, layout.good(cells, block)
    speed: Any = 1
    if group.load:
        speed = np.array(group.load)[np.minimum(group.n - good.sum(axis=0), len(group.load) - 1)]
    if group.neighbour_load:
        run, unbroken = np.zeros(good.shape, dtype=np.int64), np.ones_like(good)
        for step in range(1, min(len(group.neighbour_load), group.n)):
            unbroken &= ~np.roll(good, step, axis=0)
            unbroken[:step] &= group.circular
            run += unbroken
        speed = speed * np.array(group.neighbour_load)[run]
    if block.standby:
        speed = np.where(cells[layout.operating][block.positions], speed, group.dormancy)
    return np.where(good, speed, 0)


def _of_vacations(layout: Layout, cells: Array, running: Array) -> Iterator[Moves]:
    for name, queue in layout.queues.items():
        away = layout.away[name]
        ends = len(layout.parts) if any(queue is q for q in layout.general_vacations()) else -1
        for move in queue.vacation:
            origin = np.flatnonzero(running & (cells[away][move.phase] > 0) & bool(move.rate))
            moved = cells.take(origin, axis=1)
            rate = moved[away][move.phase].astype(layout.number) * move.rate
            moved[away][move.phase] -= 1
            moved[away.stop if move.to == END else away.start + move.to] += 1
            yield Moves(origin, moved, rate, np.full(len(origin), ends), np.full(len(origin), -1))


def _of_components(
    layout: Layout, cells: Array, ageing: Array, copies: dict[str, Array]
) -> Iterator[Moves]:
    stage = cells[layout.stage]
    factor: Array = np.empty(stage.shape, dtype=layout.number)
    for block in layout.blocks:
        speed = np.where(ageing, _speeds(layout, block, cells), 0)[:, None]
        alive = layout.by_position(stage, block) < layout.waiting
        layout.by_position(factor, block)[:] = (
            np.where(alive, speed, 1) * copies[block.name][:, None]
        )
    owner = np.cumsum([place[2:] == () for place, _, _ in layout.parts]) - 1
    for rates, targets in zip(layout.rates, layout.next, strict=True):
        rate = np.take_along_axis(rates, stage, axis=1) * factor
        component, origin = np.nonzero(rate)
        before = stage[component, origin]
        after = targets[component, before]
        moved = cells.take(origin, axis=1)
        moved[component, np.arange(len(origin))] = after
        mended = np.where((before > layout.waiting) & (after == 0), component, -1)
        if len(places := moved[layout.place]):
            # If it fails again at once, at its switch, it joins the queue as a new job.
            places[mended[mended >= 0], mended >= 0] = 0
        yield Moves(origin, moved, rate[component, origin], mended, owner[component])


def _of_shock(
    layout: Layout, cells: Array, ageing: Array, copies: dict[str, Array], number: int
) -> Iterator[Moves]:
    name, shock = list(layout.model.shocks.items())[number]
    victims, row = shock.victims(layout.model.groups), layout.shock_phase.start + number
    for move in layout.shocks[number]:
        origin = np.flatnonzero(ageing & (cells[row] == move.phase) & bool(move.rate))
        rate: Array = np.full(len(origin), move.rate, dtype=layout.number)
        cause = np.full(len(origin), layout.model.positions + number)
        struck = Moves(origin, cells.take(origin, axis=1), rate, np.full(len(origin), -1), cause)
        struck.cells[row] = max(move.to, 0)
        if move.to == END:
            struck.cells[layout.restoring] = BY_SYSTEM + 1 + number if shock.restore else 0
            for block in layout.blocks:
                for position in victims.get(block.name, ()):
                    exposed = copies[block.name][position, struck.origin]
                    struck = _hit(layout, struck, block, position, exposed, shock.probability)
                    if struck.cells.size > _MAX_CELLS:
                        problem = "this shock has too many outcomes to list."
                        raise OutOfReach(problem, ("shocks", name, "probability"))
        yield struck


def _hit(
    layout: Layout, before: Moves, block: Block, position: int, copies: Array, chance: Any
) -> Moves:
    """Split each move by how many of the like units from this position on are hit."""
    exposed = copies * (layout.by_position(before.cells, block)[position, 0] < layout.waiting)
    if not exposed.any():
        return before
    parent = np.repeat(np.arange(len(exposed)), exposed + 1)
    hits = np.arange(len(parent)) - np.repeat(np.cumsum(exposed + 1) - exposed - 1, exposed + 1)
    rate = before.rate[parent] * _binomial(hits, exposed[parent], chance)
    kept = np.flatnonzero(rate)
    parent, cells = parent[kept], before.cells.take(parent[kept], axis=1)
    units = layout.by_position(cells, block)[position:, 0]
    units[np.arange(len(units))[:, None] < hits[kept]] = layout.waiting
    return Moves(
        before.origin[parent], cells, rate[kept], before.mended[parent], before.cause[parent]
    )


def _binomial(hits: Array, tries: Array, chance: Any) -> Any:
    misses = tries - hits
    if isinstance(chance, float):
        ways = -np.log1p(tries) - special.betaln(hits + 1, misses + 1)
        return np.exp(ways + special.xlogy(hits, chance) + special.xlog1py(misses, -chance))
    pairs = zip(hits.tolist(), misses.tolist(), strict=True)
    terms = [special.comb(h + m, h, exact=True) * chance**h * (1 - chance) ** m for h, m in pairs]
    return np.array(terms, dtype=object)
