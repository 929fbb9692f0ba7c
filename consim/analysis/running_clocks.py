"""Roughly how long a named clock lives, when it runs across many stays or is paused.

The other transitions are taken to have constant rates, and the chain is followed for a few dozen
steps. That needs no factorisation, so it is quick for any diagram.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from consim.model.diagram import Diagram
from consim.model.fields import Floats
from consim.model.laws import Exponential, Law
from consim.model.races import Course, Mask

_STEPS = 48


class Prospects(NamedTuple):
    """What awaits a clock, by the state that it is in."""

    life: Floats  #: This is the mean time until it fires or is dropped, with its pauses.
    drop_rate: Floats  #: It is dropped this often for each unit of time that it runs.


def ageing_clocks(diagram: Diagram) -> list[Course]:
    """List the clocks that are carried into some state, and remember where they were drawn."""
    races = diagram.races
    return [
        course
        for course in races.courses
        if races.carried[course.transitions].any()
        and (course.law.size or not isinstance(course.law.simplest(), Exponential))
    ]


def prospects(
    diagram: Diagram, course: Course, rate: float, stops: Mask | None = None
) -> Prospects:
    """Work out the prospects of a clock that fires at this rate.

    Entering one of the states in `stops` drops it.
    """
    table, races, size = diagram.table, diagram.races, len(diagram.start)
    rates = np.where(course.transitions, rate, races.each(_typical_rate)) * races.can_win
    total = np.bincount(table.source, rates, size)
    # A state that cannot be left ends the clock's story, since it will not fire there.
    stays = np.divide(1, total, out=np.zeros(size), where=total > 0)
    sources, chances = (
        races.branch_source,
        (rates * stays[table.source])[table.origin] * table.chance,
    )
    keeps = course.keeps if stops is None else course.keeps & ~stops[table.target]
    step = sparse.csr_array((chances[keeps], (sources[keeps], table.target[keeps])), (size, size))
    ends = np.bincount(sources, chances * ~keeps, size) + (total == 0)
    drops = np.bincount(sources, chances * (~keeps & ~course.transitions[table.origin]), size)
    sums = each_step = np.column_stack([stays, stays * course.runs, ends, drops])
    for _ in range(_STEPS):
        sums = each_step + step @ sums
    time, running, ended, dropped = sums.T
    life = np.divide(time, ended, out=np.full(size, np.inf), where=ended > 0)
    return Prospects(life, np.divide(dropped, running, out=np.zeros(size), where=running > 0))


def _typical_rate(law: Law) -> Floats:
    """Return the rate of the exponential law with the same median, if the duration ends."""
    ending = 1 - law.never()
    return np.asarray(ending * np.log(2) / np.maximum(law.upper_quantile(1 - ending / 2), 1e-100))
