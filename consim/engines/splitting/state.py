"""The arrays that splitting needs besides the plant's.

In this package a `timer` is one of the plant's timers that run in ageing time: the life of a
component, or the interval of a shock. A `task` is a repair or a vacation.
"""

from typing import NamedTuple

from consim.engines.kernel.arrays import Array, record

#: The indices of the two terminal nodes of the binary decision diagram (BDD).
WORKS, FAILS = 0, 1
#: A table of cumulative hazards has GRID ages. They are the floats whose last GRID_SHIFT bits are
#: 0, which gives four to each doubling of age.
GRID, GRID_SHIFT = 384, 50
#: The length of a table of tilted probabilities. Octave j holds the durations whose upper tail
#: probability lies between 2^-j and half of that.
OCTAVES = 52

#: The settings of a batch, and the counters of its current replication.
RUN = record(
    end="f8",
    outage="f8",  # This field and the next are those of `Thresholds`.
    start="f8",
    until_failure="?",
    pilot="?",  # Whether this is a pilot run, which fills in `pilot_counts`.
    grid_start="i8",  # The leading bits of the first positive age in a table of hazards.
    early_share="f8",  # The share of forced steps that favour early times.
    step_work="i8",  # The work of one step, counted in events of a plain history.
    events="i8",
    work="i8",
)

#: A node of the BDD. It leads to the node `out` if its position is out, and otherwise to `good`.
NODE = record(position="i4", out="i4", good="i4")

#: What splitting knows about one clock of the catalog.
CLOCK = record(
    law="i8",  # Where its quantile function starts in `laws`.
    # Where its cumulative hazards (of a timer) or its tilted probabilities (of a task) start in
    # `tables`. It is NONE for an exponential timer, and for a clock that is never drawn again.
    table="i8",
    mean="f8",  # Its usual duration or, for a standby switch, the probability of success.
)

#: The history or one of its retrials.
TRIAL = record(
    level="i8",
    min_level="i8",  # The trial ends when it falls below this level.
    weight="f8",  # This is 1, unless the trial stands for retrials that were too many to run.
    forced_steps="i8",  # How many are still to be sampled before the trial's own next step.
    retrials_left="i8",  # How many are still to be run from the state in which this one began.
    start_level="i8",
)


class SplittingState(NamedTuple):
    """The tables, the stack of trials and the working space of one batch."""

    run: Array  # One RUN record.
    levels: Array  # The level of each grade of importance.
    nodes: Array  # The BDD. Each node comes after those that it leads to.
    clocks: Array
    laws: Array
    tables: Array
    hold_ups: Array  # By crew, for 1, 2, ... idle repairers: how long new tasks may occupy them.
    cascade_loads: Array  # By group, for 0 to n positions out: see `tables.cascade_loads`.
    stream: Array  # The random stream from which splitting makes its own choices.
    trials: Array  # A stack: the history, its running retrial, that one's retrial, and so on.
    snapshots: Array  # For each trial on the stack, `memory` as it began and as it is now.
    memory: Array  # One block with the plant's arrays that change, and the next four arrays.
    ages: Array  # By timer. An age is UNUSED until the timer has run, and negative during a delay.
    risks: Array  # By position: the probability that it fails within its `down_times`.
    importance_after: Array  # By timer: an estimate of the importance once the timer has ended.
    # The expected numbers of forced steps, as cumulative sums: one for each timer, and last one
    # for a step in which no timer ends.
    forcing_rates: Array
    down_times: Array  # By position: how long it would be out if it failed now.
    return_times: Array  # By position: the time until it is good again, or 0.
    horizons: Array  # The distinct times until positions and crews return, in order.
    out_chances: Array  # By position: the probability that it is out at one horizon.
    out_if_shock: Array  # The same probabilities, given that one shock comes.
    derivatives: Array  # By position: the derivative of P(system down) by its `out_chances`.
    down_if_shock: Array  # By shock: P(system down), given that the shock comes.
    node_values: Array  # By node: the probability that it leads to FAILS.
    node_flows: Array  # By node: the probability that the root leads to it, times a weight.
    crew_waits: Array  # By crew: how long a new job may have to wait.
    task_clocks: Array  # By repairer: the clock of a task that began in this step, or NONE.
    pilot_counts: Array  # What a pilot run counts: see `Batch.pilot`.
