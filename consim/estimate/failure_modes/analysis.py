"""Comparing a model's failure modes with how much of them a run can have observed."""

import math
from collections.abc import Iterator

import numpy as np

from consim.analysis import features
from consim.engines.contract import shortest_duration
from consim.estimate.failure_modes.embedded_chain import EmbeddedChain
from consim.estimate.failure_modes.first_failure import first_failure_modes, long_up_times
from consim.estimate.failure_modes.grid import Grid
from consim.estimate.failure_modes.lasting import lasting_outcomes
from consim.estimate.failure_modes.of_diagrams import MAX_STATES, DiagramModes
from consim.estimate.failure_modes.of_groups import GroupModes
from consim.estimate.failure_modes.restores import restore_modes
from consim.estimate.failure_modes.unseen import Exposure, FailureMode, Occurrences, Unseen
from consim.model import Model
from consim.model.fields import Floats
from consim.model.measures import COUNT, total_of
from consim.model.readings import (
    DOWN_TIME,
    FAILURES,
    TOTALS,
    UP_TIME,
    column_of_total,
    columns,
    profit_weights,
)

#: A feature that brings a new way of failing needs a mode here before it can be simulated.
FAILURE_MODES = features.Method(
    "the check for unseen ways of failing",
    features.CORE | features.ANY_DIAGRAM | features.PROCESSES | features.DEPENDENT_LIVES,
)


class FailureModeAnalysis:
    """The failure modes of one model. They are cached, since a run asks again after each round."""

    def __init__(self, model: Model) -> None:
        FAILURE_MODES.require(model)
        self._model, self._shortest = model, shortest_duration(model)
        self._groups: dict[float, GroupModes] = {}
        self._chains: dict[tuple[float, bool], EmbeddedChain] = {}
        self._occurrences: dict[tuple[float, ...], Occurrences] = {}

    @property
    def complete(self) -> bool:
        """Whether the model is small enough to be analysed."""
        diagram = self._model.diagram
        return diagram is None or len(diagram.table.states) <= MAX_STATES

    def unseen(self, measure: str, exposure: Exposure, side: int, margin: float) -> Unseen:
        """Return how far unseen modes may put the true value below or above the estimate.

        `side` is -1 for below and 1 for above. `margin` is the width of the interval on that side.
        """
        if not self.complete or not exposure.length:
            return Unseen(0.0)
        observed, elapsed = exposure.observed, math.inf
        gradient = side * _gradient(self._model, measure, exposure)
        if exposure.until_failure:
            observed = exposure.histories
        elif self._model.groups and self._model.system.while_down == "suspend":
            # Nothing ages while the system is down, so nothing else is repaired either.
            gradient[DOWN_TIME] -= gradient[TOTALS:] @ exposure.rates[TOTALS:]
            observed, gradient = (x * exposure.rates[UP_TIME] for x in (observed, gradient))
        if exposure.warm_up is not None:
            elapsed = exposure.warm_up + exposure.length / 2
        with np.errstate(all="ignore"):
            occurrences = self._occurrences_for(exposure)
            effects = occurrences.effects(gradient)
            if exposure.influence:
                effects = side * exposure.influence(side * effects)
            if _is_count(measure) and side < 0:  # A history cannot lose more than it has.
                rate = exposure.rates[gradient != 0].sum()
                effects = np.minimum(effects, rate * exposure.length**2)
            return occurrences.unseen(
                effects, observed, min(elapsed, 1e200), margin, exposure.split
            )

    def failure_rate(self, horizon: float) -> float | None:
        """Return a rough rate of system failures up to the horizon, or None for a diagram."""
        if self._model.diagram:
            return None
        with np.errstate(all="ignore"):
            return self._of_groups(horizon).failure_rate

    def _occurrences_for(self, exposure: Exposure) -> Occurrences:
        key = exposure.length, exposure.horizon, exposure.until_failure, *exposure.rates
        if key not in self._occurrences:
            self._occurrences[key] = Occurrences(self._modes(exposure), columns(self._model))
        return self._occurrences[key]

    def _modes(self, exposure: Exposure) -> Iterator[FailureMode]:
        """Yield the modes that matter for this kind of run."""
        model, grid = self._model, Grid(self._shortest, exposure.horizon)
        if model.diagram:
            key = exposure.horizon, exposure.until_failure
            if key not in self._chains:
                self._chains[key] = EmbeddedChain(model.diagram, grid, exposure.until_failure)
            yield from DiagramModes(model, self._chains[key], exposure).modes()
            return
        if exposure.until_failure:
            yield from first_failure_modes(self._of_groups(math.inf), exposure.length)
            return
        # A restore makes all as new, so nothing lasts longer than the time between restores.
        failure_rate, renewal = float(exposure.rates[FAILURES]), exposure.horizon
        if model.system.restore and failure_rate and 1 / failure_rate < renewal:
            renewal = 2.0 ** math.ceil(-math.log2(failure_rate))
        # Under suspend no shock comes while the system is down, so none cuts an outage short.
        repaired = all(kind.repair for _, _, kind in model.equipment())
        for shock in model.shocks.values():
            if shock.restore and (model.system.while_down == "continue" or not repaired):
                renewal = min(renewal, float(shock.spacing.upper_quantile(0.1)) or math.inf)
        groups = self._of_groups(renewal)
        yield from (_as_rare_as_seen(mode, exposure) for mode in groups.modes)
        yield from restore_modes(groups, grid, failure_rate)
        yield from groups.long_gaps(exposure.rates)
        if exposure.horizon == math.inf and not (model.system.restore and failure_rate):
            yield from lasting_outcomes(self._of_groups(math.inf), exposure.length)
        if model.system.restore and failure_rate and exposure.horizon == math.inf:
            yield long_up_times(self._of_groups(math.inf), exposure.rates)

    def _of_groups(self, horizon: float) -> GroupModes:
        if horizon not in self._groups:
            self._groups[horizon] = GroupModes(self._model, Grid(self._shortest, horizon))
        return self._groups[horizon]


def _as_rare_as_seen(mode: FailureMode, exposure: Exposure) -> FailureMode:
    """Lower the rate of a mode that adds only to totals which stayed at 0 in the run.

    Such a mode is rare, whatever its rough rate says, so it is expected at most twice.
    """
    if not mode.effects or any(c < TOTALS or exposure.rates[c] for c in mode.effects):
        return mode
    expected = np.sum(mode.rates) * exposure.histories * exposure.length
    return mode._replace(rates=np.multiply(mode.rates, 2 / max(expected, 2)))


def _gradient(model: Model, measure: str, exposure: Exposure) -> Floats:
    """Return the measure's derivative by the rate of each column of a reading.

    Up time is taken to fall as down time grows.
    """
    gradient = np.zeros(columns(model))
    up, down, failures = exposure.rates[[UP_TIME, DOWN_TIME, FAILURES]]
    match measure:
        case "mttf" | "mttf_sd" | "mean_residual_life":
            gradient[UP_TIME] = 1
        case "steady_unavailability":
            gradient[DOWN_TIME] = 1
        case "steady_availability" | "interval_availability":
            gradient[DOWN_TIME] = -1
        case "failure_frequency" | "failures":
            gradient[FAILURES] = 1
        case "mean_up_time" if failures:
            gradient[[DOWN_TIME, FAILURES]] = -1 / failures, -up / failures / failures
        case "mean_down_time" if failures:
            gradient[[DOWN_TIME, FAILURES]] = 1 / failures, -down / failures / failures
        case "profit_rate" | "profit":
            gradient = profit_weights(model).copy()
            gradient[[UP_TIME, DOWN_TIME]] = 0, gradient[DOWN_TIME] - gradient[UP_TIME]
        case _ if total_of(measure) in model.totals():
            gradient[column_of_total(model, total_of(measure))] = 1
    return gradient * exposure.length if _is_count(measure) or measure == "profit" else gradient


def _is_count(measure: str) -> bool:
    """Tell whether the measure is an expected number of events by some time."""
    return measure == "failures" or measure.startswith(COUNT)
