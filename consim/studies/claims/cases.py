"""The values that claims are about, each computed once."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path
from typing import Any

from consim.errors import InputError, Message, suggestion
from consim.estimate.diagnostics import far_from_exact
from consim.estimate.intervals import Interval
from consim.exact.answers import Answer
from consim.exact.budget import Budget
from consim.files import load
from consim.model import Model
from consim.model.measures import STATE, MeasureRequest, listed, measure_requests
from consim.report.remedies import with_rare_as_command, with_remedy
from consim.studies.diagnostics import Diagnostics
from consim.studies.evaluating import Evaluator, in_words
from consim.studies.precise import Precise, precise_answers
from consim.studies.slopes import Slope, simulated_slopes, solved_slope

#: The effort beside an exact value. A derivative needs runs at many points, so each gets less.
_SHORT_RUN = {"replications": 20_000, "max_events": 30_000_000}
_SHORT_RUN_FOR_SLOPE = {"replications": 5_000, "max_events": 10_000_000}
_SIGNED = MeasureRequest("profit_rate")  # A derivative has no bounds, like this measure.
_EXACT_DECIDES = "The verdict rests on the exact value."


@dataclass(frozen=True)
class Case:
    """One measure of one model, at some times and with some parameters changed.

    `model` is a key of `Cases.models`. With `other_copula`, copula laws get their other reading.
    """

    model: str
    measure: str
    times: tuple[float, ...]
    changes: tuple[tuple[str, float | str], ...] = ()
    no_repair: bool = False
    lumped: bool = False
    other_copula: bool = False
    moved: tuple[str, float] | None = None  #: A parameter's value that overrides `changes`.

    def at(self, changes: Mapping[str, float | str]) -> "Case":
        """Return the case with these further changes of parameters."""
        return replace(self, changes=tuple(sorted({**dict(self.changes), **changes}.items())))


class Cases:
    """The models of a check, and a cache of what was computed for each case.

    `exact(case)` and `simulated(case, name)` give values by time, and `solved_slope(case, name,
    time)` gives one derivative. `name` is the parameter to differentiate by, or None for the
    measure itself.
    """

    def __init__(self) -> None:
        self.models: dict[str, Model] = {}
        self.options: dict[str, Any] = {}  #: These are passed to every simulation.
        self.diagnostics = Diagnostics()
        self.exact = cache(self._exact)
        self.solved_slope = cache(self._solved_slope)
        self.simulated = cache(self._simulated)

    def model(self, case: Case) -> Model:
        """Return the case's model. Repair stays on, so that the model can be loaded again."""
        model = self.models[case.model]
        if case.other_copula:
            model = load(_other_reading(model.source.document), model.source.changes)
        changes = [*case.changes, case.moved] if case.moved else case.changes
        return load(model, dict(changes)) if changes else model

    def _exact(self, case: Case) -> dict[float | None, Precise]:
        """Solve the case. Times that the solver cannot reach are left out."""
        model, named = self.model(case), case.measure.startswith(STATE)
        model = model.without_repair() if case.no_repair else model
        requests = [] if named else _requests(model, case)
        times = list(case.times) if named else None
        answers = precise_answers(model, requests, Budget.full(), times, case.lumped)
        wanted = requests or [MeasureRequest(case.measure, time) for time in case.times or [None]]
        if named and wanted[0] not in answers:
            known = suggestion(case.measure, (request.measure for request in answers))
            raise InputError(
                f"no such state. {known}", ("measure",), case.measure, code="unknown-name"
            )
        refusals = [answer for answer in answers.values() if isinstance(answer, InputError)]
        if case.lumped and refusals:  # No simulation can stand in for the approximation.
            raise InputError(str(refusals[0]), ("lumped",), code=refusals[0].code)
        return {
            r.time: found
            for r in wanted
            if isinstance(found := answers.get(r), Precise) and found.answer.value is not None
        }

    def _solved_slope(self, case: Case, name: str, time: float | None) -> Slope | None:
        if time not in self.exact(case):
            return None
        here = self.model(case).parameters[name]
        return solved_slope(case.measure, here, partial(self._moved, case, name, time))

    def _moved(self, case: Case, name: str, time: float | None, value: float) -> Precise | None:
        """Solve the case at another value of one parameter, or return None if that fails."""
        try:
            return self.exact(replace(case, moved=(name, value))).get(time)
        except InputError:
            return None

    def _simulated(self, case: Case, name: str | None) -> dict[float | None, Interval]:
        """Simulate briefly if the exact value will decide, and otherwise to full precision."""
        if case.lumped or case.measure.startswith(STATE):
            return {}
        model, options = self.model(case), dict(self.options)
        requests = _requests(model, case)
        if name is None:
            decides = any(request.time not in self.exact(case) for request in requests)
        else:
            decides = any(self.solved_slope(case, name, r.time) is None for r in requests)
        if not decides and options["replications"] is None:
            options |= (_SHORT_RUN if name is None else _SHORT_RUN_FOR_SLOPE) | {"precision": None}
        evaluator = Evaluator(model, no_repair=case.no_repair, **options)
        if name is None:
            sample = evaluator.simulate(model, requests, 0, **evaluator.effort)
            intervals, warnings = {r: sample.intervals[r] for r in requests}, sample.warnings
        else:
            # A derivative to the precision of a value would take hundreds of times as long.
            evaluator.run = evaluator.run.patched(precision=None)
            slopes = simulated_slopes(evaluator, model, name, requests, paired=decides)
            intervals = {request: slope.interval for request, slope in slopes.items()}
            warnings = list(evaluator.diagnostics.merged())
        if decides:
            warnings = list(map(with_rare_as_command, warnings))
        elif any(interval.low is not None for interval in intervals.values()):
            warnings = [with_remedy(warning, _EXACT_DECIDES) for warning in warnings]
        else:
            warnings = []  # No simulated number is shown.
        if far := self._far_from_exact(case, name, intervals):
            what = listed(far) if name is None else f"the derivative of {listed(far)}"
            text = f"The simulated interval of {what} misses by far. {_EXACT_DECIDES}"
            warnings.append(Message("far-from-exact", text))
        self.diagnostics.add(self._heading(case), warnings)
        return {request.time: interval for request, interval in intervals.items()}

    def _far_from_exact(
        self, case: Case, name: str | None, intervals: Mapping[MeasureRequest, Interval]
    ) -> list[MeasureRequest]:
        """Return the requests whose intervals miss the exact value by more than chance allows."""
        confidence = self.options["confidence"]
        if name is None:
            exact = {r: own.answer for r in intervals if (own := self.exact(case).get(r.time))}
            return far_from_exact(intervals, exact, confidence)
        far = []
        for request, interval in intervals.items():
            slope = self.solved_slope(case, name, request.time)
            value, _, high = slope.interval[:3] if slope else (None, None, None)
            if value is not None and high is not None:
                truth = Answer(value, "", high - value)
                if far_from_exact({_SIGNED: interval}, {_SIGNED: truth}, confidence):
                    far.append(request)
        return far

    def _heading(self, case: Case) -> str:
        """Say what distinguishes the case from the others, to head its warnings."""
        file = self.models[case.model].file
        words = [Path(file).name] if file and len(self.models) > 1 else []
        return ", ".join(filter(None, [*words, in_words(dict(case.changes))]))


def _requests(model: Model, case: Case) -> list[MeasureRequest]:
    run = model.run.patched(measures=[case.measure], times=case.times, horizon=None)
    return measure_requests(model, run)


def _other_reading(value: Any) -> Any:
    """Return a scenario's document with each copula law in its other reading.

    A `copula-rate` changes between a constant rate and a hazard. A `gumbel-hougaard` law changes
    between joining distribution functions and joining survival functions.
    """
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
