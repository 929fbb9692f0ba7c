"""Choosing the thresholds for splitting from pilot runs.

The importance function is cut into grades, each a factor of 2 wide. The thresholds give every grade
a level, and a history that reaches level r has split into 2^r trials. The levels are chosen so that
the trials on each take about the same effort.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from consim.engines.contract import CERTAIN, GRADES, Batch, Histories, Thresholds
from consim.execution.workers import Outcome
from consim.model.fields import Floats

#: Replications from this number on are in no estimate.
_FIRST_REPLICATION = 2**61
#: The trials on each level are to take this many steps for each step of the history.
_EFFORT = 0.06
#: The histories of a pilot take about this many steps: at first, and once failures are reached.
_STEPS, _LAST_STEPS = 400, 2_000
#: This many forced steps have to reach a grade before it gets a level of its own.
_LEAST_FORCED = 10
_MAX_PILOTS = 100
#: A pilot is stopped at this many times the work that the one before leads it to expect.
_OVERRUN = 16
#: The final levels may differ by this much from those with which the last pilot ran.
_MAX_UNTRIED_CHANGE = 3
#: After this many revisions of thresholds that seemed final, they are no longer lowered.
_MAX_REVISIONS = 3


class PilotCounts(NamedTuple):
    """What a pilot run found. All fields but `forced` are means over its histories."""

    #: This is the expected number of steps that lead to each grade or a higher one. A last entry
    #: counts those that lead to a system failure.
    arrivals: Floats
    #: This is the number of forced steps in the whole pilot on which each of the arrivals rests.
    forced: Floats
    down_time: float
    events: float
    work: float

    @classmethod
    def of(cls, outcome: Outcome) -> "PilotCounts":
        """Read the outcome of a batch that ran with `pilot` and was reduced by `raw_counts`."""
        raw, histories, events, work, _ = outcome
        counts = np.vstack([np.cumsum(raw[GRADES - 1 :: -1], axis=0)[::-1], raw[GRADES:]])
        means = counts[:, 0] / histories
        return cls(means[:-1], counts[:-1, 1], means[-1], events / histories, work / histories)

    @property
    def steps(self) -> float:
        """The number of steps in one history, without those of its copies."""
        return 1 + float(self.arrivals[0])

    @property
    def failures(self) -> float:
        """The expected number of system failures in one history."""
        return float(self.arrivals[GRADES])

    @property
    def reach(self) -> int:
        """The number of grades, from the lowest, that enough forced steps have reached."""
        return int(np.count_nonzero(self.forced[:GRADES] >= _LEAST_FORCED))

    def levels(self, outage: float) -> list[int]:
        """Return the level for each grade. `outage` is infinite if down time is of no interest.

        Until the pilot has reached system failures, the levels stay constant beyond its reach.
        Beyond the grade of a certain failure they rise for long outages, whether seen or not, since
        one that is too rare for a pilot can still make much of the down time.
        """
        if not self.reach:
            return [0] * GRADES
        failing = self.reach > CERTAIN and self.forced[GRADES] >= _LEAST_FORCED
        known = GRADES if failing else self.reach
        grades = np.minimum(np.arange(GRADES), known - 1)
        least = np.full(GRADES, self.failures)
        if outage < math.inf:
            least *= 0.5 ** np.maximum(grades - CERTAIN, 0)
        arrivals = np.maximum(self.arrivals[grades], np.maximum(least, 1e-300))
        levels = np.rint(np.log2(max(_EFFORT * self.steps, 2) / arrivals))
        return [max(int(level), 0) for level in levels]


def raw_counts(histories: Histories) -> Floats:
    """Return the single reading of a batch that ran with `pilot`."""
    reading: Floats = histories.readings[0]
    return reading


def tuned(
    run: Callable[[Batch], Outcome], pilot: Batch, outage: float, start: float, budget: float
) -> tuple[Thresholds, PilotCounts] | None:
    """Return the thresholds and the counts of the last pilot, or None if that takes too much work.

    Each pilot splits at the thresholds from the one before, and so gets a little nearer to failure.
    A pilot that misses the likeliest way to some grade sets its level far too high, and the copies
    there multiply without end. So the work of each pilot is limited. Tuning normally ends when a
    pilot confirms its own thresholds, since the run is planned from the work that this pilot took.

    `outage` is a first guess at the mean down time, or infinite if down time is of no interest.
    Nothing splits before the time `start`. `budget` is the work for all pilots together.
    """
    thresholds, found = Thresholds([0] * GRADES, outage, start), None
    first, count, steps, reach = _FIRST_REPLICATION, 1, _STEPS, 0
    allowance, revisions = float(pilot.max_events), 0
    for _ in range(_MAX_PILOTS):
        most = int(min(allowance, max(budget, pilot.max_events)))
        batch = replace(pilot, first=first, count=count, max_events=most)
        outcome = run(replace(batch, thresholds=thresholds, pilot=True))
        counts, first, budget = PilotCounts.of(outcome), first + count, budget - outcome.work
        levels = counts.levels(outage)
        if outcome.abandoned:
            # The levels rose too steeply, and the part that was run shows where.
            if budget < 0 or (not any(thresholds.levels) and most >= pilot.max_events):
                return None
            thresholds = Thresholds(list(map(min, levels, thresholds.levels)), outage, start)
            allowance *= 2  # The levels may be right, and the histories just long.
            continue
        failing = counts.forced[GRADES] >= 3 * _LEAST_FORCED
        done = failing and steps >= _LAST_STEPS and reach > CERTAIN
        if failing and counts.down_time > 2 * outage * counts.failures:
            outage, done = counts.down_time / counts.failures, False
        changes = np.subtract(levels, thresholds.levels)
        if done and abs(changes).max() > _MAX_UNTRIED_CHANGE:
            done, revisions = False, revisions + 1
            if revisions > _MAX_REVISIONS and changes.max() <= _MAX_UNTRIED_CHANGE:
                # The thresholds oscillate, since only the steep ones find some failure mode.
                return thresholds, counts
        if failing:
            steps = max(steps, _LAST_STEPS)
        elif counts.reach <= reach:  # This pilot got no further than the one before.
            steps *= 2
        thresholds, reach = Thresholds(levels, outage, start), max(reach, counts.reach)
        count, found = math.ceil(steps / counts.steps), (thresholds, counts)
        if done or count * counts.work > budget or steps > 64 * _LAST_STEPS:
            break
        allowance = _OVERRUN * count * counts.work
    return found
