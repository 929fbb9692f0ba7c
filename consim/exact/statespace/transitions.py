"""The transitions that can happen next, for many states at once."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from consim.exact.budget import OutOfReach
from consim.exact.statespace.dispatch import BY_SYSTEM, position_keys
from consim.exact.statespace.encoding import Encoding, GroupRows
from consim.exact.statespace.graph import Array
from consim.exact.statespace.phases import END

_MAX_ENTRIES = 10**8


class Transitions(NamedTuple):
    """Transitions out of a set of states, with one entry or column for each."""

    origin: Array  #: This is the column of the state that is left.
    states: Array  #: These are the states that are entered, before switching and dispatch.
    rate: Array
    #: This is the component whose repair ends, or -1. For the end of a vacation with a general law,
    #: it is the number after the last component.
    repaired: Array
    #: This is the position at which it happens, or -1. Shocks are numbered after the positions.
    cause: Array


def transitions_from(encoding: Encoding, states: Array, up: Array) -> Iterator[Transitions]:
    """Yield all the transitions out of the states. `up` says in which of them the system is up."""
    running = states[encoding.restoring] == 0
    ageing = running & (up | (encoding.model.system.while_down == "continue"))
    multiplicities = {
        rows.name: _multiplicities(encoding, rows, states) for rows in encoding.groups
    }
    yield from _of_components(encoding, states, ageing, multiplicities)
    yield from _of_vacations(encoding, states, running)
    for number in range(len(encoding.shocks)):
        yield from _of_shock(encoding, states, ageing, multiplicities, number)


def _multiplicities(encoding: Encoding, rows: GroupRows, states: Array) -> Array:
    """Return by position and state the number of positions that it stands for.

    Of symmetric positions in the same state, the first stands for all and the others for none.
    """
    n = rows.group.n
    if not rows.symmetric:
        return np.broadcast_to(1, (n, states.shape[1]))
    first = np.diff(position_keys(encoding, rows, states), axis=0, prepend=-1) != 0
    index = np.arange(n)[:, None]
    starts = np.minimum.accumulate(np.where(first, index, n)[::-1], axis=0)[::-1]
    return np.asarray(first * (np.vstack([starts[1:], np.full_like(starts[:1], n)]) - index))


def _speeds(encoding: Encoding, rows: GroupRows, states: Array) -> Array:
    """Return the ageing speed by position and state."""
    group, good = rows.group, encoding.good(states, rows)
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
    if rows.standby:
        speed = np.where(states[encoding.operating][rows.positions], speed, group.dormancy)
    return np.where(good, speed, 0)


def _of_vacations(encoding: Encoding, states: Array, running: Array) -> Iterator[Transitions]:
    """Yield the transitions in which a vacation ends a phase."""
    for name, queue in encoding.queues.items():
        away = encoding.away[name]
        ends = (
            len(encoding.components)
            if any(queue is q for q in encoding.general_vacations())
            else -1
        )
        for move in queue.vacation:
            origin = np.flatnonzero(running & (states[away][move.phase] > 0) & bool(move.rate))
            successors = states.take(origin, axis=1)
            rate = successors[away][move.phase].astype(encoding.number) * move.rate
            successors[away][move.phase] -= 1
            successors[away.stop if move.to == END else away.start + move.to] += 1
            yield Transitions(
                origin, successors, rate, np.full(len(origin), ends), np.full(len(origin), -1)
            )


def _of_components(
    encoding: Encoding, states: Array, ageing: Array, multiplicities: dict[str, Array]
) -> Iterator[Transitions]:
    """Yield the transitions in which a life or a repair ends a phase."""
    stage = states[encoding.stage]
    factor: Array = np.empty(stage.shape, dtype=encoding.number)
    for rows in encoding.groups:
        speed = np.where(ageing, _speeds(encoding, rows, states), 0)[:, None]
        alive = encoding.by_position(stage, rows) < encoding.waiting
        encoding.by_position(factor, rows)[:] = (
            np.where(alive, speed, 1) * multiplicities[rows.name][:, None]
        )
    for rates, targets in zip(encoding.rates, encoding.next, strict=True):
        rate = np.take_along_axis(rates, stage, axis=1) * factor
        component, origin = np.nonzero(rate)
        before = stage[component, origin]
        after = targets[component, before]
        successors = states.take(origin, axis=1)
        successors[component, np.arange(len(origin))] = after
        repaired = np.where((before > encoding.waiting) & (after == 0), component, -1)
        if len(places := successors[encoding.queue_place]):
            # If it fails again at once, at its switch, it joins the queue as a new job.
            places[repaired[repaired >= 0], repaired >= 0] = 0
        yield Transitions(
            origin, successors, rate[component, origin], repaired, encoding.position_of[component]
        )


def _of_shock(
    encoding: Encoding, states: Array, ageing: Array, multiplicities: dict[str, Array], number: int
) -> Iterator[Transitions]:
    """Yield the transitions in which the interval of a shock ends a phase, with all outcomes."""
    name, shock = list(encoding.model.shocks.items())[number]
    victims, row = shock.victims(encoding.model.groups), encoding.shock_phase.start + number
    for move in encoding.shocks[number]:
        origin = np.flatnonzero(ageing & (states[row] == move.phase) & bool(move.rate))
        rate: Array = np.full(len(origin), move.rate, dtype=encoding.number)
        cause = np.full(len(origin), encoding.model.positions + number)
        struck = Transitions(
            origin, states.take(origin, axis=1), rate, np.full(len(origin), -1), cause
        )
        struck.states[row] = max(move.to, 0)
        if move.to == END:
            struck.states[encoding.restoring] = BY_SYSTEM + 1 + number if shock.restore else 0
            for rows in encoding.groups:
                for position in victims.get(rows.name, ()):
                    exposed = multiplicities[rows.name][position, struck.origin]
                    struck = _hit(encoding, struck, rows, position, exposed, shock.probability)
                    if struck.states.size > _MAX_ENTRIES:
                        problem = "this shock has too many outcomes to list."
                        raise OutOfReach(problem, ("shocks", name, "probability"))
        yield struck


def _hit(
    encoding: Encoding,
    before: Transitions,
    rows: GroupRows,
    position: int,
    multiplicities: Array,
    chance: Any,
) -> Transitions:
    """Split each transition by how many of the units that this position stands for are hit."""
    exposed = multiplicities * (
        encoding.by_position(before.states, rows)[position, 0] < encoding.waiting
    )
    if not exposed.any():
        return before
    parent = np.repeat(np.arange(len(exposed)), exposed + 1)
    hits = np.arange(len(parent)) - np.repeat(np.cumsum(exposed + 1) - exposed - 1, exposed + 1)
    rate = before.rate[parent] * _binomial(hits, exposed[parent], chance)
    kept = np.flatnonzero(rate)
    parent, states = parent[kept], before.states.take(parent[kept], axis=1)
    units = encoding.by_position(states, rows)[position:, 0]
    units[np.arange(len(units))[:, None] < hits[kept]] = encoding.waiting
    return Transitions(
        before.origin[parent], states, rate[kept], before.repaired[parent], before.cause[parent]
    )


def _binomial(hits: Array, tries: Array, chance: Any) -> Any:
    """Return the binomial probabilities, for a `chance` that is a float or a symbol."""
    misses = tries - hits
    if isinstance(chance, float):
        ways = -np.log1p(tries) - special.betaln(hits + 1, misses + 1)
        return np.exp(ways + special.xlogy(hits, chance) + special.xlog1py(misses, -chance))
    pairs = zip(hits.tolist(), misses.tolist(), strict=True)
    terms = [special.comb(h + m, h, exact=True) * chance**h * (1 - chance) ** m for h, m in pairs]
    return np.array(terms, dtype=object)
