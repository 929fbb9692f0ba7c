"""Running the histories of a state diagram, which are walks from state to state."""

import math
from typing import Any, NamedTuple

import numpy as np

from consim.analysis.reachability import classify_states
from consim.engines.contract import ENTRY, Ending, EventKind, Histories, Ties
from consim.engines.jit import by_reference, entry, inlined
from consim.engines.kernel.arrays import SYSTEM, Array
from consim.engines.kernel.log import log_event
from consim.engines.kernel.uptime import end_of_instant, read_uptime, reset_uptime, toggle_system
from consim.engines.sampling import Catalog
from consim.engines.sampling.samplers import draw
from consim.engines.sampling.streams import rewind
from consim.model import Model
from consim.model.readings import TOTALS

_EXIT = np.dtype([("clock", "i8"), ("target", "i8")])


class DiagramArrays(NamedTuple):
    """All the arrays of a state diagram. States are given by their numbers."""

    system: Array
    up: Array  # By state: whether the system is up.
    first_exit: Array  # By state: where its transitions start in the next array.
    exits: Array  # The transitions, sorted by their source and then in the model's order.
    rewards: Array  # By state and then by total: the rate at which that total grows.
    streams: Array  # This array and the next are the catalog's.
    laws: Array
    due_times: Array  # The time at which each transition out of the present state is due.
    totals: Array  # They are complete up to the last transition.
    log: Array


def build_diagram(model: Model, catalog: Catalog) -> DiagramArrays:
    """Lay the diagram out in arrays, as a template that each batch copies."""
    diagram = model.diagram
    assert diagram is not None
    states, up = diagram.states(), set(diagram.up)
    sources = np.array([states[each.from_] for each in diagram.transitions])
    pairs = zip(diagram.clock_of(), diagram.transitions, strict=True)
    exits = [(catalog.first[place] + index, states[each.to]) for (place, index), each in pairs]
    rates = {f"reward:{name}": by_state for name, by_state in diagram.rewards.items()}
    rates["passing"] = dict.fromkeys(classify_states(diagram).transient, 1.0)
    totals = model.totals()
    rewards = [[rates[total].get(state, 0) for total in totals] for state in states]
    system = np.zeros(1, SYSTEM)
    system["tie_relative"], system["tie_most"] = Ties.of(model)
    return DiagramArrays(
        system=system,
        up=np.array([state in up for state in states]),
        first_exit=np.searchsorted(np.sort(sources), np.arange(len(states) + 1)),
        exits=np.array(exits, _EXIT)[np.argsort(sources, kind="stable")],
        rewards=np.array(rewards, dtype=np.float64).ravel(),
        streams=catalog.streams,
        laws=catalog.laws,
        due_times=np.zeros(np.bincount(sources).max()),
        totals=np.zeros(len(totals)),
        log=np.zeros(0, ENTRY),
    )


@entry
def run_walks(
    arrays: DiagramArrays,
    first: int,
    initial: int,
    times: Array,
    max_events: int,
    until_failure: bool,
    cancel: Array,
    out: Histories,
) -> None:
    """Run the replications from number `first` on, and write their results to `out`.

    Each starts in the state `initial`. The other arguments are those of a `Batch`. The run stops at
    the first history that is abandoned.
    """
    walk = by_reference(arrays)
    system = walk.system[0]
    for row in range(len(out.endings)):
        reset_uptime(walk)
        rewind(walk.streams, first + row)
        arrays.totals[:] = 0
        state, ending = initial, Ending.DONE
        due, target = _enter(walk, state)
        for column in range(times.shape[1]):
            time = times[row % len(times), column]
            while ending == Ending.DONE and not (until_failure and system.failures):
                if due == math.inf:
                    ending = Ending.AT_REST
                elif due > end_of_instant(walk, time):
                    break
                elif system.events > max_events or cancel[0]:
                    ending = Ending.ABANDONED
                else:
                    _add_rewards(walk, state, due, walk.totals, 0)
                    state, system.now = target, due
                    system.step += 1
                    system.events += 1
                    log_event(walk, EventKind.TRANSITION, state)
                    due, target = _enter(walk, state)
            stopped = ending == Ending.ABANDONED or (until_failure and system.failures > 0)
            time = system.now if stopped else max(time, system.now)
            read_uptime(walk, time, out.readings[row, column])
            _add_rewards(walk, state, time, out.readings[row, column], TOTALS)
        out.events[row] = out.work[row] = system.events
        out.endings[row] = ending.value
        if ending == Ending.ABANDONED:
            return


@inlined
def _enter(walk: Any, state: int) -> tuple[float, int]:
    """Enter a state, and return when it is left and for which state.

    Every transition draws a time, and the earliest is taken. A tie goes to the one listed first.
    """
    system = walk.system[0]
    if walk.up[state] == system.down:
        toggle_system(walk)
    first, due = walk.first_exit[state], math.inf
    for number in range(walk.first_exit[state + 1] - first):
        walk.due_times[number] = system.now + draw(
            walk.streams, walk.laws, walk.exits[first + number].clock
        )
        due = min(due, walk.due_times[number])
    if due == math.inf:
        return due, state
    winner = 0
    while walk.due_times[winner] > end_of_instant(walk, due):
        winner += 1
    return due, walk.exits[first + winner].target


@inlined
def _add_rewards(walk: Any, state: int, until: float, into: Array, start: int) -> None:
    """Write the totals as they are after staying in `state` until then to `into`, from `start`."""
    for total in range(len(walk.totals)):
        rate = walk.rewards[state * len(walk.totals) + total]
        earned = rate * (until - walk.system[0].now) if rate else 0.0
        into[start + total] = walk.totals[total] + earned
