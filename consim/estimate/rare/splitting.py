"""What the experiments for rare failures share."""

import math
from abc import abstractmethod
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from consim.analysis.time_scales import ENOUGH
from consim.engines.contract import Batch, Thresholds, shortest_duration
from consim.errors import Message, dotted
from consim.estimate.experiment import Experiment, Setting
from consim.estimate.intervals import Interval
from consim.estimate.rare.coincidence import hardest_coincidence
from consim.estimate.rare.diagnostics import Evidence, misgivings
from consim.estimate.rare.thresholds import Census, counts, tuned
from consim.execution.workers import Outcome, Summarise
from consim.model.measures import MeasureRequest, listed

_BEFORE_STOPPING = 200_000  # events
_OF_FAILURES = ("reliability", "unreliability", "failures", "mttf", "failure_frequency")


class Splitting(Experiment):
    """Until it is tuned, its histories are plain."""

    STATE = {"_ladder": Thresholds._make, "_trial_events": float, "_steps": float}  # noqa: RUF012

    def __init__(self, setting: Setting, questions: list[MeasureRequest]) -> None:
        super().__init__(setting, questions)
        self._ladder: Thresholds | None = None
        self._trial_events = self._steps = 1.0  # in one replication, and in its history alone
        self._coincidence = hardest_coincidence(setting.model)

    @abstractmethod
    def evidence(self, question: MeasureRequest) -> Evidence | None:
        """None where the answer does not rest on weighted trials."""

    def tune(
        self, time: float, until_failure: bool, unit: float, start: float = 0
    ) -> Census | None:
        """From pilots that last `time` after `start`, where a replication lasts `unit`."""
        setting, run = self.setting, partial(self.run_pilot, counts)
        timed = any(question.measure not in _OF_FAILURES for question in self.questions)
        outage = shortest_duration(setting.model) if timed else math.inf
        pilot = Batch(0, 1, np.array([[start + time]]), setting.history_budget, until_failure)
        if (found := tuned(run, pilot, outage, start, setting.budget / 4)) is None:
            return None
        self._ladder, census = found
        share = unit / time if time else 1
        self._trial_events, self._steps = census.events * share, census.steps * share
        return census

    def run_pilot(self, summarise: Summarise, batch: Batch) -> Outcome:
        outcomes: list[Outcome] = []
        self.gather([batch], summarise, outcomes.append)
        return outcomes[0]

    def gather(
        self, batches: Iterable[Batch], summarise: Summarise, absorb: Callable[[Outcome], None]
    ) -> None:
        laddered = (
            replace(batch, thresholds=batch.thresholds or self._ladder) for batch in batches
        )
        super().gather(laddered, summarise, absorb)

    def before_stopping(self) -> int:
        return math.ceil(_BEFORE_STOPPING / max(self._trial_events, 1))

    def need(self, question: MeasureRequest, precision: float) -> float:
        need = super().need(question, precision)
        if (evidence := self.evidence(question)) is None:
            return need
        return max(need, 0 if evidence.sound else 2 * self.replications, self._for_coincidences)

    def judged(self, interval: Interval, evidence: Evidence) -> Interval:
        """Without its limits, if they would mislead."""
        if evidence.size and self.replications < self._for_coincidences:
            return interval._replace(low=None, high=None, seen=None, note="Probably too low.")
        return evidence.judge(interval)

    def doubts(self) -> Iterator[Message]:
        yield from misgivings({question: self.evidence(question) for question in self.questions})
        if self.replications < (needed := self._for_coincidences):
            effort = f"about {needed:.1g}" if self._ladder else "many"
            yield Message(
                "nearly-fixed-lives",
                f"{dotted(self._coincidence.place)} ends at nearly fixed ages, and rare cannot "
                f"make those coincide. An interval for {listed(self.questions)} takes {effort} "
                "replications. Raise replications, or fit a smooth law, or try consim solve.",
            )

    @property
    def _for_coincidences(self) -> float:
        return ENOUGH * (self._coincidence.steps - 1) / self._steps
