"""The values that claims are about, each computed once."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path
from typing import Any

from consim.errors import InputError, suggestion
from consim.estimate.diagnostics import far_from_exact
from consim.estimate.intervals import Interval
from consim.exact.answers import Answer
from consim.exact.budget import Budget
from consim.files import load
from consim.model import Model
from consim.model.measures import STATE, MeasureRequest, listed, questions
from consim.studies.diagnostics import Doubts, with_remedy, without_rare
from consim.studies.evaluating import Evaluator, in_words
from consim.studies.precise import Precise, precise_answers
from consim.studies.slopes import Slope, simulated_slopes, solved_slope

_GLANCE = {"replications": 20_000, "max_events": 30_000_000}
_GLANCE_AT_A_SLOPE = {"replications": 5_000, "max_events": 10_000_000}  # at each of many points
_SIGNED = MeasureRequest("profit_rate")  # A derivative has no bounds, like this measure.
_EXACT_DECIDES = "The verdict rests on the exact value."


@dataclass(frozen=True)
class Case:
    """One measure of one model, at some times. `model` is a key of `Cases.models`."""

    model: str
    measure: str
    times: tuple[float, ...]
    changes: tuple[tuple[str, float | str], ...] = ()
    no_repair: bool = False
    lumped: bool = False
    other_copula: bool = False
    moved: tuple[str, float] | None = None  #: a last change, for a derivative

    def at(self, changes: Mapping[str, float | str]) -> "Case":
        return replace(self, changes=tuple(sorted({**dict(self.changes), **changes}.items())))


class Cases:
    """Values by time. A derivative is by the parameter `name`, which is None for the measure."""

    def __init__(self) -> None:
        self.models: dict[str, Model] = {}
        self.options: dict[str, Any] = {}  #: of the simulations
        self.doubts = Doubts()
        self.exact = cache(self._exact)
        self.solved_slope = cache(self._solved_slope)
        self.simulated = cache(self._simulated)

    def model(self, case: Case) -> Model:
        """With repair still on, so that it can be loaded again."""
        model = self.models[case.model]
        if case.other_copula:
            model = load(_other_reading(model.source.document), model.source.changes)
        changes = [*case.changes, case.moved] if case.moved else case.changes
        return load(model, dict(changes)) if changes else model

    def _exact(self, case: Case) -> dict[float | None, Precise]:
        model, named = self.model(case), case.measure.startswith(STATE)
        model = model.without_repair() if case.no_repair else model
        asked = [] if named else _questions(model, case)
        times = list(case.times) if named else None
        answers = precise_answers(model, asked, Budget.full(), times, case.lumped)
        wanted = asked or [MeasureRequest(case.measure, time) for time in case.times or [None]]
        if named and wanted[0] not in answers:
            known = suggestion(case.measure, (question.measure for question in answers))
            raise InputError(f"no such state. {known}", ("measure",), case.measure)
        for answer in answers.values() if case.lumped else ():
            if isinstance(answer, InputError):
                raise InputError(str(answer), ("lumped",))
        return {
            q.time: found
            for q in wanted
            if isinstance(found := answers.get(q), Precise) and found.answer.value is not None
        }

    def _solved_slope(self, case: Case, name: str, time: float | None) -> Slope | None:
        if time not in self.exact(case):
            return None
        here = self.model(case).parameters[name]
        return solved_slope(case.measure, here, partial(self._moved, case, name, time))

    def _moved(self, case: Case, name: str, time: float | None, value: float) -> Precise | None:
        try:
            return self.exact(replace(case, moved=(name, value))).get(time)
        except InputError:
            return None

    def _simulated(self, case: Case, name: str | None) -> dict[float | None, Interval]:
        """A short run where the exact value will decide, and otherwise a precise one."""
        if case.lumped or case.measure.startswith(STATE):
            return {}
        model, options = self.model(case), dict(self.options)
        asked = _questions(model, case)
        if name is None:
            decides = any(question.time not in self.exact(case) for question in asked)
        else:
            decides = any(self.solved_slope(case, name, q.time) is None for q in asked)
        if not decides and options["replications"] is None:
            options |= (_GLANCE if name is None else _GLANCE_AT_A_SLOPE) | {"precision": None}
        evaluator = Evaluator(model, no_repair=case.no_repair, **options)
        if name is None:
            sample = evaluator.simulate(model, asked, 0, **evaluator.effort)
            intervals, doubts = {q: sample.intervals[q] for q in asked}, sample.doubts
        else:
            # A derivative to the precision of a value would take hundreds of times as long.
            evaluator.run = evaluator.run.patched(precision=None)
            slopes = simulated_slopes(evaluator, model, name, asked, paired=decides)
            intervals = {question: slope.interval for question, slope in slopes.items()}
            doubts = evaluator.doubts.merged()
        if decides:
            doubts = list(map(without_rare, doubts))
        elif any(interval.low is not None for interval in intervals.values()):
            doubts = [with_remedy(doubt, _EXACT_DECIDES) for doubt in doubts]
        else:
            doubts = []  # No simulated number is shown.
        if far := self._far_from_exact(case, name, intervals):
            what = listed(far) if name is None else f"the derivative of {listed(far)}"
            doubts.append(f"The simulated interval of {what} misses by far. {_EXACT_DECIDES}")
        self.doubts.add(self._heading(case), doubts)
        return {question.time: interval for question, interval in intervals.items()}

    def _far_from_exact(
        self, case: Case, name: str | None, intervals: Mapping[MeasureRequest, Interval]
    ) -> list[MeasureRequest]:
        confidence = self.options["confidence"]
        if name is None:
            exact = {q: own.answer for q in intervals if (own := self.exact(case).get(q.time))}
            return far_from_exact(intervals, exact, confidence)
        far = []
        for question, interval in intervals.items():
            slope = self.solved_slope(case, name, question.time)
            value, _, high = slope.interval[:3] if slope else (None, None, None)
            if value is not None and high is not None:
                truth = Answer(value, "", high - value)
                if far_from_exact({_SIGNED: interval}, {_SIGNED: truth}, confidence):
                    far.append(question)
        return far

    def _heading(self, case: Case) -> str:
        """What tells a case from the others, in a warning."""
        file = self.models[case.model].file
        words = [Path(file).name] if file and len(self.models) > 1 else []
        return ", ".join(filter(None, [*words, in_words(dict(case.changes))]))


def _questions(model: Model, case: Case) -> list[MeasureRequest]:
    run = model.run.patched(measures=[case.measure], times=case.times, horizon=None)
    return questions(model, run)


def _other_reading(value: Any) -> Any:
    """Copula rates change between a constant and a hazard, and true copulas what they join."""
    if isinstance(value, list):
        return [_other_reading(entry) for entry in value]
    if not isinstance(value, Mapping):
        return value
    table = {key: _other_reading(entry) for key, entry in value.items()}
    law = str(table.get("law")).lower()
    if law == "copula-rate" and table.pop("x", None) is None:
        table["x"] = 1
    if law == "gumbel-hougaard":
        table["joins"] = "cdf" if str(table.get("joins")).lower() == "survival" else "survival"
    return table
