"""The arrays that hold a system: first what the model fixes, then what a history changes."""

from typing import Any, NamedTuple

import numpy as np

Array = Any  # Record arrays, whose fields compiled code reads as attributes.
Record = Any
NONE = -1

# What a group's `tally` counts. The group works while the tally is below its `limit`.
POSITIONS_OUT, FAILED_WINDOWS, BROKEN_WINDOWS, CROWDED_WINDOWS, WEIGHT_OUT = range(5)
FAILED_CUT_SETS, RECURSION = range(5, 7)
NO_PREEMPTION, RESUME, REPEAT = range(3)


def record(**fields: str) -> np.dtype[np.void]:
    return np.dtype(list(fields.items()), align=True)


SYSTEM = record(
    suspends="?",
    logging="?",
    critical="?",  # whether any crew puts key units first
    restore="i4",  # first clock of the law, or NONE
    restore_varies="?",  # one clock for each number failed
    tie_relative="f8",
    tie_most="f8",
    now="f8",
    step="i8",  # instants so far
    down="?",
    restoring="?",
    since="f8",  # when the system last went up or down
    paused="f8",  # how far the ageing clock is behind real time
    up_time="f8",
    down_time="f8",
    failures="i8",
    out="i8",  # positions that are not good
    events="i8",
    upkeep="i8",  # work besides events
    touched="i8",  # this and the next four: lengths of the lists of that name
    struck="i8",
    called="i8",
    gapped="i8",
    log="i8",
)

#: A unit or a support device. A device follows its unit.
COMPONENT = record(
    position="i4",
    crew="i4",  # or NONE, if never repaired
    life="i4",
    repair="i4",
    rank="i4",
    spot="i4",  # where it is in a heap of its crew
    repairer="i4",
    failed="?",
    stamp="i8",  # orders jobs of one rank
    speed="f8",
    left="f8",  # of its life; once failed, of its repair (negative if not yet drawn)
)

POSITION = record(group="i4", unit="i4", components="i1", broken="i1", operating="?", touched="?")

GROUP = record(
    first="i4",
    n="i4",
    k="i4",
    r="i4",
    counts="i4",
    limit="i8",
    circular="?",
    wires="i4",  # where the gates that it feeds are listed
    wires_end="i4",
    active="i4",  # 0 without standby
    ready="i4",  # where its tree of spares starts
    ready_leaves="i4",
    dormancy="f8",
    switch="i4",  # its first lot, or NONE if standby always starts
    switch_success="f8",
    loaded="?",
    loads="i4",  # where its speeds are listed: by number out, and then by run before
    load_levels="i4",
    neighbour_levels="i4",
    steps="i4",  # where the steps of its recursion start
    out="i4",  # counted only if loaded
    tally="i8",
    operating="i4",
    window="i4",  # where the operating window starts, or NONE
    gapped="?",
    repairs="i8",
)

GATE = record(wires="i4", wires_end="i4", limit="i4", tally="i4")
CUT_SET = record(size="i4", out="i4")
#: A state of a structure's recursion.
STATE = record(if_good="i4", if_out="i4", fails_at_end="?")
#: One step of a recursion: the state before it, and whether the position that it reads is out.
STEP = record(state_when_new="i4", state="i4", out="?")

CREW = record(
    size="i4",
    preempt="i4",
    order="i4",  # 1 if earlier failures go first, -1 if later ones do
    first="i4",  # its first repairer
    jobs="i4",  # where its heaps start
    critical="?",
    vacation="i4",  # the clock, or NONE
    leaves_again="?",
    waiting="i4",
    busy="i4",
    away="i4",
    done="i4",  # repairers who have finished a job in this instant and have no new one
    reranked="?",
    called="?",
    busy_since="f8",
    busy_time="f8",
)

SHOCK = record(
    interval="i4",
    lots="i4",
    restore="i4",
    restore_varies="?",
    victims="i4",
    victims_end="i4",
    probability="f8",
)

TIMER = record(due="f8", owner="i8")


class Plant(NamedTuple):
    system: Array  # of one record
    components: Array
    positions: Array
    groups: Array
    gates: Array  # the last is the system's
    wires: Array  # for each group and gate, the gates that it feeds
    turned: Array  # a stack of gates whose change has yet to be passed on
    cut_sets: Array
    first_membership: Array  # by position, where its cut sets are listed in the next array
    memberships: Array
    states: Array  # of all recursions
    steps: Array  # for each group with a recursion, its n steps and one for the final state
    step_of: Array  # by position
    crews: Array  # the last is for repairs that start at once
    shocks: Array
    victims: Array
    weights: Array  # by position
    loads: Array
    streams: Array
    laws: Array
    wear: Array  # timers on the ageing clock: components, then shocks
    labour: Array  # timers in real time: the restore, then repairers
    jobs: Array  # each repairer's component or, on vacation, ~crew
    idle: Array  # for each crew, a stack of repairers
    waiting: Array  # for each crew, a heap with the best job on top
    serving: Array  # for each pre-emptive crew, a heap with the worst job in hand on top
    ready: Array  # for each group with standby, a tree that finds the lowest spare
    touched: Array  # positions whose speed may have changed in this instant
    struck: Array  # shocks of this instant
    called: Array  # crews with a new job or a free repairer
    gapped: Array  # groups whose standby has to settle
    log: Array


#: The arrays of a plant that no history changes.
FIXED = (
    "laws",
    "wires",
    "first_membership",
    "memberships",
    "states",
    "step_of",
    "victims",
    "weights",
    "loads",
)


def records(kind: np.dtype[np.void], **fields: Any) -> Array:
    """Return as many records as the first field has entries."""
    made = np.zeros(len(next(iter(fields.values()))), kind)
    for name, values in fields.items():
        made[name] = values
    return made


def starts(sizes: Any) -> Array:
    """Return where each piece starts, if pieces of these sizes follow each other."""
    return np.cumsum(sizes) - np.asarray(sizes)
