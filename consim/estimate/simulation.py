"""A whole run: from a model and what is asked, through the experiments, to a result."""

import os
import secrets
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from typing import Any

from consim.analysis.lint import remarks_on
from consim.errors import warn
from consim.estimate.diagnostics import Doubts
from consim.estimate.experiment import Experiment, Setting
from consim.estimate.intervals import Interval
from consim.estimate.mttf import FirstFailure
from consim.estimate.rare import (
    RareLongRun,
    RareMttf,
    RareTransient,
    bands,
    covered,
    restarted,
)
from consim.estimate.steady_state import LongRun
from consim.estimate.structural_results import foregone
from consim.estimate.transient import Transient
from consim.exact.answers import Answer
from consim.exact.solving import cheap_answers, right_digits
from consim.execution.checkpoint import Checkpoint
from consim.execution.cluster import connected
from consim.execution.engines import engine_kind
from consim.execution.workers import RemoteWorkers, Workers
from consim.model import Model, Run
from consim.model.measures import MeasureRequest, questions
from consim.model.model import require_model
from consim.progress import Progress
from consim.results import Estimate, Interrupted, Result, provenance


def simulate(
    model: Model,
    *,
    measures: Sequence[str] | str | None = None,
    times: Sequence[float | str] | float | str | None = None,
    horizon: float | str | None = None,
    replications: int | None = None,
    precision: float | None = None,
    seed: int | None = None,
    confidence: float | None = None,
    max_events: int | None = None,
    no_repair: bool = False,
    rare: bool = False,
    exact: bool = True,
    engine: str = "fast",
    workers: int | None = None,
    cluster: Any = None,
    checkpoint: str | os.PathLike[str] | Checkpoint | None = None,
    progress: bool | None = None,
) -> Result:
    """Estimate the model's measures, each with a confidence interval.

    Options that are left out come from `model.run`. With `exact`, rows also get the exact
    value, where that takes about a second or less. Doubts about the result are issued as
    `ConsimWarning` and kept in `result.warnings`. Ctrl-C raises `Interrupted`, which holds
    the result so far. `progress` defaults to whether stderr is a terminal.

    With `rare`, histories split as they near failure, which reaches probabilities of 1e-9 and
    far below.

    `cluster` is a Dask client or a scheduler's address. A run that was stopped goes on from its
    `checkpoint` file. Neither changes a digit.
    """
    run = require_model(model).run_with(
        measures=measures,
        times=times,
        horizon=horizon,
        replications=replications,
        precision=precision,
        seed=seed,
        confidence=confidence,
        max_events=max_events,
    )
    result, _ = carry_out(
        model,
        run,
        no_repair=no_repair,
        rare=rare,
        exact=exact,
        engine=engine,
        workers=workers,
        cluster=cluster,
        checkpoint=checkpoint,
        progress=progress,
    )
    warn(result.warnings)
    return result


def carry_out(
    model: Model,
    run: Run,
    *,
    no_repair: bool,
    rare: bool,
    exact: bool,
    engine: str,
    workers: int | None,
    cluster: Any,
    checkpoint: str | os.PathLike[str] | Checkpoint | None,
    progress: bool | None,
    judged: bool = True,
) -> tuple[Result, dict[MeasureRequest, Interval]]:
    """The result, and the intervals as they were before any allowance for what was not seen.

    A small part of a larger sample need not be `judged`. It then has no allowances or doubts.
    """
    started = time.perf_counter()
    remarks: list[str] = list(remarks_on(model))
    model = model.without_repair() if no_repair else model
    seed, kind = chosen_seed(run), engine_kind(engine)
    asked = covered(model, run, kind.name) if rare else questions(model, run)
    answers = foregone(model, asked)
    experiments: list[Experiment] = []
    with ExitStack() as stack:
        bar = stack.enter_context(Progress(progress))
        remote = stack.enter_context(connected(cluster, workers))
        if not isinstance(checkpoint, Checkpoint | None):
            options: dict[str, Any] = {
                "command": "run",
                "measures": sorted({q.measure for q in asked}),
            }
            options |= {"times": run.instants, "engine": kind.name, "rare": rare or None}
            checkpoint = stack.enter_context(Checkpoint(checkpoint, model, run, seed, options))
            seed, remarks = checkpoint.seed, [*remarks, *checkpoint.remarks]

        def show() -> None:
            bar.update(sum(e.work for e in experiments), sum(e.expected_work for e in experiments))

        def setting_for(model: Model) -> Setting:
            pool = (
                RemoteWorkers(model, seed, kind, remote)
                if remote
                else stack.enter_context(Workers(model, seed, kind, workers))
            )
            return Setting(model, run, seed, kind, pool, show, checkpoint)

        experiments += _experiments(
            model, [q for q in asked if q not in answers], rare, setting_for
        )
        known = cheap_answers(model, asked) if exact and not model.processes else {}
        interrupted = _conduct(experiments)
    answers |= {q: each.answer(q) for each in experiments for q in each.questions}
    sampled = dict(answers)
    if judged:
        answers |= {q: each.final_answer(q) for each in experiments for q in each.questions}
        doubts = Doubts(model, run, experiments, answers, known, rare)
        remarks += dict.fromkeys(doubts.warnings(interrupted))  # Experiments can share one.
    histories = {q: e.histories for e in experiments for q in e.questions}
    result = Result(
        [
            _estimate(question, answers[question], histories.get(question), known.get(question))
            for question in asked
        ],
        provenance(
            model,
            no_repair=no_repair,
            rare=rare,
            seed=seed,
            engine=kind.name,
            confidence=run.confidence,
            precision=run.precision,
            replications=experiments[0].replications if experiments else 0,
            events=sum(experiment.events for experiment in experiments),
            seconds=round(time.perf_counter() - started, 3),
        ),
        remarks,
        [model],
    )
    if interrupted:
        raise Interrupted(result)
    return result, sampled


def chosen_seed(run: Run) -> int:
    return secrets.randbelow(10**9) if run.seed is None else run.seed


def _experiments(
    model: Model, asked: list[MeasureRequest], rare: bool, setting_for: Callable[[Model], Setting]
) -> list[Experiment]:
    setting, experiments = setting_for(model), list[Experiment]()
    if timed := [q for q in asked if q.time is not None]:
        shares = bands(timed) if rare else [timed]
        experiments += [(RareTransient if rare else Transient)(setting, each) for each in shares]
    if first := [q for q in asked if q.measure == "mttf"]:
        experiments.append(
            RareMttf(setting_for(restarted(model)), first) if rare else FirstFailure(setting, first)
        )
    if steady := [q for q in asked if q.time is None and q.measure != "mttf"]:
        experiments.append((RareLongRun if rare else LongRun)(setting, steady))
    if setting.checkpoint:
        for experiment in experiments:
            experiment.resume(setting.checkpoint)
    return experiments


def _conduct(experiments: list[Experiment]) -> bool:
    """Take turns, so that all have something to show if the run is stopped. Was it?"""
    try:
        while unfinished := [experiment for experiment in experiments if not experiment.finished]:
            min(unfinished, key=lambda experiment: experiment.work).step()
    except KeyboardInterrupt:
        return True
    return False


def _estimate(
    question: MeasureRequest, interval: Interval, histories: int | None, exact: Answer | None
) -> Estimate:
    value, low, high, error = (None if x is None else float(x) for x in interval[:4])
    shown = None if exact is None else right_digits(exact)
    return Estimate(
        *question, value, low, high, error, interval.method, histories, interval.note, shown
    )
