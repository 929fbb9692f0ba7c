"""Tuning the splitting: pilot runs set each rung so that all get about the same effort."""

import math
import os
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from consim.estimate.experiment import Experiment, Setting
from consim.estimate.rare.trust import Evidence, misgivings
from consim.estimate.workers import Outcome, Summarise
from consim.model.fields import Floats
from consim.model.history import CERTAIN, GRADES, Batch, Histories
from consim.model.measures import Question

_PILOTS = 2**61  # replications from here on are in no estimate
_EFFORT = float(os.environ.get("EFFORT", 0.25))  # steps on each rung, for each step of the history
_STEPS, _LAST_STEPS = 400, 2_000  # of the histories in a pilot
_PROBES = 10  # that have to reach a grade before it gets a rung of its own
_ROUNDS = 100
_BEFORE_STOPPING = 20_000  # steps of histories


class Census(NamedTuple):
    """What a pilot found, for each history."""

    arrivals: Floats  #: steps that lead to each grade or a higher one, and last to failure
    probes: Floats  #: how many of all its probes did
    work: float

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

    def ladder(self, outages_count: bool) -> tuple[int, ...]:
        """Beyond what is known it is level. Beyond failure it rises only for long outages."""
        grades = np.minimum(np.arange(GRADES), max(self.reach - 1, 0))
        least = self.failures * 0.5 ** (np.maximum(grades - CERTAIN, 0) * outages_count)
        arrivals = np.maximum(self.arrivals[grades], np.maximum(least, 1e-300))
        rungs = np.rint(np.log2(max(_EFFORT * self.steps, 2) / arrivals)) * (self.reach > 0)
        return tuple(np.maximum(rungs, 0).astype(int).tolist())


def _counts(histories: Histories) -> Floats:
    counts: Floats = histories.readings[0]
    return counts


class Splitting(Experiment):
    """What the experiments for rare failures share. Until it is tuned, histories are plain."""

    STATE = {"_ladder": tuple, "_steps": float}  # noqa: RUF012

    def __init__(self, setting: Setting, questions: list[Question]) -> None:
        super().__init__(setting, questions)
        self._ladder: tuple[int, ...] | None = None
        self._steps = 1.0  # of the history, in one replication

    def evidence(self, question: Question) -> Evidence | None:
        """None where the answer does not rest on weighted trials."""
        raise NotImplementedError

    def gather(
        self, batches: Iterable[Batch], summarise: Summarise, absorb: Callable[[Outcome], None]
    ) -> None:
        laddered = (replace(batch, ladder=batch.ladder or self._ladder) for batch in batches)
        super().gather(laddered, summarise, absorb)

    def before_stopping(self) -> int:
        return math.ceil(_BEFORE_STOPPING / self._steps)

    def need(self, question: Question, precision: float) -> float:
        need, evidence = super().need(question, precision), self.evidence(question)
        return need if evidence is None or evidence.sound else max(need, 2 * self.replications)

    def doubts(self) -> Iterator[str]:
        yield from misgivings({question: self.evidence(question) for question in self.questions})

    def tune(self, time: float, until_failure: bool, outages_count: bool) -> Census | None:
        """Set the ladder. Each pilot climbs that of the last. None if a history is too long."""
        ladder, count, first, wanted, reach = (0,) * GRADES, 1, _PILOTS, _STEPS, 0
        limit = self.work + self.setting.budget / 4
        for _ in range(_ROUNDS):
            budget, times = self.setting.history_budget, np.array([[time]])
            pilot = Batch(first, count, times, budget, until_failure, ladder, census=True)
            if (census := self._census(pilot)) is None:
                return None
            ladder, first = census.ladder(outages_count), first + count
            failing = census.probes[GRADES] >= 3 * _PROBES
            done = failing and wanted >= _LAST_STEPS
            if failing:
                wanted = _LAST_STEPS
            elif census.reach <= reach:
                wanted *= 2
            count, reach = math.ceil(wanted / census.steps), max(reach, census.reach)
            if done or self.work + count * census.work > limit or wanted > 64 * _LAST_STEPS:
                break
        self._ladder = ladder
        return census

    def _census(self, pilot: Batch) -> Census | None:
        outcomes: list[Outcome] = []
        self.gather([pilot], _counts, outcomes.append)
        counts = outcomes[0].summary.copy()
        counts[:GRADES] = np.cumsum(counts[GRADES - 1 :: -1], axis=0)[::-1]
        census = Census(counts[:, 0] / pilot.count, counts[:, 1], outcomes[0].work / pilot.count)
        return None if outcomes[0].abandoned else census
