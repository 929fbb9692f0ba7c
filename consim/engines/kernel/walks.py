"""Histories of a state diagram."""

import math
from typing import Any, NamedTuple

import numpy as np

from consim.analysis.reachability import destinies
from consim.engines.contract import ENTRY, Ending, EventKind, Histories, Ties
from consim.engines.jit import by_reference, entry, inlined
from consim.engines.kernel.arrays import SYSTEM, Array
from consim.engines.kernel.log import note
from consim.engines.kernel.uptime import close_of, read_spells, reset, turn
from consim.engines.sampling import Catalog
from consim.engines.sampling.samplers import draw
from consim.engines.sampling.streams import rewind
from consim.model import Model
from consim.model.readings import TOTALS

_EXIT = np.dtype([("clock", "i8"), ("target", "i8")])


class Map(NamedTuple):
    system: Array
    up: Array
    first_exit: Array
    exits: Array  # by state, and then in file order
    rewards: Array  # by state, and then total
    streams: Array
    laws: Array
    dues: Array  # of the present state's exits
    totals: Array
    log: Array


def build_map(model: Model, catalog: Catalog) -> Map:
    diagram = model.diagram
    assert diagram is not None
    states, up, passing = diagram.states(), set(diagram.up), destinies(diagram)[0]
    sources = np.array([states[each.from_] for each in diagram.transitions])
    pairs = zip(diagram.clock_of(), diagram.transitions, strict=True)
    exits = [(catalog.first[place] + index, states[each.to]) for (place, index), each in pairs]
    rewards = [[*(r.get(s, 0) for r in diagram.rewards.values()), s in passing] for s in states]
    system = np.zeros(1, SYSTEM)
    system["tie_relative"], system["tie_most"] = Ties.of(model)
    return Map(
        system=system,
        up=np.array([state in up for state in states]),
        first_exit=np.searchsorted(np.sort(sources), np.arange(len(states) + 1)),
        exits=np.array(exits, _EXIT)[np.argsort(sources, kind="stable")],
        rewards=np.array(rewards, dtype=np.float64).ravel(),
        streams=catalog.streams,
        laws=catalog.laws,
        dues=np.zeros(np.bincount(sources).max()),
        totals=np.zeros(len(model.totals())),
        log=np.zeros(0, ENTRY),
    )


@entry
def run_walks(
    arrays: Map,
    first: int,
    initial: int,
    times: Array,
    max_events: int,
    until_failure: bool,
    cancel: Array,
    out: Histories,
) -> None:
    walk = by_reference(arrays)
    system = walk.system[0]
    for row in range(len(out.endings)):
        reset(walk)
        rewind(walk.streams, first + row)
        arrays.totals[:] = 0
        state, ending = initial, Ending.DONE
        due, target = _enter(walk, state)
        for column in range(times.shape[1]):
            time = times[row % len(times), column]
            while ending == Ending.DONE and not (until_failure and system.failures):
                if due == math.inf:
                    ending = Ending.AT_REST
                elif due > close_of(walk, time):
                    break
                elif system.events > max_events or cancel[0]:
                    ending = Ending.ABANDONED
                else:
                    _earn(walk, state, due, walk.totals, 0)
                    state, system.now = target, due
                    system.step += 1
                    system.events += 1
                    note(walk, EventKind.TRANSITION, state)
                    due, target = _enter(walk, state)
            stopped = ending == Ending.ABANDONED or (until_failure and system.failures > 0)
            time = system.now if stopped else max(time, system.now)
            read_spells(walk, time, out.readings[row, column])
            _earn(walk, state, time, out.readings[row, column], TOTALS)
        out.events[row], out.work[row], out.endings[row] = (
            system.events,
            system.events,
            ending.value,
        )
        if ending == Ending.ABANDONED:
            return


@inlined
def _enter(walk: Any, state: int) -> tuple[float, int]:
    """Run the race: when the state is left, and for which."""
    system = walk.system[0]
    if walk.up[state] == system.down:
        turn(walk)
    first, due = walk.first_exit[state], math.inf
    for exit in range(walk.first_exit[state + 1] - first):
        walk.dues[exit] = system.now + draw(walk.streams, walk.laws, walk.exits[first + exit].clock)
        due = min(due, walk.dues[exit])
    if due == math.inf:
        return due, state
    winner = 0
    while walk.dues[winner] > close_of(walk, due):
        winner += 1
    return due, walk.exits[first + winner].target


@inlined
def _earn(walk: Any, state: int, until: float, into: Array, start: int) -> None:
    for total in range(len(walk.totals)):
        rate = walk.rewards[state * len(walk.totals) + total]
        earned = rate * (until - walk.system[0].now) if rate else 0.0
        into[start + total] = walk.totals[total] + earned
