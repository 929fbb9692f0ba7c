"""The warnings of a run that concern its estimates. Each gives only remedies that can help."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence

from consim.analysis.structural import is_deterministic
from consim.analysis.time_scales import ENOUGH, heavy_tails
from consim.errors import Message
from consim.estimate.experiment import Experiment, relative_width
from consim.estimate.failure_modes import Unseen
from consim.estimate.intervals import Interval, student
from consim.estimate.rare import would_help
from consim.estimate.transient import Transient
from consim.exact.answers import ACCURACY, Answer
from consim.model import Model, Run
from consim.model.measures import SHARES, MeasureRequest, listed

_FAR = 4.5  # standard errors, beyond which chance puts an exact value 7 times in a million
_BEARABLE = 1e11  # events: hours on one core
_CAUSES = 3  # that are named


class Doubts:
    """`answers` are the final intervals, and `exact` the exact values that were cheap."""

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
        self._source = {q: experiment for experiment in experiments for q in experiment.questions}

    def warnings(self, interrupted: bool) -> Iterator[Message]:
        if interrupted:
            yield Message("interrupted", "The run was interrupted. These are the estimates so far.")
        for experiment in self._experiments:
            yield from experiment.warnings
            yield from experiment.doubts()
        if any(not isinstance(experiment, Transient) for experiment in self._experiments):
            yield from heavy_tails(self._model)
        yield from self._few_failures()
        yield from self._unseen_modes()
        if self._run.precision and not interrupted:
            yield from self._imprecise(self._run.precision)
        yield from self._against_exact()

    def _few_failures(self) -> Iterator[Message]:
        seen = {q: a.seen for q, a in self._answers.items() if a.seen is not None}
        if none := [q for q, count in seen.items() if not count]:
            yield Message(
                "no-failures",
                f"No failure or outage was seen for {listed(none)}. {self._to_see_failures(none)}",
            )
        if few := {q: count for q, count in seen.items() if 0 < count < ENOUGH}:
            least, most = min(few.values()), max(few.values())
            extent = f"{least} to {most}" if least < most else str(least)
            yield Message(
                "few-failures",
                f"Few failures ({extent}) were seen for {listed(few)}, so the estimate is rough. "
                f"{self._remedy(few, 'Raise replications')}",
            )

    def _to_see_failures(self, wanting: list[MeasureRequest]) -> str:
        if is_deterministic(self._model):
            return "Nothing in this model is random, so a longer run would see none either."
        exact = [self._exact[q].value for q in wanting if q in self._exact]
        if len(exact) == len(wanting) and all(value in (0, 1, math.inf, None) for value in exact):
            return "The exact solution agrees."
        rates = [self._source[question].failures_per_event(question) for question in wanting]
        if None in rates or (best := max(rate or 0 for rate in rates)) * _BEARABLE > ENOUGH:
            return self._remedy(wanting, "Raise replications")
        if not best:
            return "To judge by the model's laws, none can occur."
        return self._remedy(wanting, None)

    def _unseen_modes(self) -> Iterator[Message]:
        """One warning for all measures that have no warning of few failures."""
        worst: dict[MeasureRequest, Unseen] = {}
        for question, experiment in self._source.items():
            seen = self._answers[question].seen
            if (seen is None or seen >= ENOUGH) and (mode := experiment.worst_unseen(question)):
                worst[question] = mode
        if not worst:
            return
        causes = {mode.cause: mode.expected for mode in worst.values()}
        named = [f"{cause}{_times(count)}" for cause, count in list(causes.items())[:_CAUSES]]
        outages = [q for q, mode in worst.items() if self._source[q].splitting_would_show(mode)]
        yield Message(
            "unseen-failure-mode",
            f"The run is too short for {' or '.join(named)}, which could move {listed(worst)} a "
            "long way. Those intervals were widened by a rough estimate, and may still miss. "
            f"{self._remedy(outages, self._longer_run(worst))}",
        )

    def _longer_run(self, worst: Mapping[MeasureRequest, Unseen]) -> str | None:
        factors = [(self._source[question], mode.longer) for question, mode in worst.items()]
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

    def _imprecise(self, precision: float) -> Iterator[Message]:
        # An experiment that gave up has said why, and what to do.
        tried = [q for q, each in self._source.items() if not each.gave_up]
        if wide := [q for q in tried if relative_width(self._answers[q]) > precision]:
            limit = "replications or max_events" if self._run.replications else "max_events"
            seldom = [q for q in wide if (self._answers[q].seen or 0) < 1e4]
            remedy = self._remedy(seldom, f"Raise {limit}")
            yield Message(
                "precision-not-reached",
                f"Precision {precision:g} is out of reach for {listed(wide)}. {remedy}",
            )

    def _against_exact(self) -> Iterator[Message]:
        if far := far_from_exact(self._answers, self._exact, self._run.confidence):
            yield Message(
                "far-from-exact",
                f"The exact value lies far outside the interval of {listed(far)}. Quote the exact "
                "value, and not the estimate.",
            )

    def _remedy(self, wanting: Iterable[MeasureRequest], longer: str | None) -> str:
        remedies = [longer] if longer else []
        if not self._rare and would_help(self._model, wanting):
            remedies.append("use rare")
        if not remedies:
            return "No run of a bearable length would settle it. Try consim solve."
        if not longer:
            return "No plain run of a bearable length would settle it, so use rare."
        return f"{', or '.join(remedies)}."


def far_from_exact(
    answers: Mapping[MeasureRequest, Interval],
    exact: Mapping[MeasureRequest, Answer],
    confidence: float,
) -> list[MeasureRequest]:
    """Those whose exact value lies farther outside the interval than chance would put it."""
    stretch = max(_FAR / student(math.inf, 1 - confidence), 1)
    return [q for q, truth in exact.items() if _is_far(truth, answers[q], q.measure, stretch)]


def _is_far(exact: Answer, interval: Interval, measure: str, stretch: float) -> bool:
    """Whether the exact value is outside the interval even if that is stretched."""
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
    """Towards a bound that is `room` away, a margin grows on the logarithmic scale."""
    if room == math.inf or not margin:
        return stretch * margin
    return room * (1 - math.pow(max(1 - margin / room, 0), stretch))


def _times(count: float) -> str:
    """A mode that is seen often can still outlast the histories."""
    return f" (expected {count:.1g} times)" if count < 9.5 else ""


def _rounded_up(number: float) -> str:
    """To one digit, as a user would type it."""
    power = math.floor(math.log10(number))
    rounded = math.ceil(number / 10**power) * 10**power
    return str(rounded) if rounded < 1e5 else f"{rounded:.0e}".replace("e+0", "e").replace("+", "")
