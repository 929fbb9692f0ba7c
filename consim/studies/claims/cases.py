"""The values that claims are about, each computed once."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache, lru_cache, partial
from pathlib import Path
from typing import Any

from consim.errors import InputError, Message
from consim.estimate.diagnostics import far_from_exact
from consim.estimate.intervals import Interval
from consim.exact.answers import Answer
from consim.exact.budget import Budget
from consim.exact.lumped.graph import lumped_graph
from consim.exact.statespace.exploration import Listing
from consim.execution.engines import engine_kind
from consim.files import load
from consim.model import Model
from consim.model.measures import STATE, MeasureRequest, listed, measure_requests
from consim.report.remedies import with_rare_as_command, with_remedy
from consim.rows import code_of
from consim.studies.claims.readings import Reading
from consim.studies.claims.transforms import solved_transforms, unknown_state
from consim.studies.diagnostics import Diagnostics
from consim.studies.evaluating import Evaluator, in_words
from consim.studies.precise import Precise, precise_answers
from consim.studies.slopes import Slope, simulated_slopes, solved_slope

#: The replications beside an exact value. A derivative needs runs at many points, so it gets fewer.
_SHORT_RUN, _SHORT_RUN_FOR_SLOPE = 20_000, 5_000
_LEAST_WORK = 1e9  # The solver gets this much for another reading, or thrice what a claim took.
_SURE = 0.999  # A simulation rules a cause out only at this confidence, or a higher one.
_SIGNED = MeasureRequest("profit_rate")  # A derivative has no bounds, like this measure.
_EXACT_DECIDES = "The verdict rests on the exact value."


@dataclass(frozen=True)
class Case:
    """One measure of one model, at some times and with some parameters changed.

    `model` is a key of `Cases.models`. For a `transform`, the times are values of s.
    """

    model: str
    measure: str
    times: tuple[float, ...]
    changes: tuple[tuple[str, float | str], ...] = ()
    no_repair: bool = False
    lumped: bool = False
    transform: bool = False
    reading: Reading | None = None  #: It is applied last, in the search for a cause.
    is_guess: bool = False  #: This marks every case of that search.
    moved: tuple[str, float] | None = None  #: A parameter's value that overrides `changes`.

    def at(self, changes: Mapping[str, float | str]) -> "Case":
        """Return the case with these further changes of parameters."""
        return replace(self, changes=tuple(sorted({**dict(self.changes), **changes}.items())))

    def changed(self, **fields: Any) -> "Case":
        """Return a guess at what an author computed instead, which differs in these fields."""
        return replace(self, is_guess=True, **fields)

    @property
    def listing(self) -> Listing | None:
        """The approximation by which the states are listed, if there is one."""
        return lumped_graph if self.lumped else self.reading.listing if self.reading else None

    @property
    def can_be_simulated(self) -> bool:
        """Whether a simulation can stand in for the solver."""
        return not (self.listing or self.transform or self.measure.startswith(STATE))


class Cases:
    """The models of a check, and a cache of what was computed for each case.

    `exact(case)` and `simulated(case, name, events)` give values by time, and `solved_slope(case,
    name, time)` gives one derivative. `name` is the parameter to differentiate by, or None for the
    measure itself. `events` limits the run of a guess.
    """

    def __init__(self, method: str, precision: float) -> None:
        self.method, self.precision = method, precision
        self.models: dict[str, Model] = {}
        self.options: dict[str, Any] = {}  #: These are passed to every simulation.
        self.runs = 1  #: The claims need so many simulations, if each gets one.
        self.diagnostics = Diagnostics()
        self.refusals: dict[Case, InputError] = {}  #: These say why a case has no exact value.
        self.work = self._dearest = 0.0  #: The solver has done this much work, in all.
        self._loaded = lru_cache(maxsize=16)(self._load)
        self.exact = cache(self._exact)
        self.solved_slope = cache(self._solved_slope)
        self.simulated = cache(self._simulated)

    def events_for_causes(self, briefly: bool) -> list[int]:
        """Return the limits of a first and a second run for a guess that has no exact value."""
        usual = engine_kind(self.options["engine"]).usual
        return [usual // 100, usual if briefly else 10 * usual]

    def model(self, case: Case) -> Model:
        """Return the case's model. Repair stays on, so that the model can be loaded again."""
        changes = (*case.changes, case.moved) if case.moved else case.changes
        return self._loaded(case.model, changes, case.reading)

    def _load(
        self, key: str, changes: tuple[tuple[str, float | str], ...], reading: Reading | None
    ) -> Model:
        if reading:
            return reading.change(self._loaded(key, changes, None))
        return load(self.models[key], dict(changes)) if changes else self.models[key]

    def _exact(self, case: Case) -> dict[float | None, Precise]:
        """Solve the case. Times that the solver cannot reach are left out."""
        model, named = self.model(case), case.measure.startswith(STATE)
        model = model.without_repair() if case.no_repair else model
        requests = [] if named else _requests(model, case)
        if self.method == "simulation":
            return {}
        budget = Budget.full()
        if case.is_guess:
            budget.work = min(max(3 * self._dearest, _LEAST_WORK), budget.work)
        granted = budget.work
        wanted = requests or [MeasureRequest(case.measure, time) for time in case.times or [None]]
        if case.transform:
            answers = solved_transforms(model, wanted[0].measure, case.times, budget, case.listing)
        else:
            times = list(case.times) if named else None
            answers = precise_answers(model, requests, budget, times, case.listing)
        self.work += granted - budget.work
        self._dearest = max(self._dearest, 0 if case.is_guess else granted - budget.work)
        if wanted[0] not in answers:
            raise unknown_state(case.measure, [r.measure.removeprefix(STATE) for r in answers])
        for refusal in (answers[r] for r in wanted):
            if isinstance(refusal, InputError) and case.lumped:
                raise InputError(str(refusal), ("lumped",), code=refusal.code)
            if isinstance(refusal, InputError):
                self.refusals[case] = refusal
        return {r.time: found for r in wanted if isinstance(found := answers[r], Precise)}

    def _solved_slope(self, case: Case, name: str, time: float | None) -> Slope | None:
        if time not in self.exact(case):
            return None
        here = self.model(replace(case, reading=None)).parameters[name]
        measure = "transform" if case.transform else case.measure
        return solved_slope(measure, here, partial(self._moved, case, name, time))

    def _moved(self, case: Case, name: str, time: float | None, value: float) -> Precise | None:
        """Solve the case at another value of one parameter, or return None if that fails."""
        try:
            return self.exact(replace(case, moved=(name, value))).get(time)
        except InputError:
            return None

    def _simulated(
        self, case: Case, name: str | None, events: int | None
    ) -> dict[float | None, Interval]:
        """Simulate briefly if the exact value will decide, and otherwise to full precision."""
        if self.method == "exact" or not case.can_be_simulated or (case.is_guess and name):
            return {}
        model, options = self.model(case), dict(self.options)
        requests = _requests(model, case)
        if name is None:
            decides = any(request.time not in self.exact(case) for request in requests)
        else:
            decides = any(self.solved_slope(case, name, r.time) is None for r in requests)
        if case.is_guess:
            options |= {"max_events": events, "confidence": max(options["confidence"], _SURE)}
        elif not decides:
            options |= self._short_run(is_slope=name is not None)
        evaluator = Evaluator(model, no_repair=case.no_repair, **options)
        if name is None:
            sample = evaluator.simulate(model, requests, 0, **evaluator.effort)
            intervals = {
                r: sample.intervals[r]._replace(note=sample.rows[r].note) for r in requests
            }
            warnings = sample.warnings
        else:
            # A derivative to the precision of a value would take hundreds of times as long.
            evaluator.run = evaluator.run.patched(precision=None)
            slopes = simulated_slopes(evaluator, model, name, requests, paired=decides)
            intervals = {request: slope.interval for request, slope in slopes.items()}
            warnings = list(evaluator.diagnostics.merged())
        if not case.is_guess:
            self._pass_on(warnings, case, name, intervals, decides)
        return {request.time: interval for request, interval in intervals.items()}

    def _short_run(self, is_slope: bool) -> dict[str, Any]:
        """Return the options of a run beside an exact value. All of those share a few seconds."""
        usual = engine_kind(self.options["engine"]).usual
        events = usual // min(self.runs, 30) // (10 if is_slope else 1)
        short = _SHORT_RUN_FOR_SLOPE if is_slope else _SHORT_RUN
        replications = self.options["replications"] or short
        return {"replications": replications, "precision": None, "max_events": events}

    def _pass_on(
        self,
        warnings: list[str],
        case: Case,
        name: str | None,
        intervals: Mapping[MeasureRequest, Interval],
        decides: bool,
    ) -> None:
        """Keep a run's warnings for the user, with remedies that suit a check."""
        if decides:
            warnings = list(map(with_rare_as_command, warnings))
        elif any(interval.low is not None for interval in intervals.values()):
            # The run was meant to be short.
            kept = (warning for warning in warnings if code_of(warning) != "budget-exhausted")
            warnings = [with_remedy(warning, _EXACT_DECIDES) for warning in kept]
        else:
            warnings = []  # No simulated number is shown.
        if far := self._far_from_exact(case, name, intervals):
            what = listed(far) if name is None else f"the derivative of {listed(far)}"
            text = f"The simulated interval of {what} misses by far. {_EXACT_DECIDES}"
            warnings.append(Message("far-from-exact", text))
        self.diagnostics.add(self._heading(case), warnings)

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
