"""What the studies share: exact values where they can be had, and simulation otherwise."""

import time
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple, TypedDict, TypeVar, Unpack

from consim.analysis.lint import remarks_on
from consim.errors import InputError, checked, warn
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
from consim.model.measures import MeasureRequest, listed, questions
from consim.model.model import require_model
from consim.report.study_sheet import short
from consim.results import Estimate, Finding, Interrupted, Study, provenance
from consim.studies.diagnostics import Doubts
from consim.studies.precise import Precise, precise_answers

T = TypeVar("T")
_STRIDE = 10**9  # between seeds that must not be those of another run


class Sample(NamedTuple):
    """What a study keeps of one simulation."""

    rows: dict[MeasureRequest, Estimate]
    doubts: list[str]
    events: int
    #: How far below and above the run widened an interval, where that at least doubled a margin.
    allowances: dict[MeasureRequest, tuple[float, float]]

    @property
    def intervals(self) -> dict[MeasureRequest, Interval]:
        return {q: Interval(r.value, r.low, r.high, r.std_error) for q, r in self.rows.items()}


class Options(TypedDict, total=False):
    """As for `simulate`. `method` is auto, exact or simulation."""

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
    def __init__(self, model: Model, **options: Unpack[Options]) -> None:
        for name in options.keys() - Options.__annotations__.keys():
            raise TypeError(f"unexpected keyword argument '{name}'")
        self.model, self.started = require_model(model), time.perf_counter()
        given: dict[str, Any] = dict(options)
        self.no_repair, self.progress = given.pop("no_repair", False), given.pop("progress", None)
        self.rare = given.pop("rare", False)
        self.engine = engine_kind(given.pop("engine", "fast"))
        self.workers, self.cluster = given.pop("workers", None), given.pop("cluster", None)
        self.checkpoint: Checkpoint | None = None
        method = partial(keyword, choices=["auto", "exact", "simulation"])
        self.method = checked(method, given.pop("method", "auto"), "method")
        self.run = model.run_with(**given)
        timed = (key for key in ("times", "horizon") if given.get(key) is not None)
        self._timing = {key: getattr(self.run, key) for key in timed}
        self.seed, self.alpha = chosen_seed(self.run), 1 - self.run.confidence
        self.remarks = list(remarks_on(model))
        self.doubts = Doubts()
        self.simulated, self.spent = False, 0.0

    @property
    def effort(self) -> dict[str, Any]:
        """How long the user wants a run to be."""
        return {"replications": self.run.replications, "precision": self.run.precision}

    def questions(self, model: Model) -> list[MeasureRequest]:
        """The model's own times count, since a parameter may set them."""
        run = model.run.overridden(**self._timing, measures=self.run.measures)
        return covered(model, run, self.engine.name) if self.rare else questions(model, run)

    def instants(self, model: Model) -> list[float]:
        return model.run.overridden(**self._timing).instants

    def budget(self) -> Budget:
        return Budget.full() if self.method == "exact" else Budget(300_000, 1e10)

    def precise(self, model: Model, asked: list[MeasureRequest]) -> dict[MeasureRequest, Precise]:
        """The exact values that can be had. If the user insists on them, any other is an error."""
        return self._reached(self.attempt(model, asked))

    def attempt(
        self, model: Model, asked: list[MeasureRequest]
    ) -> dict[MeasureRequest, Precise | OutOfReach]:
        """Exact values or the solver's refusals, unless it is not to be used at all."""
        if not asked or not self._solves(model, asked):
            return {}
        budget = self.budget()
        answers = precise_answers(self._switched(model), asked, budget)
        self.spent = self.budget().work - budget.work
        return {question: answers[question] for question in asked}

    def fall_back(self, why: OutOfReach) -> None:
        if self.method == "exact":
            problem = f"no exact answer: {why.problem} Let the method be auto."
            raise InputError(problem, why.place, why.value)

    def values(
        self, model: Model, asked: list[MeasureRequest], where: str
    ) -> dict[MeasureRequest, Estimate]:
        """Exact or else simulated. Warnings are kept, headed by `where`."""
        rows = {}
        if self._solves(model, asked):
            answers = self._reached(exact_answers(self._switched(model), asked, self.budget()))
            rows = {q: exact_row(q, answer, answer) for q, answer in answers.items()}
        if rest := [question for question in asked if question not in rows]:
            sample = self.simulate(model, rest, 0, **self.effort)
            self.doubts.add(where, sample.doubts + self.against_exact(model, sample.intervals))
            rows = sample.rows | rows
        return {question: rows[question] for question in asked}

    def simulate(
        self,
        model: Model,
        asked: list[MeasureRequest],
        stream: int,
        judged: bool = True,
        **effort: Any,
    ) -> Sample:
        """Runs of one `stream` share their random numbers. The caller passes the doubts on."""
        self._note_times(model, asked)
        run = model.run_with(
            measures=[question.measure for question in asked],
            times=[q.time for q in asked if q.time is not None] or None,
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
        self.simulated, slips = True, set(remarks_on(model))
        rows = {MeasureRequest(row.measure, row.time): row for row in result}
        return Sample(
            rows,
            [warning for warning in result.warnings if warning not in slips],
            result.run["events"],
            {question: _allowance(row, sampled[question]) for question, row in rows.items()},
        )

    def against_exact(
        self, model: Model, intervals: Mapping[MeasureRequest, Interval]
    ) -> list[str]:
        """A plain run is held against the exact values that are cheap, and so is a study's."""
        if self.method != "simulation" or model.processes:  # Otherwise the solver has been tried.
            return []
        exact = cheap_answers(self._switched(model), list(intervals))
        if far := far_from_exact(intervals, exact, self.run.confidence):
            return [
                f"The exact value of {listed(far)} itself lies far outside its simulated interval, "
                "so what rests on those runs may be wrong. Let the method be auto."
            ]
        return []

    def study(
        self, kind: str, rows: list[Finding], models: Iterable[Model] = (), **more: Any
    ) -> Study:
        remarks = list(dict.fromkeys(self.remarks + self.doubts.merged()))
        warn(remarks, depth=2)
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
        return Study(rows, run, remarks, [self._switched(m) for m in models or [self.model]])

    def _solves(self, model: Model, asked: list[MeasureRequest]) -> bool:
        self._note_times(model, asked)
        return self.method == "exact" or (self.method == "auto" and not model.processes)

    def _reached(self, answers: Mapping[MeasureRequest, T | OutOfReach]) -> dict[MeasureRequest, T]:
        for answer in answers.values():
            if isinstance(answer, OutOfReach):
                self.fall_back(answer)
        return {q: answer for q, answer in answers.items() if not isinstance(answer, OutOfReach)}

    def _note_times(self, model: Model, asked: list[MeasureRequest]) -> None:
        own = set(self.instants(model))
        if own and any(q.time not in own for q in asked if q.time is not None):
            self.remarks.append(
                "A parameter or a design sets other times. They are not used: all values are at "
                "the times shown."
            )

    def _switched(self, model: Model) -> Model:
        return model.without_repair() if self.no_repair else model


def _allowance(row: Estimate, sampled: Interval) -> tuple[float, float]:
    if row.value is None or row.low is None or row.high is None:
        return 0.0, 0.0
    low, high = (row.value if limit is None else limit for limit in (sampled.low, sampled.high))
    below, above = low - row.low, row.high - high
    return below if below > row.value - low else 0.0, above if above > high - row.value else 0.0


def refuse_options(options: Options, study: str, *idle: str) -> None:
    for option in idle:
        if options.get(option):
            raise InputError(f"does not apply to {study}. Leave it out.", (option,))


def finding(
    labels: Mapping[str, Any], question: MeasureRequest, row: Estimate | Interval, **extras: Any
) -> Finding:
    numbers = (row.value, row.low, row.high, row.std_error)
    value, low, high, error = (None if x is None else float(x) for x in numbers)
    return Finding(dict(labels), *question, value, low, high, error, row.method, extras, row.note)


def in_words(point: Mapping[str, Any]) -> str:
    words = (value if isinstance(value, str) else short(value) for value in point.values())
    return ", ".join(f"{name} = {word}" for name, word in zip(point, words, strict=True))
