"""Evaluating models for a study: exactly where that is possible, and else by simulation."""

import time
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple, TypedDict, TypeVar, Unpack

from consim.analysis.lint import lint_warnings
from consim.errors import InputError, Message, checked, warn
from consim.estimate.diagnostics import far_from_exact
from consim.estimate.intervals import Interval
from consim.estimate.rare import covered
from consim.estimate.simulation import carry_out, chosen_seed
from consim.exact.budget import Budget, OutOfReach
from consim.exact.solving import cheap_answers, exact_answers, exact_row
from consim.execution.checkpoint import Checkpoint
from consim.execution.engines import engine_kind
from consim.model import Model
from consim.model.fields import keyword
from consim.model.measures import MeasureRequest, listed, measure_requests
from consim.model.model import require_model
from consim.report.study_sheet import short
from consim.results import Estimate, Finding, Interrupted, Study, provenance
from consim.studies.diagnostics import Diagnostics
from consim.studies.precise import Precise, precise_answers

T = TypeVar("T")
#: The seeds of a study's streams are this far apart, so that a user's next seed repeats none.
_STRIDE = 10**9


class Sample(NamedTuple):
    """What a study keeps of one simulation."""

    rows: dict[MeasureRequest, Estimate]
    warnings: list[str]
    events: int
    #: How far the run widened each interval, downwards and upwards, for what it may have missed.
    #: A widening counts only if it more than doubled the margin on its side.
    allowances: dict[MeasureRequest, tuple[float, float]]

    @property
    def intervals(self) -> dict[MeasureRequest, Interval]:
        """The rows as intervals."""
        return {
            r: Interval(row.value, row.low, row.high, row.std_error) for r, row in self.rows.items()
        }


class Options(TypedDict, total=False):
    """The options that studies share: those of `simulate`, and `method`."""

    measures: Sequence[str] | str | None
    times: Sequence[float | str] | float | str | None
    horizon: float | str | None
    no_repair: bool
    rare: bool
    method: str
    replications: int | None
    precision: float | None
    seed: int | None
    confidence: float | None
    max_events: int | None
    engine: str
    workers: int | None
    cluster: Any
    progress: bool | None


class Evaluator:
    """A study's options, its access to the solver and to simulation, and its warnings."""

    def __init__(self, model: Model, **options: Unpack[Options]) -> None:
        if unknown := [name for name in options if name not in Options.__annotations__]:
            raise TypeError(f"unexpected keyword argument '{unknown[0]}'")
        self.model, self.started = require_model(model), time.perf_counter()
        given: dict[str, Any] = dict(options)
        self.no_repair, self.progress = given.pop("no_repair", False), given.pop("progress", None)
        self.rare = given.pop("rare", False)
        self.engine = engine_kind(given.pop("engine", "fast"))
        self.workers, self.cluster = given.pop("workers", None), given.pop("cluster", None)
        self.checkpoint: Checkpoint | None = None
        self.method = checked_method(given.pop("method", "auto"))
        self.run = model.run_with(**given)
        timed = (key for key in ("times", "horizon") if given.get(key) is not None)
        self._timing = {key: getattr(self.run, key) for key in timed}
        self.seed, self.alpha = chosen_seed(self.run), 1 - self.run.confidence
        self.warnings: list[str] = list(lint_warnings(model))  #: These concern the whole study.
        self.diagnostics = Diagnostics()  #: These concern single runs.
        self.simulated = False  #: Whether anything has been simulated.
        self.spent = 0.0  #: The solver's work in the latest `attempt`.

    @property
    def effort(self) -> dict[str, Any]:
        """The options that say how long the user wants a run to be."""
        return {"replications": self.run.replications, "precision": self.run.precision}

    def requests_for(self, model: Model) -> list[MeasureRequest]:
        """Return what to compute for a model, at its own times unless the user gave some.

        The times may differ between a study's models, because a parameter may set them.
        """
        run = model.run.overridden(**self._timing, measures=self.run.measures)
        return covered(model, run, self.engine.name) if self.rare else measure_requests(model, run)

    def times_for(self, model: Model) -> list[float]:
        """Return the times that the user gave, or else the model's own."""
        return model.run.overridden(**self._timing).instants

    def budget(self) -> Budget:
        """Return a fresh budget for the solver, smaller if simulation may take over."""
        return Budget.full() if self.method == "exact" else Budget(300_000, 1e10)

    def precise(
        self, model: Model, requests: list[MeasureRequest]
    ) -> dict[MeasureRequest, Precise]:
        """Return the exact values that can be had, in a form that can be subtracted.

        If the method is "exact", a value that cannot be had is an error.
        """
        return self._answered(self.attempt(model, requests))

    def attempt(
        self, model: Model, requests: list[MeasureRequest]
    ) -> dict[MeasureRequest, Precise | OutOfReach]:
        """Return an exact value or a refusal for each request, if the solver is to be used."""
        if not requests or not self._uses_solver(model, requests):
            return {}
        budget = self.budget()
        answers = precise_answers(self._with_repair_setting(model), requests, budget)
        self.spent = self.budget().work - budget.work
        return {request: answers[request] for request in requests}

    def fall_back(self, why: OutOfReach) -> None:
        """Accept the solver's refusal, or raise it if the user insists on exact values."""
        if self.method == "exact":
            problem = f"no exact answer: {why.problem} Let the method be auto."
            raise InputError(problem, why.place, why.value, code=why.code)

    def values(
        self, model: Model, requests: list[MeasureRequest], where: str
    ) -> dict[MeasureRequest, Estimate]:
        """Solve or else simulate each request. The run's warnings are kept under `where`."""
        rows = {}
        if self._uses_solver(model, requests):
            answers = self._answered(
                exact_answers(self._with_repair_setting(model), requests, self.budget())
            )
            rows = {r: exact_row(r, answer, answer) for r, answer in answers.items()}
        if rest := [request for request in requests if request not in rows]:
            sample = self.simulate(model, rest, 0, **self.effort)
            self.diagnostics.add(
                where, sample.warnings + self.against_exact(model, sample.intervals)
            )
            rows = sample.rows | rows
        return {request: rows[request] for request in requests}

    def simulate(
        self,
        model: Model,
        requests: list[MeasureRequest],
        stream: int,
        judged: bool = True,
        **effort: Any,
    ) -> Sample:
        """Simulate a model. It is for the caller to pass the sample's warnings on.

        Runs of the same `stream` share their random numbers. A run that is only a part of a larger
        sample need not be `judged`, and then has no diagnostics and no widened intervals.
        """
        self._note_times(model, requests)
        run = model.run_with(
            measures=[request.measure for request in requests],
            times=[r.time for r in requests if r.time is not None] or None,
            seed=self.seed + _STRIDE * stream,
            confidence=self.run.confidence,
            **({"max_events": self.run.max_events} | effort),
        )
        try:
            result, sampled = carry_out(
                model,
                run,
                no_repair=self.no_repair,
                rare=self.rare,
                exact=False,
                engine=self.engine.name,
                workers=self.workers,
                cluster=self.cluster,
                checkpoint=self.checkpoint,
                progress=False,
                judged=judged,
            )
        except Interrupted:  # One run's estimates must not pass for the study's result.
            raise KeyboardInterrupt from None
        self.simulated, lint = True, set(lint_warnings(model))
        rows = {MeasureRequest(row.measure, row.time): row for row in result}
        return Sample(
            rows,
            [warning for warning in result.warnings if warning not in lint],
            result.run["events"],
            {request: _allowance(row, sampled[request]) for request, row in rows.items()},
        )

    def against_exact(
        self, model: Model, intervals: Mapping[MeasureRequest, Interval]
    ) -> list[str]:
        """Warn if a cheap exact value lies far outside its interval, as a plain run does."""
        if self.method != "simulation":  # Otherwise the solver has been tried.
            return []
        exact = cheap_answers(self._with_repair_setting(model), list(intervals))
        if far := far_from_exact(intervals, exact, self.run.confidence):
            return [
                Message(
                    "far-from-exact",
                    f"The exact value of {listed(far)} itself lies far outside its simulated "
                    "interval, so what rests on those runs may be wrong. Let the method be auto.",
                )
            ]
        return []

    def study(
        self, kind: str, rows: list[Finding], models: Iterable[Model] = (), **more: Any
    ) -> Study:
        """Issue the warnings and return the finished study, with `more` added to its `run`."""
        warnings = list(dict.fromkeys([*self.warnings, *self.diagnostics.merged()]))
        warn(warnings, depth=2)
        if self.simulated:
            more |= {
                "seed": self.seed,
                "engine": self.engine.name,
                "confidence": self.run.confidence,
                "rare": self.rare,
                "precision": self.run.precision,
            }
        seconds = round(time.perf_counter() - self.started, 3)
        run = provenance(self.model, study=kind, no_repair=self.no_repair, **more, seconds=seconds)
        return Study(
            rows, run, warnings, [self._with_repair_setting(m) for m in models or [self.model]]
        )

    def _uses_solver(self, model: Model, requests: list[MeasureRequest]) -> bool:
        self._note_times(model, requests)
        return self.method != "simulation"

    def _answered(
        self, answers: Mapping[MeasureRequest, T | OutOfReach]
    ) -> dict[MeasureRequest, T]:
        """Return the answers without the refusals, each of which goes to `fall_back`."""
        for answer in answers.values():
            if isinstance(answer, OutOfReach):
                self.fall_back(answer)
        return {r: answer for r, answer in answers.items() if not isinstance(answer, OutOfReach)}

    def _note_times(self, model: Model, requests: list[MeasureRequest]) -> None:
        """Warn if a model is evaluated at other times than its own."""
        own = set(self.times_for(model))
        if own and any(r.time not in own for r in requests if r.time is not None):
            self.warnings.append(
                Message(
                    "times-held-fixed",
                    "A parameter or a design sets other times. They are not used: all values are "
                    "at the times shown.",
                )
            )

    def _with_repair_setting(self, model: Model) -> Model:
        return model.without_repair() if self.no_repair else model


def _allowance(row: Estimate, sampled: Interval) -> tuple[float, float]:
    """Return how far a row's interval reaches below and above the `sampled` one.

    A side counts as 0 unless its margin was more than doubled.
    """
    if row.value is None or row.low is None or row.high is None:
        return 0.0, 0.0
    low, high = (row.value if limit is None else limit for limit in (sampled.low, sampled.high))
    below, above = low - row.low, row.high - high
    return below if below > row.value - low else 0.0, above if above > high - row.value else 0.0


def checked_method(method: str) -> str:
    """Return the keyword of the option `method`."""
    return checked(partial(keyword, choices=["auto", "exact", "simulation"]), method, "method")


def refuse_options(options: Options, study: str, *unused: str) -> None:
    """Raise an error if the user gave an option that this study would ignore."""
    for option in unused:
        if options.get(option):
            raise InputError(
                f"does not apply to {study}. Leave it out.", (option,), code="conflicting-keys"
            )


def finding(
    labels: Mapping[str, Any], request: MeasureRequest, row: Estimate | Interval, **extras: Any
) -> Finding:
    """Make a study's row from an estimate or an interval, with further columns."""
    numbers = (row.value, row.low, row.high, row.std_error)
    value, low, high, error = (None if x is None else float(x) for x in numbers)
    return Finding(dict(labels), *request, value, low, high, error, row.method, extras, row.note)


def in_words(point: Mapping[str, Any]) -> str:
    """Write the values of parameters as in "n = 6, k = 2"."""
    words = (value if isinstance(value, str) else short(value) for value in point.values())
    return ", ".join(f"{name} = {word}" for name, word in zip(point, words, strict=True))
