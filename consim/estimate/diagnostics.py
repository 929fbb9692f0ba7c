"""The warnings about the estimates of a run. Each names only remedies that can help."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence

from consim.analysis.structural import is_deterministic
from consim.analysis.time_scales import ENOUGH, heavy_tail_warnings, rounding_warnings
from consim.errors import Message
from consim.estimate.experiment import Experiment, is_empty_count, relative_width
from consim.estimate.failure_modes import Unseen
from consim.estimate.hazard_rate import HazardRate
from consim.estimate.intervals import Interval, student
from consim.estimate.rare import would_help
from consim.estimate.transient import Transient
from consim.exact.answers import ACCURACY, Answer
from consim.model import Model, Run
from consim.model.measures import SHARES, MeasureRequest, is_counted, listed

#: Chance puts an estimate this many standard errors from the truth 7 times in a million.
_FAR = 4.5
#: No remedy is suggested that takes more events than this, which is hours on one core.
_BEARABLE = 1e11
_MAX_NAMED_CAUSES = 3


class Diagnostics:
    """The checks of a run's estimates.

    `answers` are the final intervals, and `exact` holds the exact values that were cheap to get.
    """

    def __init__(
        self,
        model: Model,
        run: Run,
        experiments: Sequence[Experiment],
        answers: Mapping[MeasureRequest, Interval],
        exact: Mapping[MeasureRequest, Answer],
        rare: bool,
    ) -> None:
        self._model, self._run, self._answers, self._exact = model, run, answers, exact
        self._experiments, self._rare = experiments, rare
        self._experiment_of = {request: each for each in experiments for request in each.requests}

    def warnings(self, interrupted: bool) -> Iterator[Message]:
        """Yield every warning that applies, in the order in which the user is to read them."""
        if interrupted:
            yield Message("interrupted", "The run was interrupted. These are the estimates so far.")
        for experiment in self._experiments:
            yield from experiment.warnings
            yield from experiment.diagnose()
        if any(
            not isinstance(experiment, Transient | HazardRate) for experiment in self._experiments
        ):
            yield from heavy_tail_warnings(self._model)
        if self._experiments:
            yield from rounding_warnings(self._model, max(self._run.instants, default=0))
        yield from self._few_failures()
        yield from self._few_events()
        yield from self._unseen_modes()
        if self._run.precision and not interrupted:
            yield from self._precision_not_reached(self._run.precision)
        yield from self._far_from_exact()

    def _few_failures(self) -> Iterator[Message]:
        """Warn of the estimates that rest on no failure, and of those that rest on few."""
        answers = {r: answer for r, answer in self._answers.items() if not is_counted(r.measure)}
        seen = {r: answer.seen for r, answer in answers.items() if answer.seen is not None}
        if none := [request for request, count in seen.items() if not count]:
            remedy = self._remedy_for_no_failures(none)
            yield Message(
                "no-failures", f"No failure or outage was seen for {listed(none)}. {remedy}"
            )
        if few := {request: count for request, count in seen.items() if 0 < count < ENOUGH}:
            least, most = min(few.values()), max(few.values())
            extent = f"{least} to {most}" if least < most else str(least)
            yield Message(
                "few-failures",
                f"Few failures ({extent}) were seen for {listed(few)}, so the estimate is rough. "
                f"{self._remedy(few, 'Raise replications')}",
            )

    def _few_events(self) -> Iterator[Message]:
        """Warn of the counts that were asked for by name, and were seldom or never seen."""
        if self._run.measures is None:
            return
        seen = {r: answer.seen for r, answer in self._answers.items() if is_counted(r.measure)}
        if none := [request for request, count in seen.items() if count == 0]:
            yield Message(
                "few-events",
                f"No event was seen for {listed(none)}, so the value may be exactly 0. "
                "If you know that it is not, raise replications.",
            )
        if few := [request for request, count in seen.items() if count and count < ENOUGH]:
            yield Message(
                "few-events",
                f"Few events were seen for {listed(few)}, so the estimate is rough. "
                "Raise replications.",
            )

    def _remedy_for_no_failures(self, requests: list[MeasureRequest]) -> str:
        """Say how to see a failure, or why none is to be expected."""
        if is_deterministic(self._model):
            return "Nothing in this model is random, so a longer run would see none either."
        exact = [self._exact[request].value for request in requests if request in self._exact]
        if len(exact) == len(requests) and all(value in (0, 1, math.inf, None) for value in exact):
            return "The exact solution agrees."
        rates = [self._experiment_of[request].failures_per_event(request) for request in requests]
        if None in rates or (best := max(rate or 0 for rate in rates)) * _BEARABLE > ENOUGH:
            return self._remedy(requests, "Raise replications")
        if not best:
            return "To judge by the model's laws, none can occur."
        return self._remedy(requests, None)

    def _unseen_modes(self) -> Iterator[Message]:
        """Warn once of unseen failure modes, for all measures without a warning of few failures."""
        worst: dict[MeasureRequest, Unseen] = {}
        for request, experiment in self._experiment_of.items():
            seen = self._answers[request].seen
            if (seen is None or seen >= ENOUGH) and (mode := experiment.worst_unseen(request)):
                worst[request] = mode
        if not worst:
            return
        causes = list({mode.cause: mode.expected for mode in worst.values()}.items())
        named = [f"{cause}{_how_often(count)}" for cause, count in causes[:_MAX_NAMED_CAUSES]]
        outages = [
            request
            for request, mode in worst.items()
            if self._experiment_of[request].splitting_would_show(mode)
        ]
        remedy = self._remedy(outages, self._longer_run(worst))
        if all(mode.once for mode in worst.values()):
            remedy = (
                "The long run rests on a few dozen histories, so ask for interval_availability or "
                "failures over a long time, or try consim solve."
            )
        yield Message(
            "unseen-failure-mode",
            f"The run is too short for {' or '.join(named)}, which could move {listed(worst)} a "
            "long way. Those intervals were widened by a rough estimate, and may still miss. "
            f"{remedy}",
        )

    def _longer_run(self, worst: Mapping[MeasureRequest, Unseen]) -> str | None:
        """Say which options would show these modes, or return None if that takes too long."""
        factors = [(self._experiment_of[request], mode.longer) for request, mode in worst.items()]
        replications = max(each.replications * longer for each, longer in factors)
        work = [(each, replications * each.cost) for each in self._experiments]
        if sum(events for _, events in work) > _BEARABLE:
            return None
        advice = f"Raise replications to {_rounded_up(replications)}"
        capped = [
            events
            for each, events in work
            if events > each.setting.budget and (self._run.max_events or not each.bounded)
        ]
        return f"{advice} and max_events to {_rounded_up(max(capped))}" if capped else advice

    def _precision_not_reached(self, precision: float) -> Iterator[Message]:
        # An experiment that gave up has already said why, and what to do.
        tried = [request for request, each in self._experiment_of.items() if not each.gave_up]
        tried = [r for r in tried if not is_empty_count(r, self._answers[r])]
        if wide := [r for r in tried if relative_width(self._answers[r]) > precision]:
            limit = "replications or max_events" if self._run.replications else "max_events"
            # Splitting is suggested only where failures are scarce.
            scarce = [request for request in wide if (self._answers[request].seen or 0) < 1e4]
            remedy = self._remedy(scarce, f"Raise {limit}")
            yield Message(
                "precision-not-reached",
                f"Precision {precision:g} is out of reach for {listed(wide)}. {remedy}",
            )

    def _far_from_exact(self) -> Iterator[Message]:
        if far := far_from_exact(self._answers, self._exact, self._run.confidence):
            yield Message(
                "far-from-exact",
                f"The exact value lies far outside the interval of {listed(far)}. Quote the exact "
                "value, and not the estimate.",
            )

    def _remedy(self, requests: Iterable[MeasureRequest], longer_run: str | None) -> str:
        """Write a warning's last sentence, which suggests `rare` if that helps these requests.

        `longer_run` is the advice to run for longer, or None if no bearable run is long enough.
        """
        suggest_rare = not self._rare and would_help(self._model, requests)
        if longer_run:
            return f"{longer_run}, or use rare." if suggest_rare else f"{longer_run}."
        if suggest_rare:
            return "No plain run of a bearable length would settle it, so use rare."
        return "No run of a bearable length would settle it. Try consim solve."


def far_from_exact(
    answers: Mapping[MeasureRequest, Interval],
    exact: Mapping[MeasureRequest, Answer],
    confidence: float,
) -> list[MeasureRequest]:
    """List the requests whose exact value is farther outside the interval than chance explains."""
    stretch = max(_FAR / student(math.inf, 1 - confidence), 1)
    return [r for r, truth in exact.items() if _is_far(truth, answers[r], r.measure, stretch)]


def _is_far(exact: Answer, interval: Interval, measure: str, stretch: float) -> bool:
    """Tell whether the exact value is outside the interval even if its margins are stretched."""
    truth, value, low, high = exact.value, interval.value, interval.low, interval.high
    if truth is None:
        return False
    if value is None:  # There is at most a lower bound.
        return low is not None and truth < low / stretch
    if math.isinf(truth) or math.isinf(value):
        return truth != value
    share = measure in SHARES
    if low is None or high is None:
        margin = 0.01 * (min(truth, 1 - truth) if share else abs(truth))
        low, high = value - margin, value + margin
    else:
        floor = 0 if low >= 0 and not measure.startswith(("profit", "reward")) else -math.inf
        low = value - _stretched(value - low, value - floor, stretch)
        high = value + _stretched(high - value, 1 - value if share else math.inf, stretch)
    slack = exact.error + 10 * ACCURACY * abs(truth)
    return not low - slack <= truth <= high + slack


def _stretched(margin: float, room: float, stretch: float) -> float:
    """Stretch a margin, on the logarithmic scale if the measure has a bound `room` away."""
    if room == math.inf or not margin:
        return stretch * margin
    return room * (1 - math.pow(max(1 - margin / room, 0), stretch))


def _how_often(count: float) -> str:
    """Say how often the run can expect a mode, if that is seldom.

    A frequent mode is named because it outlasts the histories, and its count would confuse.
    """
    return f" (expected {count:.1g} times)" if count < 9.5 else ""


def _rounded_up(number: float) -> str:
    """Round up to one significant digit, and write that as a user would type it."""
    power = math.floor(math.log10(number))
    rounded = math.ceil(number / 10**power) * 10**power
    return str(rounded) if rounded < 1e5 else f"{rounded:.0e}".replace("e+0", "e").replace("+", "")
