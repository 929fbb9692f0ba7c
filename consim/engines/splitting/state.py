"""The arrays that splitting needs besides the plant's.

A `timer` is one of the plant's on the ageing clock: a component's life, or a shock's interval.
"""

from typing import NamedTuple

from consim.engines.kernel.arrays import Array, record

WORKS, FAILS = 0, 1  # the first two nodes
GRID, GRID_SHIFT = 384, 50  # points in a table of hazards, four to each doubling of age
OCTAVES = 52  # in a tilt: octave j holds the tail probabilities from 2^-j down to half that

RUN = record(
    end="f8",
    outage="f8",  # this and the next are the ladder's
    start="f8",
    until_failure="?",
    counting="?",  # whether this is a census
    grid_start="i8",  # the leading bits of the grid's first age after 0
    early="f8",  # the share of probes that favour early times
    toil="i8",  # the work of a step, in events of a plain history
    events="i8",
    work="i8",
)

#: A decision: if the position is out go to one node, and if it is good to the other.
NODE = record(position="i4", out="i4", good="i4")

#: What is known about one of the catalog's clocks.
CLOCK = record(
    law="i8",  # where its quantile function starts
    table="i8",  # of hazards for a life or interval; its tilt for a repair or vacation; or NONE
    mean="f8",
)

TRIAL = record(
    rung="i8",
    floor="i8",  # it ends below this rung
    weight="f8",  # 1, unless it stands for siblings that were too many to run
    probes="i8",  # still to be made before its next step
    siblings="i8",  # still to be run from the same birth
    born_on="i8",
)


class SplittingState(NamedTuple):
    run: Array  # of one record
    ladder: Array  # the rung of each grade of danger
    nodes: Array  # each after those that it leads to
    clocks: Array
    laws: Array
    tables: Array
    hold_ups: Array  # by crew, for 1, 2, ... idle repairers: how long new tasks may tie them up
    coming_loads: Array  # by group, for 0 to n positions out: see `tables.coming_loads`
    dice: Array  # one stream
    trials: Array  # the history, its running copy, that copy's, ...
    shelf: Array  # for each of those, `memory` at its birth and as it stands
    memory: Array  # holds the plant's arrays that change, and the next four
    ages: Array  # by timer; UNUSED until it has run, and negative during a delay
    risks: Array  # by position: the chance that it fails within its span
    prospects: Array  # by timer: the danger once it has ended
    rates: Array  # by timer, and last for a step without any: probes to expect, summed up
    spans: Array  # by position: how long it would be out if it failed
    backs: Array  # by position: the time until it returns, or 0
    returns: Array  # those times, in order
    outs: Array  # by position: the chance that it is out at one horizon
    struck: Array  # the same, given a shock
    slopes: Array  # by position: the derivative, by that chance, of the system's
    shocked: Array  # by shock: the system's, given that it comes
    values: Array  # by node
    flows: Array  # by node
    waits: Array  # by crew
    drawing: Array  # by repairer: the clock whose draw began his present task, or NONE
    census: Array
