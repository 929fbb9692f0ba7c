"""The arrays that hold a system of groups.

Each record lists first what the model fixes, and then what a history changes. A clock is given by
its number in the catalog of random streams. A job is a failed component that has a repair law, and
is given by the number of that component.
"""

from typing import Any, NamedTuple

import numpy as np

Array = Any  # These are mostly record arrays, whose fields compiled code reads as attributes.
Record = Any
NONE = -1

# These say what a group's `tally` counts. The group works while the tally is below its `limit`.
POSITIONS_OUT, FAILED_WINDOWS, BROKEN_WINDOWS, CROWDED_WINDOWS, WEIGHT_OUT = range(5)
FAILED_CUT_SETS, RECURSION = range(5, 7)
# These are the values of a crew's `preempt`.
NO_PREEMPTION, RESUME, REPEAT = range(3)


def record(**fields: str) -> np.dtype[np.void]:
    """Return the type of a record with these fields, aligned as in C."""
    return np.dtype(list(fields.items()), align=True)


#: The system as a whole.
SYSTEM = record(
    suspends="?",  # Whether ageing stops while the system is down.
    logging="?",
    critical="?",  # Whether any crew repairs key units first.
    restore="i4",  # The first clock of the restore, or NONE.
    restore_varies="?",  # Whether the restore has one clock for each number of positions out.
    tie_relative="f8",  # This field and the next are those of `Ties`.
    tie_most="f8",
    now="f8",
    residue="f8",  # In a diagram, how far `now` is behind the exact sum of the stays.
    step="i8",  # The number of instants so far.
    down="?",
    restoring="?",
    since="f8",  # The time at which the system last went up or down.
    paused="f8",  # How far ageing time is behind real time.
    up_time="f8",  # This total and the next are complete up to `since`.
    down_time="f8",
    failures="i8",
    out="i8",  # The number of positions that are not good.
    events="i8",
    other_work="i8",  # Work besides events: components renewed, and units exposed to shocks.
    stale="i8",  # This field and the next four are the lengths of the plant's lists of that name.
    due_shocks="i8",
    pending_dispatch="i8",
    pending_standby="i8",
    log="i8",
)

#: A unit or a support device. A device follows its unit.
COMPONENT = record(
    position="i4",
    crew="i4",  # It is NONE if the component is never repaired.
    life="i4",  # This field and the next are clocks.
    repair="i4",
    rank="i4",  # A job of lower rank is served first.
    slot="i4",  # Where the job is in a heap of its crew.
    repairer="i4",
    joined="?",  # Whether its first life comes from its group's copula.
    state="i1",  # A value of `UnitState`.
    arrival="i8",  # Among jobs of one rank, the lowest value is served first.
    speed="f8",  # The life that it uses up in one unit of time.
    # The rest of its life when its speed last changed. Once it has failed, this is the rest of its
    # repair, and is negative until that is drawn.
    remaining="f8",
)

#: A place in a group, which holds a unit and perhaps its support device.
POSITION = record(
    group="i4",
    unit="i4",  # The number of its first component.
    components="i1",
    # The position is good while none of its components has failed.
    failed_count="i1",
    operating="?",  # It is false on standby.
    stale="?",  # Whether the position is in the plant's list of that name.
)

#: A group of positions, with the counter that says whether it works.
GROUP = record(
    first="i4",  # Its first position.
    n="i4",
    k="i4",
    r="i4",
    counts="i4",  # What its tally counts, such as POSITIONS_OUT.
    limit="i8",
    circular="?",
    wires="i4",  # Where the list of the gates that it feeds starts.
    wires_end="i4",
    active="i4",  # How many positions should operate, or 0 if there is no standby.
    spares="i4",  # Where its tree of spares starts.
    spare_leaves="i4",
    dormancy="f8",
    switch="i4",  # The first stream that decides on switching, or NONE if that cannot fail.
    switch_success="f8",
    dependence="i4",  # The first stream of the copula between its lives, or NONE.
    loaded="?",  # Whether speeds depend on which positions are out.
    loads="i4",  # Where its loads start: first by the number out, and then by the run before.
    load_levels="i4",
    neighbour_levels="i4",
    steps="i4",  # Where the steps of its recursion start.
    column="i4",  # The column of a reading that counts its repairs.
    out="i4",  # The number of positions out, which is kept only if `loaded` is set.
    tally="i8",
    operating="i4",
    window="i4",  # Where the window of operating positions starts, or NONE.
    pending_standby="?",  # Whether the group is in the plant's list of that name.
    repairs="i8",
)

#: A gate of the block diagram. It works while its `tally` of failed inputs is below its `limit`.
GATE = record(wires="i4", wires_end="i4", limit="i4", tally="i4")
#: A cut set, with the number of its positions that are out.
CUT_SET = record(size="i4", out="i4")
#: A state of a structure's recursion.
STATE = record(if_good="i4", if_out="i4", fails_at_end="?")
#: One step of a recursion: the state before it, and whether the position that it reads is out.
STEP = record(state_when_new="i4", state="i4", out="?")

#: A crew of repairers.
CREW = record(
    size="i4",
    preempt="i4",
    order="i4",  # It is 1 if earlier failures are served first, and -1 if later ones are.
    first="i4",  # Its first repairer.
    jobs="i4",  # Where its heaps start.
    critical="?",  # Whether it repairs key units first.
    vacation="i4",  # The clock of its vacations, or NONE.
    leaves_again="?",  # Whether a repairer who returns to find no job takes another vacation.
    column="i4",  # The column of a reading that holds its busy time, or NONE.
    waiting="i4",  # The number of jobs in the queue.
    busy="i4",  # This field and the next two count repairers.
    away="i4",
    just_finished="i4",  # They have finished a job in this instant, and have no new one.
    reranked="?",  # Whether its jobs were last ranked while the system was down.
    pending_dispatch="?",  # Whether the crew is in the plant's list of that name.
    busy_since="f8",  # The time at which `busy` last changed.
    busy_time="f8",  # This total is complete up to `busy_since`.
)

#: A source of shocks.
SHOCK = record(
    interval="i4",  # The clock of the time between shocks.
    hit_stream="i4",  # The stream that decides which units are hit.
    restore="i4",  # This field and the next are like those of the system.
    restore_varies="?",
    victims="i4",  # Where the list of the units that it can hit starts.
    victims_end="i4",
    probability="f8",
)

#: A node in a tree of timers: the earliest time below it, and the number of that timer.
TIMER = record(due="f8", owner="i8")


class Plant(NamedTuple):
    """All the arrays of a system of groups, which every step of the kernel is given."""

    system: Array  # It has one record.
    components: Array
    positions: Array
    groups: Array
    gates: Array  # The last one is the system's.
    wires: Array  # For each group and gate, the gates that it feeds.
    changed_gates: Array  # A stack of the gates whose change has yet to be passed on.
    cut_sets: Array
    first_membership: Array  # By position: where its cut sets are listed in the next array.
    memberships: Array
    states: Array  # The states of all recursions.
    steps: Array  # For each group with a recursion, its n steps and one for the final state.
    step_of: Array  # By position: the step that reads it.
    crews: Array  # The last one stands for no crew, and starts every repair at once.
    shocks: Array
    victims: Array
    weights: Array  # By position.
    loads: Array
    streams: Array  # This array and the next are the catalog's.
    laws: Array
    # The timers that run in ageing time: of components, and then of shocks.
    ageing_timers: Array
    # The timers that run in real time: of the restore, and then of repairers.
    task_timers: Array
    jobs: Array  # By repairer: the job or, on vacation, the bitwise complement of the crew.
    idle: Array  # For each crew, a stack of its idle repairers.
    waiting: Array  # For each crew, a heap of its queue with the most urgent job on top.
    serving: Array  # For each pre-emptive crew, a heap of jobs in repair, least urgent on top.
    spares: Array  # For each group with standby, a tree that finds the lowest spare.
    stale: Array  # The positions whose speed may have changed in this instant.
    due_shocks: Array  # The shocks that come in this instant.
    pending_dispatch: Array  # The crews that got a new job or a free repairer in this instant.
    pending_standby: Array  # The groups with standby in which a position dropped out or returned.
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
