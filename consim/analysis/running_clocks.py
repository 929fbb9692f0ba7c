"""Roughly how long a named clock lives, when it runs across many stays or is paused.

The other transitions are taken to have constant rates, and the chain is followed for a few dozen
steps. That needs no factorisation, so it is quick for any diagram.
"""

import numpy as np
from scipy import sparse

from consim.model.diagram import Diagram
from consim.model.fields import Floats, floats
from consim.model.laws import Exponential, Law
from consim.model.races import Course

_STEPS = 48


def ageing_clocks(diagram: Diagram) -> list[Course]:
    """List the clocks that are carried into some state, and remember where they were drawn."""
    races = diagram.races
    return [
        course
        for course in races.courses
        if races.carried[course.transitions].any()
        and (course.law.size or not isinstance(course.law.simplest(), Exponential))
    ]


def mean_lives(diagram: Diagram, course: Course, rate: float) -> Floats:
    """Return by state the mean time until a clock of this rate fires or is dropped, with pauses."""
    table, races, size = diagram.table, diagram.races, len(diagram.start)
    rates = np.where(course.transitions, rate, races.each(typical_rate)) * races.can_win
    total = np.bincount(table.source, rates, size)
    # A state that cannot be left ends the clock's story, since it will not fire there.
    stays = np.divide(1, total, out=np.zeros(size), where=total > 0)
    sources, chances = (
        races.branch_source,
        (rates * stays[table.source])[table.origin] * table.chance,
    )
    keeps = course.keeps
    step = sparse.csr_array((chances[keeps], (sources[keeps], table.target[keeps])), (size, size))
    ends = np.bincount(sources, chances * ~keeps, size) + (total == 0)
    sums = each_step = np.column_stack([stays, ends])
    for _ in range(_STEPS):
        sums = each_step + step @ sums
    time, ended = sums.T
    return floats(np.divide(time, ended, out=np.full(size, np.inf), where=ended > 0))


def typical_rate(law: Law) -> Floats:
    """Return the rate of the exponential law with the same median, if the duration ends."""
    ending = 1 - law.never()
    median = np.maximum(law.upper_quantile(1 - ending / 2), 1e-100)
    return np.where(ending > 0, ending * np.log(2) / median, 0.0)
