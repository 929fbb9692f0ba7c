"""Tuning the splitting: pilot runs set each rung so that all get about the same effort."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from consim.engines.contract import CERTAIN, GRADES, Batch, Histories, Thresholds
from consim.execution.workers import Outcome
from consim.model.fields import Floats

_PILOTS = 2**61  # replications from here on are in no estimate
_EFFORT = 0.06  # steps on each rung, for each step of the history
_STEPS, _LAST_STEPS = 400, 2_000  # of the histories in a pilot
_PROBES = 10  # that have to reach a grade before it gets a rung of its own
_ROUNDS = 100
_OVERRUN = 16  # A pilot is stopped at so many times the work that the last one leads it to expect.
_UNTRIED = 3  # rungs by which the final ladder may differ from the one that its pilot climbed
_REVISIONS = 3  # of a ladder that seemed final, after which it is no longer lowered


class Census(NamedTuple):
    """What a pilot found, for each history."""

    arrivals: Floats  #: steps that lead to each grade or a higher one, and last to failure
    probes: Floats  #: how many of all its probes did
    down_time: float
    events: float
    work: float

    @classmethod
    def of(cls, outcome: Outcome) -> "Census":
        counts, histories, events, work, _ = outcome
        counts = np.vstack([np.cumsum(counts[GRADES - 1 :: -1], axis=0)[::-1], counts[GRADES:]])
        means = counts[:, 0] / histories
        return cls(means[:-1], counts[:-1, 1], means[-1], events / histories, work / histories)

    @property
    def steps(self) -> float:
        return 1 + float(self.arrivals[0])

    @property
    def failures(self) -> float:
        return float(self.arrivals[GRADES])

    @property
    def reach(self) -> int:
        """How many grades it knows well enough."""
        return int(np.count_nonzero(self.probes[:GRADES] >= _PROBES))

    def rungs(self, outage: float) -> list[int]:
        """They are level beyond what is known, until failure is.

        Beyond failure they rise for long outages, seen or not: one too rare for a pilot can
        still make much of the down time.
        """
        failing = self.reach > CERTAIN and self.probes[GRADES] >= _PROBES
        known = GRADES if failing else max(self.reach, 1)
        grades = np.minimum(np.arange(GRADES), known - 1)
        least = self.failures * 0.5 ** (np.maximum(grades - CERTAIN, 0) * (outage < math.inf))
        arrivals = np.maximum(self.arrivals[grades], np.maximum(least, 1e-300))
        rungs = np.rint(np.log2(max(_EFFORT * self.steps, 2) / arrivals)) * (self.reach > 0)
        return [max(int(rung), 0) for rung in rungs]


def counts(histories: Histories) -> Floats:
    reading: Floats = histories.readings[0]
    return reading


def tuned(
    run: Callable[[Batch], Outcome], pilot: Batch, outage: float, start: float, budget: float
) -> tuple[Thresholds, Census] | None:
    """Each pilot climbs the ladder of the last, and sees a step further.

    A pilot that misses the likeliest way to some grade sets its rung far too high, and the copies
    there multiply without end. So the work of each pilot is limited. Tuning ends only when a pilot
    confirms its own ladder, since the run is planned from the work that this pilot took.

    `outage` is a first guess at the mean down time, or infinite if down time is of no interest.
    None if histories take too much work.
    """
    ladder, found = Thresholds([0] * GRADES, outage, start), None
    first, count, steps, reach = _PILOTS, 1, _STEPS, 0
    allowance, revisions = float(pilot.max_events), 0
    for _ in range(_ROUNDS):
        most = int(min(allowance, max(budget, pilot.max_events)))
        batch = replace(pilot, first=first, count=count, max_events=most)
        outcome = run(replace(batch, thresholds=ladder, census=True))
        census, first, budget = Census.of(outcome), first + count, budget - outcome.work
        rungs = census.rungs(outage)
        if outcome.abandoned:  # The ladder was too steep, and the part that was run shows where.
            if budget < 0 or (not any(ladder.levels) and most >= pilot.max_events):
                return None
            ladder = Thresholds(list(map(min, rungs, ladder.levels)), outage, start)
            allowance *= 2  # Or else the histories just take that long.
            continue
        failing = census.probes[GRADES] >= 3 * _PROBES
        done = failing and steps >= _LAST_STEPS and reach > CERTAIN
        if failing and census.down_time > 2 * outage * census.failures:
            outage, done = census.down_time / census.failures, False
        changes = np.subtract(rungs, ladder.levels)
        if done and abs(changes).max() > _UNTRIED:
            done, revisions = False, revisions + 1
            if revisions > _REVISIONS and changes.max() <= _UNTRIED:
                # The ladders swing, since only the steep ones meet with some way to fail.
                return ladder, census
        steps = max(steps, _LAST_STEPS) if failing else steps * (1 if census.reach > reach else 2)
        ladder, reach = Thresholds(rungs, outage, start), max(reach, census.reach)
        count, found = math.ceil(steps / census.steps), (ladder, census)
        if done or count * census.work > budget or steps > 64 * _LAST_STEPS:
            break
        allowance = _OVERRUN * count * census.work
    return found
