"""A whole run: from a model and the requested measures, through the experiments, to a result."""

import os
import secrets
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from typing import Any

from consim.analysis.lint import lint_warnings
from consim.errors import warn
from consim.estimate.diagnostics import Diagnostics
from consim.estimate.experiment import Experiment, Setting
from consim.estimate.hazard_rate import HazardRate
from consim.estimate.intervals import Interval
from consim.estimate.mttf import FirstFailure
from consim.estimate.rare import (
    RareLongRun,
    RareMttf,
    RareTransient,
    covered,
    split_by_time,
    with_instant_renewal,
)
from consim.estimate.residual_life import ResidualLife
from consim.estimate.steady_state import LongRun
from consim.estimate.structural_results import structural_results
from consim.estimate.transient import Transient
from consim.exact.answers import Answer
from consim.exact.solving import cheap_answers, rounded_value
from consim.execution.checkpoint import Checkpoint
from consim.execution.cluster import connected
from consim.execution.engines import engine_kind
from consim.execution.workers import RemoteWorkers, Workers
from consim.model import Model, Run
from consim.model.measures import ON_REQUEST, MeasureRequest, measure_requests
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
    """Estimate a model's measures by Monte Carlo simulation, each with a confidence interval.

    The options from `measures` to `max_events` default to those in `model.run`, which is the
    scenario's `[run]` table. The defaults below apply if that does not set them either.

    Parameters
    ----------
    model : Model
        The system, from `consim.load` or built from the classes.
    measures : str or sequence of str, optional
        What to estimate. The default is every measure that applies to the model.

        - At each time: "reliability", "unreliability", "availability", "interval_availability",
          "failures", "profit" and "count:NAME".
        - The mean time to the first failure: "mttf".
        - Of that time too, but only if they are named: "mttf_sd", and at each time "hazard_rate"
          and "mean_residual_life".
        - In the long run: "steady_availability", "steady_unavailability", "failure_frequency",
          "mean_up_time", "mean_down_time", "profit_rate", "busy:CREW", "reward:NAME" and
          "frequency:NAME".
    times : float, str or sequence of these, optional
        The times of the measures that need one, in the model's time unit or as text with a unit,
        such as "2 years". The default is the horizon.
    horizon : float or str, optional
        A single time that is used if `times` is not given. It displaces the model's times.
    replications : int, optional
        The number of histories, 2 or more. For the long-run measures it is the observed time, in
        horizons of at least 50 events. Together with `precision` it is an upper limit. The default
        is 100,000, or fewer if histories are long, or more if a rare failure mode needs it.
    precision : float, optional
        Run until the half-width of every interval is at most this share of its value, such as
        0.01. For a probability p it is a share of the smaller of p and 1 - p.
    seed : int, optional
        The seed of the random numbers, 0 or more. The same seed and options give the same digits.
        By default one is drawn, and recorded in `run["seed"]` of the result.
    confidence : float, default 0.95
        The confidence level of each interval by itself, between 0 and 1.
    max_events : int, optional
        The budget in events for each of the three kinds of measure above, of which one history
        may use 1/32. The default is 2e9, or 2e7 on the SimPy engine or without compilation.
    no_repair : bool, default False
        Whether to switch off every repair and restore.
    rare : bool, default False
        Whether to split histories as they near failure, which reaches probabilities of 1e-9 and
        far below. It needs the fast engine and a model of groups, and it does not cover
        "availability", profits or the crews' busy shares.
    exact : bool, default True
        Whether rows also get the exact value, where that takes about a second or less.
    engine : {"fast", "simpy"}, default "fast"
        The compiled engine, or the slower one on SimPy. The first use of "fast" on a machine
        compiles it. A model with processes of your own needs "simpy".
    workers : int, optional
        The number of threads, or of processes on the SimPy engine. It changes no digit. The default
        is every usable core, or 1 on the SimPy engine.
    cluster : distributed.Client or str, optional
        A Dask client or cluster, or the address of a scheduler, to use in place of `workers`. It
        changes no digit.
    checkpoint : str or path, optional
        A file in which the run keeps its state. If a run is stopped, the same call goes on from
        there, and gives the digits of an unbroken run.
    progress : bool, optional
        Whether to show progress on standard error. The default is to do so on a terminal.

    Returns
    -------
    Result
        A table with a row for each measure and time, such as `result["mttf"]` or
        `result["availability", 10]`. A row has the `value`, the limits `low` and `high`, the
        `std_error` and the `exact` value. An estimate or limit that is not known is None, and the
        row's `note` says why.

    Raises
    ------
    InputError
        If an option is invalid, if the engine or `rare` does not cover the model, or if the
        checkpoint belongs to another run.
    Interrupted
        On Ctrl-C. Its `result` holds the estimates so far.

    Warns
    -----
    ConsimWarning
        If an estimate needs care, for example because few failures were seen. The texts are also
        kept in `result.warnings`, and each has a `code`, such as "few-failures".

    See Also
    --------
    solve : Compute the measures exactly, where the model allows.
    trace : List the events of one history.

    Examples
    --------
    Two pumps in parallel, each with a mean life of 100 hours and no repair, last 100/2 + 100
    hours on average. This small run uses the SimPy engine, which needs no compiling.

    >>> import math
    >>> import consim
    >>> life = consim.laws.Exponential(mean=100)
    >>> pumps = consim.Group(n=2, structure="parallel", life=life)
    >>> model = consim.Model(groups={"pumps": pumps})
    >>> result = consim.simulate(
    ...     model,
    ...     measures=["mttf", "reliability"],
    ...     times=100,
    ...     replications=500,
    ...     confidence=0.999,
    ...     seed=1,
    ...     engine="simpy",
    ... )
    >>> mttf = result["mttf"]
    >>> mttf.low < 150 < mttf.high
    True
    >>> round(mttf.exact, 6)
    150.0

    The system survives to 100 hours unless both pumps have failed by then:

    >>> reliability = result["reliability", 100]
    >>> reliability.low < 1 - (1 - math.exp(-1)) ** 2 < reliability.high
    True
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
    """Run a simulation as `simulate` does, but only record its warnings and do not issue them.

    Return the result, and the intervals as they were before they were widened for unseen failure
    modes. With `judged` false, as for one block of a larger sample, the intervals are not widened
    and the estimates get no diagnostics.
    """
    started = time.perf_counter()
    warnings: list[str] = list(lint_warnings(model))
    model = model.without_repair() if no_repair else model
    seed, kind = chosen_seed(run), engine_kind(engine)
    requests = covered(model, run, kind.name) if rare else measure_requests(model, run)
    kind.method().require(model)
    answers = structural_results(model, requests)
    experiments: list[Experiment] = []
    with ExitStack() as stack:
        bar = stack.enter_context(Progress(progress))
        remote = stack.enter_context(connected(cluster, workers))
        if not isinstance(checkpoint, Checkpoint | None):
            options: dict[str, Any] = {
                "command": "run",
                "measures": sorted({r.measure for r in requests}),
            }
            options |= {"times": run.instants, "engine": kind.name, "rare": rare or None}
            checkpoint = stack.enter_context(Checkpoint(checkpoint, model, run, seed, options))
            seed, warnings = checkpoint.seed, [*warnings, *checkpoint.warnings]

        def show_progress() -> None:
            bar.update(sum(e.work for e in experiments), sum(e.expected_work for e in experiments))

        def setting_for(model: Model) -> Setting:
            pool = (
                RemoteWorkers(model, seed, kind, remote)
                if remote
                else stack.enter_context(Workers(model, seed, kind, workers))
            )
            return Setting(model, run, seed, kind, pool, show_progress, checkpoint)

        experiments += _experiments(
            model, [r for r in requests if r not in answers], rare, setting_for
        )
        exact_answers = cheap_answers(model, requests) if exact else {}
        interrupted = _run_in_turns(experiments)
    answers |= {r: each.answer(r) for each in experiments for r in each.requests}
    sampled = dict(answers)
    if judged:
        answers |= {r: each.final_answer(r) for each in experiments for r in each.requests}
        diagnostics = Diagnostics(model, run, experiments, answers, exact_answers, rare)
        # Several experiments can give the same warning, which is kept once.
        warnings += dict.fromkeys(diagnostics.warnings(interrupted))
    histories = {r: e.histories for e in experiments for r in e.requests}
    result = Result(
        [
            _estimate(request, answers[request], histories.get(request), exact_answers.get(request))
            for request in requests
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
        warnings,
        [model],
    )
    if interrupted:
        raise Interrupted(result)
    return result, sampled


def chosen_seed(run: Run) -> int:
    """Return the run's seed, or draw one if it has none."""
    return secrets.randbelow(10**9) if run.seed is None else run.seed


def _experiments(
    model: Model,
    requests: list[MeasureRequest],
    rare: bool,
    setting_for: Callable[[Model], Setting],
) -> list[Experiment]:
    """Set up the experiments that the requests need, and resume them from any checkpoint."""
    setting, experiments = setting_for(model), list[Experiment]()
    usual = [r for r in requests if r.measure not in ON_REQUEST]
    if timed := [r for r in usual if r.time is not None]:
        parts = split_by_time(timed) if rare else [timed]
        experiments += [(RareTransient if rare else Transient)(setting, each) for each in parts]
    if first := [r for r in usual if r.measure == "mttf"]:
        experiments.append(
            RareMttf(setting_for(with_instant_renewal(model)), first)
            if rare
            else FirstFailure(setting, first)
        )
    if steady := [r for r in usual if r.time is None and r.measure != "mttf"]:
        experiments.append((RareLongRun if rare else LongRun)(setting, steady))
    if hazards := [r for r in requests if r.measure == "hazard_rate"]:
        experiments.append(HazardRate(setting, hazards))
    if lives := [r for r in requests if r.measure in ("mttf_sd", "mean_residual_life")]:
        experiments.append(ResidualLife(setting, lives))
    if setting.checkpoint:
        for experiment in experiments:
            experiment.resume(setting.checkpoint)
    return experiments


def _run_in_turns(experiments: list[Experiment]) -> bool:
    """Run the experiments to their end, and return whether Ctrl-C interrupted them.

    They take turns, so that all have something to show if the run is stopped.
    """
    try:
        while unfinished := [experiment for experiment in experiments if not experiment.finished]:
            min(unfinished, key=lambda experiment: experiment.work).step()
    except KeyboardInterrupt:
        return True
    return False


def _estimate(
    request: MeasureRequest, interval: Interval, histories: int | None, exact: Answer | None
) -> Estimate:
    """Turn an interval into a row of the result."""
    value, low, high, error = (None if x is None else float(x) for x in interval[:4])
    shown = None if exact is None else rounded_value(exact)
    return Estimate(
        *request, value, low, high, error, interval.method, histories, interval.note, shown
    )
