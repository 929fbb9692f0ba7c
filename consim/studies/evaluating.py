"""What the studies share: exact values where they can be had, and simulation otherwise."""

import math
import time
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import Any, TypedDict, Unpack

from consim.errors import InputError, checked, warn
from consim.estimate.checkpoint import Checkpoint
from consim.estimate.engines import engine_kind
from consim.estimate.intervals import Interval
from consim.estimate.pairing import BLOCKS, Blocks, Unpaired
from consim.estimate.rare import covered
from consim.estimate.simulation import chosen_seed, simulate_within
from consim.exact.answers import Answer
from consim.exact.budget import Budget, OutOfReach
from consim.exact.solving import exact_answers, exact_row
from consim.model import Model
from consim.model.fields import keyword
from consim.model.measures import Question, questions
from consim.model.model import require_model
from consim.model.remarks import remarks_on
from consim.progress import Progress
from consim.results import Estimate, Finding, Study, provenance

_MOST_BLOCKS = 16 * BLOCKS
_STRIDE = 10**9  # between seeds that must not be those of another run


class Options(TypedDict, total=False):
    """As for `simulate`. `method` is auto, exact or simulation."""

    measures: Sequence[str] | str | None
    times: Sequence[float] | float | None
    horizon: float | None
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
        self.run = model.run.overridden(**given)
        self._timing = {key: given.get(key) for key in ("times", "horizon")}
        self.seed, self.alpha = chosen_seed(self.run), 1 - self.run.confidence
        self.remarks = list(remarks_on(model))
        self.events, self.simulated, self.spent = 0, False, 0.0

    def questions(self, model: Model) -> list[Question]:
        """The model's own times count, since a parameter may set them."""
        run = model.run.overridden(**self._timing, measures=self.run.measures)
        return covered(model, run, self.engine.name) if self.rare else questions(model, run)

    def instants(self, model: Model) -> list[float]:
        return model.run.overridden(**self._timing).instants

    def budget(self) -> Budget:
        return Budget.full() if self.method == "exact" else Budget(300_000, 1e10)

    def exact(self, model: Model, asked: list[Question]) -> dict[Question, Answer]:
        """Those that can be had. If the user insists on them, any other is an error."""
        self._note_times(model, asked)
        if self.method == "simulation" or (model.processes and self.method == "auto"):
            return {}
        budget = self.budget()
        answers = exact_answers(self._switched(model), asked, budget)
        self.spent = self.budget().work - budget.work
        for answer in answers.values():
            if isinstance(answer, OutOfReach):
                self.fall_back(answer)
        return {q: answer for q, answer in answers.items() if isinstance(answer, Answer)}

    def fall_back(self, why: OutOfReach) -> None:
        if self.method == "exact":
            problem = f"no exact answer: {why.problem} Let the method be auto."
            raise InputError(problem, why.place, why.value)

    def values(
        self, model: Model, asked: list[Question], where: str | None = "", fresh: bool = False
    ) -> dict[Question, Estimate]:
        """Warnings are kept, headed by `where`, unless that is None."""
        rows = {q: exact_row(q, answer, answer) for q, answer in self.exact(model, asked).items()}
        if rest := [question for question in asked if question not in rows]:
            effort = {"replications": self.run.replications, "precision": self.run.precision}
            rows = self._simulate(model, rest, self.seed + _STRIDE * fresh, where, **effort) | rows
        return {question: rows[question] for question in asked}

    def blocks(
        self,
        models: Sequence[Model],
        asked: list[Question],
        sums: Sequence[Sequence[float]],
        bar: Progress | None = None,
    ) -> Blocks | Unpaired:
        """Enough of them for the precision, if one is asked, of these weighted sums."""
        if self.rare:  # Trials split at other times in each design, so nothing would cancel.
            effort = {"replications": self.run.replications, "precision": self.run.precision}
            seeds = (self.seed + _STRIDE * (number + 2) for number in range(len(models)))
            runs = [
                self._simulate(m, asked, s, "", **effort)
                for m, s in zip(models, seeds, strict=True)
            ]
            return Unpaired(runs)
        size = (self.run.replications or 0) // BLOCKS
        if not size:
            before = self.events
            self._simulate(models[0], asked, self.seed, None, replications=16)
            cost = (self.events - before) / 16 + models[0].positions
            size = min(int(self.engine.usual / BLOCKS / max(cost, 1)), 5_000)

        def run(number: int) -> list[dict[Question, Estimate]]:
            if bar:
                bar.update(number, BLOCKS << (number // BLOCKS).bit_length())
            seed, where = self.seed + _STRIDE * (number + 2), None if number else "In one block"
            return [
                self._simulate(m, asked, seed, where, replications=max(size, 16)) for m in models
            ]

        blocks, precision = Blocks(run, self.alpha), self.run.precision
        while precision and any(_width(blocks.sum(q, w)) > precision for q in asked for w in sums):
            if len(blocks) >= _MOST_BLOCKS or self.run.replications:
                self.remarks.append(f"Precision {precision:g} was not reached. Raise replications.")
                break
            blocks.double()
        return blocks

    def study(
        self, kind: str, rows: list[Finding], models: Iterable[Model] = (), **more: Any
    ) -> Study:
        remarks = list(dict.fromkeys(self.remarks))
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

    def _note_times(self, model: Model, asked: list[Question]) -> None:
        own = set(self.instants(model))
        if own and any(q.time not in own for q in asked if q.time is not None):
            self.remarks.append(
                "A parameter or a design sets other times. They are not used: all values are at "
                "the times shown."
            )

    def _switched(self, model: Model) -> Model:
        return model.without_repair() if self.no_repair else model

    def _simulate(
        self, model: Model, asked: list[Question], seed: int, where: str | None, **effort: Any
    ) -> dict[Question, Estimate]:
        self._note_times(model, asked)
        result = simulate_within(
            self._switched(model),
            measures=[question.measure for question in asked],
            times=[q.time for q in asked if q.time is not None] or None,
            seed=seed,
            rare=self.rare,
            confidence=self.run.confidence,
            max_events=self.run.max_events,
            engine=self.engine.name,
            workers=self.workers,
            cluster=self.cluster,
            checkpoint=self.checkpoint,
            progress=False,
            **effort,
        )
        self.events, self.simulated = self.events + result.run["events"], True
        doubts = set(result.warnings) - set(remarks_on(model))
        if where == "In one block":  # Blocks are small on purpose.
            doubts = {
                doubt for doubt in doubts if "was seen" not in doubt and "were seen" not in doubt
            }
        if where is not None:
            self.remarks += sorted(f"{where}: {doubt}" if where else doubt for doubt in doubts)
        return {Question(row.measure, row.time): row for row in result}


def refuse_options(options: Options, study: str, *idle: str) -> None:
    for option in idle:
        if options.get(option):
            raise InputError(f"does not apply to {study}. Leave it out.", (option,))


def _width(interval: Interval) -> float:
    if interval.low is None or interval.high is None or interval.low == interval.high:
        return 0.0
    return (interval.high - interval.low) / 2 / abs(interval.value) if interval.value else math.inf


def finding(
    labels: Mapping[str, Any], question: Question, row: Estimate | Interval, **extras: Any
) -> Finding:
    numbers = (row.value, row.low, row.high, row.std_error)
    value, low, high, error = (None if x is None else float(x) for x in numbers)
    return Finding(dict(labels), *question, value, low, high, error, row.method, extras, row.note)


def in_words(point: Mapping[str, Any]) -> str:
    return ", ".join(f"{name} = {value:g}" for name, value in point.items())
