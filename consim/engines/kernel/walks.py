"""Running the histories of a state diagram, which are walks from state to state.

The time and the named clocks are compensated sums (Kahan's method): each keeps the residue that
rounding or a tie has left out of it. Without that, a million periods of 0.1 would miss 100,000.
"""

import math
from typing import Any

from consim.engines.contract import Ending, EventKind, Histories
from consim.engines.jit import by_reference, entry, inlined
from consim.engines.kernel.arrays import NONE, Array, Record
from consim.engines.kernel.diagram_arrays import DiagramArrays
from consim.engines.kernel.log import log_event
from consim.engines.kernel.uptime import end_of_instant, read_uptime, reset_uptime, toggle_system
from consim.engines.sampling.samplers import draw
from consim.engines.sampling.streams import rewind_one
from consim.model.readings import TOTALS

_DROPPED = -1.0  # A named clock has this time left until it is drawn.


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

    Each starts in the state `initial`, or as the diagram says if that is NONE. The other arguments
    are those of a `Batch`. The run stops at the first history that is abandoned.
    """
    walk = by_reference(arrays)
    system = walk.system[0]
    for row in range(len(out.endings)):
        replication, ending = first + row, Ending.DONE
        state = _begin(walk, replication, initial)
        winner, due = _enter(walk, replication, state)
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
                    state = _leave(walk, replication, state, winner, due)
                    winner, due = _enter(walk, replication, state)
            stopped = ending == Ending.ABANDONED or (until_failure and system.failures > 0)
            time = system.now if stopped else max(time, system.now)
            _read(walk, state, time, out.readings[row, column])
        out.events[row] = out.work[row] = system.events
        out.endings[row] = ending.value
        if ending == Ending.ABANDONED:
            return


@inlined
def _begin(walk: Any, replication: int, state: int) -> int:
    """Go back to time 0, and return the first state. It is chosen by chance if `state` is NONE."""
    reset_uptime(walk)
    walk.system[0].residue = 0.0
    for total in range(len(walk.totals)):
        walk.totals[total] = 0.0
    for clock in range(len(walk.clocks)):
        walk.clocks[clock].left = _DROPPED
    if state == NONE:
        choice = walk.choices[len(walk.choices) - 1]
        branch = _choose(walk, replication, choice)
        if choice.branches_end - choice.branches > 1:
            _record(walk, branch)
        state = int(walk.branches[branch].target)
    return state


@inlined
def _enter(walk: Any, replication: int, state: int) -> tuple[int, float]:
    """Enter a state, and return which of its transitions wins the race, and at what time."""
    system = walk.system[0]
    if walk.up[state] == system.down:
        toggle_system(walk)
    first, shortest = walk.first_exit[state], math.inf
    for number in range(walk.first_exit[state + 1] - first):
        each = walk.exits[first + number]
        if each.clock == NONE:
            duration = _draw(walk, replication, each.stream)
        else:
            clock = walk.clocks[each.clock]
            # A clock that missed a step has been in a state without it.
            if clock.left < 0 or not (clock.resumes or clock.step == system.step):
                clock.left, clock.residue = _draw(walk, replication, each.stream), 0.0
            duration, clock.step = clock.left, system.step
        walk.durations[number] = duration
        shortest = min(shortest, duration)
    if system.now + shortest == math.inf:
        return 0, math.inf
    latest, winner = end_of_instant(walk, system.now + shortest), 0
    while system.now + walk.durations[winner] > latest:
        winner += 1
    if not shortest:
        return winner, system.now
    return winner, system.now + max(_stay(walk, state, winner) + system.residue, 0.0)


@inlined
def _stay(walk: Any, state: int, winner: int) -> float:
    """Return the time from entering the state until the winner is due, with its residue."""
    clock = walk.exits[walk.first_exit[state] + winner].clock
    return float(walk.durations[winner] + (0.0 if clock == NONE else walk.clocks[clock].residue))


@inlined
def _leave(walk: Any, replication: int, state: int, winner: int, due: float) -> int:
    """End the stay by the transition that has won, and return the next state."""
    system = walk.system[0]
    first, stay = walk.first_exit[state], _stay(walk, state, winner)
    taken = walk.exits[first + winner]
    if len(walk.clocks):
        latest = end_of_instant(walk, system.now + walk.durations[winner])
        for number in range(walk.first_exit[state + 1] - first):
            clock = walk.exits[first + number].clock
            # Several transitions may wait for one clock.
            if clock != NONE and walk.clocks[clock].step == system.step:
                _run_down(walk.clocks[clock], stay, system.now + walk.durations[number] <= latest)
        if taken.clock != NONE:
            walk.clocks[taken.clock].left = _DROPPED
        for index in range(taken.restarts, taken.restarts_end):
            walk.clocks[walk.restarts[index]].left = _DROPPED
    if system.tie_relative:
        system.residue = (stay + system.residue) - (due - system.now)
    if taken.counter != NONE:
        walk.totals[taken.counter] += 1
    _add_rewards(walk, state, due, walk.totals, 0)
    system.now = due
    system.step += 1
    branch = _choose(walk, replication, walk.choices[taken.choice])
    _record(walk, branch)
    return int(walk.branches[branch].target)


@inlined
def _run_down(clock: Record, stay: float, has_tied: bool) -> None:
    """Take a stay off a clock. One that has tied has no time left, whatever the rounding says."""
    clock.step += 1
    if clock.left < math.inf:
        used = stay - clock.residue
        left = 0.0 if has_tied else max(clock.left - used, 0.0)
        clock.left, clock.residue = left, (clock.left - left) - used


@inlined
def _choose(walk: Any, replication: int, choice: Record) -> int:
    """Choose one of the choice's branches by their chances, and return its index."""
    branch, last = int(choice.branches), choice.branches_end - 1
    if branch < last:
        rest = _draw(walk, replication, choice.stream) - walk.branches[branch].chance
        while rest >= 0 and branch < last:
            branch += 1
            rest -= walk.branches[branch].chance
    return branch


@inlined
def _draw(walk: Any, replication: int, stream: int) -> float:
    """Draw from a stream. A history uses few of a large diagram's, so each is rewound on demand."""
    if walk.rewound_for[stream] != replication:
        walk.rewound_for[stream] = replication
        rewind_one(walk.streams, stream, replication)
    return draw(walk.streams, walk.laws, stream)


@inlined
def _record(walk: Any, branch: int) -> None:
    """Count the move along this branch as an event, and log it."""
    walk.system[0].events += 1
    log_event(walk, EventKind.TRANSITION, walk.branches[branch].number)


@inlined
def _read(walk: Any, state: int, time: float, reading: Array) -> None:
    """Fill in the reading at `time`, given that the history stays in `state` until then."""
    read_uptime(walk, time, reading)
    for total in range(len(walk.totals)):
        reading[TOTALS + total] = walk.totals[total]
    _add_rewards(walk, state, time, reading, TOTALS)


@inlined
def _add_rewards(walk: Any, state: int, until: float, into: Array, start: int) -> None:
    """Add what `state` earns from now until then to the totals, which lie in `into` at `start`."""
    for index in range(len(walk.rewarded)):
        rate = walk.rewards[state * len(walk.rewarded) + index]
        if rate:  # The time may be infinite.
            into[start + walk.rewarded[index]] += rate * (until - walk.system[0].now)
