"""Tuning the splitting: pilot runs set each rung so that all get about the same effort."""

import math
import os
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from consim.errors import dotted
from consim.estimate.experiment import Experiment, Setting
from consim.estimate.intervals import Interval
from consim.estimate.rare.coincidence import hardest_coincidence
from consim.estimate.time_scales import ENOUGH
from consim.estimate.rare.trust import Evidence, misgivings
from consim.estimate.workers import Outcome, Summarise
from consim.model.fields import Floats
from consim.model.history import CERTAIN, GRADES, Batch, Histories, Ladder, shortest_duration
from consim.model.measures import Question, listed

_PILOTS = 2**61  # replications from here on are in no estimate
_EFFORT = float(os.environ.get("EFFORT", 0.25))  # steps on each rung, for each step of the history
_STEPS, _LAST_STEPS = 400, 2_000  # of the histories in a pilot
_PROBES = 10  # that have to reach a grade before it gets a rung of its own
_ROUNDS = 100
_BEFORE_STOPPING = 200_000  # events


class Census(NamedTuple):
    """What a pilot found, for each history."""

    arrivals: Floats  #: steps that lead to each grade or a higher one, and last to failure
    probes: Floats  #: how many of all its probes did
    down_time: float
    events: float
    work: float
    whole: bool  #: or else it was cut short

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

    def rungs(self, outages_count: bool) -> list[int]:
        """Beyond what is known it is level. Beyond failure it rises only for long outages."""
        grades = np.minimum(np.arange(GRADES), max(self.reach - 1, 0))
        least = self.failures * 0.5 ** (np.maximum(grades - CERTAIN, 0) * outages_count)
        arrivals = np.maximum(self.arrivals[grades], np.maximum(least, 1e-300))
        rungs = np.rint(np.log2(max(_EFFORT * self.steps, 2) / arrivals)) * (self.reach > 0)
        return [max(int(rung), 0) for rung in rungs]


def _counts(histories: Histories) -> Floats:
    counts: Floats = histories.readings[0]
    return counts


class Splitting(Experiment):
    """What the experiments for rare failures share. Until it is tuned, histories are plain."""

    STATE = {"_ladder": Ladder._make, "_trial_events": float, "_steps": float}  # noqa: RUF012

    def __init__(self, setting: Setting, questions: list[Question]) -> None:
        super().__init__(setting, questions)
        self._ladder: Ladder | None = None
        self._trial_events = self._steps = 1.0  # in one replication, and in its history alone
        self._coincidence = hardest_coincidence(setting.model)

    def evidence(self, question: Question) -> Evidence | None:
        """None where the answer does not rest on weighted trials."""
        raise NotImplementedError

    def gather(
        self, batches: Iterable[Batch], summarise: Summarise, absorb: Callable[[Outcome], None]
    ) -> None:
        laddered = (replace(batch, ladder=batch.ladder or self._ladder) for batch in batches)
        super().gather(laddered, summarise, absorb)

    def before_stopping(self) -> int:
        return math.ceil(_BEFORE_STOPPING / max(self._trial_events, 1))

    def need(self, question: Question, precision: float) -> float:
        need = super().need(question, precision)
        if (evidence := self.evidence(question)) is None:
            return need
        return max(need, 0 if evidence.sound else 2 * self.replications, self._for_coincidences)

    def judged(self, interval: Interval, evidence: Evidence) -> Interval:
        """Without its limits, if they would mislead."""
        if evidence.size and self.replications < self._for_coincidences:
            return interval._replace(low=None, high=None, seen=None, note="Probably too low.")
        return evidence.judge(interval)

    @property
    def _for_coincidences(self) -> float:
        return ENOUGH * (self._coincidence.steps - 1) / self._steps

    def doubts(self) -> Iterator[str]:
        yield from misgivings({question: self.evidence(question) for question in self.questions})
        if 0 < self.replications < self._for_coincidences:
            yield (
                f"{dotted(self._coincidence.place)} ends at nearly fixed ages, and rare cannot "
                f"make those coincide. An interval for {listed(self.questions)} takes about "
                f"{self._for_coincidences:.1g} replications. Raise replications, or fit a smooth "
                "law, or try consim solve."
            )

    def tune(self, time: float, until_failure: bool, outages_count: bool) -> Census | None:
        """Set the ladder. Each pilot climbs that of the last. None if a history is too long."""
        outage = shortest_duration(self.setting.model) if outages_count else math.inf
        ladder, count, first, wanted, reach = Ladder([0] * GRADES, outage), 1, _PILOTS, _STEPS, 0
        limit, times = self.work + self.setting.budget / 4, np.array([[time]])
        for _ in range(_ROUNDS):
            budget = self.setting.history_budget
            census = self._census(Batch(first, count, times, budget, until_failure, ladder, True))
            if os.environ.get("DBG"): print(count, census.steps, census.events, census.reach, census.failures, census.probes[GRADES], max(ladder.rungs), ladder.outage)
            rungs, first = census.rungs(outages_count), first + count
            if not census.whole:
                if not any(ladder.rungs) or self.work > limit:
                    return None
                ladder = ladder._replace(rungs=list(map(min, rungs, ladder.rungs)))
                continue
            failing = census.probes[GRADES] >= 3 * _PROBES
            done = failing and wanted >= _LAST_STEPS
            if failing and census.down_time > 2 * outage * census.failures:
                outage, done = census.down_time / census.failures, False
            if failing:
                wanted = max(wanted, _LAST_STEPS)
            elif census.reach <= reach:
                wanted *= 2
            ladder, reach = Ladder(rungs, outage), max(reach, census.reach)
            count = math.ceil(wanted / census.steps)
            if done or self.work + count * census.work > limit or wanted > 64 * _LAST_STEPS:
                break
        self._ladder = ladder
        return census

    def _census(self, pilot: Batch) -> Census:
        outcomes: list[Outcome] = []
        self.gather([pilot], _counts, outcomes.append)
        counts, histories, events, work, abandoned = outcomes[0]
        counts = np.vstack([np.cumsum(counts[GRADES - 1 :: -1], axis=0)[::-1], counts[GRADES:]])
        means = counts[:, 0] / histories
        return Census(
            means[:-1], counts[:-1, 1], means[-1], events / histories, work / histories, not abandoned
        )
