"""The base class of the experiments for rare failures."""

import math
from abc import abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from consim.analysis.time_scales import ENOUGH
from consim.engines.contract import Batch, Thresholds, shortest_duration
from consim.errors import Message, dotted
from consim.estimate.experiment import Experiment, Setting
from consim.estimate.intervals import Interval
from consim.estimate.rare.coincidence import hardest_coincidence
from consim.estimate.rare.diagnostics import EffectiveSample, effective_sample_warnings
from consim.estimate.rare.thresholds import PilotCounts, raw_counts, tuned
from consim.execution.workers import Outcome, Summarise
from consim.model.measures import MeasureRequest, listed

#: A precision counts as reached only after this many events.
_EVENTS_BEFORE_STOPPING = 200_000
#: These measures do not depend on how long outages last.
_WITHOUT_DOWN_TIME = ("reliability", "unreliability", "failures", "mttf", "failure_frequency")


class Splitting(Experiment):
    """An experiment whose histories split once `tune` has chosen thresholds, and not before."""

    def __init__(self, setting: Setting, requests: list[MeasureRequest]) -> None:
        super().__init__(setting, requests)
        self._thresholds: Thresholds | None = None
        # These are the sizes of one replication with the copies of its history, and without them.
        self._events_with_trials = self._steps_without_trials = 1.0
        self._coincidence = hardest_coincidence(setting.model)

    def dump_state(self) -> dict[str, Any]:
        """Add the thresholds, and the size of a replication under them."""
        found = self._thresholds
        return super().dump_state() | {
            "ladder": [list(found.levels), found.outage, found.start] if found else None,
            "trial_events": self._events_with_trials,
            "steps": self._steps_without_trials,
        }

    def load_state(self, state: Mapping[str, Any]) -> None:
        """Take over a state that `dump_state` gave."""
        super().load_state(state)
        if state["ladder"] is not None:
            levels, outage, start = state["ladder"]
            self._thresholds = Thresholds(levels=levels, outage=outage, start=start)
        self._events_with_trials = float(state["trial_events"])
        self._steps_without_trials = float(state["steps"])

    @abstractmethod
    def effective_sample(self, request: MeasureRequest) -> EffectiveSample | None:
        """Return what stands behind an answer, or None if it does not rest on weighted trials."""

    def tune(
        self, time: float, until_failure: bool, unit: float, start: float = 0
    ) -> PilotCounts | None:
        """Choose the thresholds from pilot histories that split for `time` from `start` on.

        `unit` is the simulated time of one replication. Return the counts of the last pilot, or
        None if the pilots take too much work.
        """
        setting, run = self.setting, partial(self.run_pilot, raw_counts)
        needs_down_time = any(
            request.measure not in _WITHOUT_DOWN_TIME for request in self.requests
        )
        outage = shortest_duration(setting.model) if needs_down_time else math.inf
        pilot = Batch(0, 1, np.array([[start + time]]), setting.history_budget, until_failure)
        if (found := tuned(run, pilot, outage, start, setting.budget / 4)) is None:
            return None
        self._thresholds, counts = found
        share = unit / time if time else 1
        self._events_with_trials = counts.events * share
        self._steps_without_trials = counts.steps * share
        return counts

    def run_pilot(self, summarise: Summarise, batch: Batch) -> Outcome:
        """Run one batch that is no part of the sample, and return its outcome."""
        outcomes: list[Outcome] = []
        self.gather([batch], summarise, outcomes.append)
        return outcomes[0]

    def gather(
        self, batches: Iterable[Batch], summarise: Summarise, absorb: Callable[[Outcome], None]
    ) -> None:
        """Run the batches, with the tuned thresholds unless they bring their own."""
        splitting = (
            replace(batch, thresholds=batch.thresholds or self._thresholds) for batch in batches
        )
        super().gather(splitting, summarise, absorb)

    def least_before_stopping(self) -> int:
        """Ask for a number of events, since one replication can hold very many trials."""
        return math.ceil(_EVENTS_BEFORE_STOPPING / max(self._events_with_trials, 1))

    def needed_for(self, request: MeasureRequest, precision: float) -> float:
        """Also ask for a sound effective sample, and for enough coincidences of fixed lives."""
        need = super().needed_for(request, precision)
        if (sample := self.effective_sample(request)) is None:
            return need
        if not sample.sound:
            need = max(need, 2 * self.replications)
        return max(need, self._needed_for_coincidences)

    def qualified(self, interval: Interval, sample: EffectiveSample) -> Interval:
        """Return the interval without its limits if they would mislead."""
        if sample.size and self.replications < self._needed_for_coincidences:
            return interval._replace(low=None, high=None, seen=None, note="Probably too low.")
        return sample.qualify(interval)

    def diagnose(self) -> Iterator[Message]:
        """Warn of a weak effective sample, and of a run that is too short for coincidences."""
        yield from effective_sample_warnings(
            {request: self.effective_sample(request) for request in self.requests}
        )
        if self.replications < (needed := self._needed_for_coincidences):
            effort = f"about {needed:.1g}" if self._thresholds else "many"
            yield Message(
                "nearly-fixed-lives",
                f"{dotted(self._coincidence.place)} ends at nearly fixed ages, and rare cannot "
                f"make those coincide. An interval for {listed(self.requests)} takes {effort} "
                "replications. Raise replications, or fit a smooth law, or try consim solve.",
            )

    @property
    def _needed_for_coincidences(self) -> float:
        """The replications in which nearly fixed lives end together often enough."""
        return ENOUGH * (self._coincidence.steps - 1) / self._steps_without_trials
