"""Units ranked by how much the system depends on them."""

from functools import partial
from typing import Any, Unpack

from consim.analysis.structural import ends_down
from consim.errors import InputError, checked
from consim.estimate import importance as simulated
from consim.estimate.intervals import Interval
from consim.exact.answers import ACCURACY
from consim.exact.budget import OutOfReach
from consim.exact.importance import Importance
from consim.exact.markov.semi_markov import ERROR
from consim.execution.cores import usable_cores
from consim.execution.workers import MAX_WORKERS
from consim.model import Model, Run
from consim.model.fields import whole
from consim.model.measures import MeasureRequest
from consim.progress import Progress
from consim.results import Study
from consim.studies.diagnostics import without_rare
from consim.studies.evaluating import Evaluator, Options, finding, refuse_options

_SHARE = MeasureRequest("failure_share")
_USUAL_WORKERS = 4  # at most, since each holds the log of a long history
_EVENTS_IN_A_RUN = 50  # for each replication of the long run


def importance(model: Model, **options: Unpack[Options]) -> Study:
    """Each position's Birnbaum importance, and each position's and shock's share of failures.

    They are for the long run. For a system that ends down for good, they are at the model's
    times, and of its first failure.
    """
    evaluator = Evaluator(model, **options)
    if model.diagram:
        raise InputError("has no units to rank. Describe the system as groups.", ("diagram",))
    idle = ("measures", "precision", "rare", "max_events", "cluster")
    refuse_options(options, "importance", *idle)
    workers = _workers(evaluator)
    model = model.without_repair() if evaluator.no_repair else model
    first = ends_down(model)
    if first:  # Birnbaum's definition has every unit age, whatever the others do.
        model = model.patched(system=model.system.patched(while_down="continue"))
    if (options.get("times") or options.get("horizon")) and not first:
        raise InputError(
            "importance of a repaired system is for the long run. Leave it out.", ("times",)
        )
    times: list[float | None] = [*evaluator.run.instants] if first else [None]
    asked = [*(MeasureRequest("birnbaum", time) for time in times), _SHARE]
    if not times:
        evaluator.remarks.append("Birnbaum importance without repair needs a time. Give times.")
    with Progress(evaluator.progress):
        found = _exact(evaluator, model, asked, first)
        if len(found) < len(asked):
            found = _simulated(evaluator, model, asked, first, workers) | found
    parts: list[dict[str, Any]] = [
        {"part": "unit", "name": name, "position": position + 1}
        for name, group in model.groups.items()
        for position in range(group.n)
    ]
    parts += [{"part": "shock", "name": name, "position": None} for name in model.shocks]
    rows = []
    for question in asked:
        values = [float(f"{row.value or 0:.9g}") for row in found[question]]
        order = sorted(range(len(values)), key=lambda index: -values[index])
        ranks = {values[index]: rank for rank, index in reversed(list(enumerate(order, 1)))}
        rows += [
            finding(parts[i], question, found[question][i], rank=ranks[values[i]]) for i in order
        ]
    return evaluator.study("importance", rows)


def _exact(
    evaluator: Evaluator, model: Model, asked: list[MeasureRequest], first: bool
) -> dict[MeasureRequest, list[Interval]]:
    if evaluator.method == "simulation" or model.processes:
        return {}
    solver = Importance(model, [q.time for q in asked if q.time is not None], evaluator.budget())
    found = {}
    for question in asked:
        try:
            values, method = (
                solver.shares(first) if question == _SHARE else solver.birnbaum(question.time)
            )
        except OutOfReach as refusal:
            evaluator.fall_back(refusal)
            continue
        error = ERROR * (method == "semi-markov" and question.time is not None)
        found[question] = [
            Interval(x, x * (1 - ACCURACY) - error, x * (1 + ACCURACY) + error, method=method)
            for x in values
        ]
    return found


def _workers(evaluator: Evaluator) -> int:
    """Threads, which gain nothing on the SimPy engine."""
    count = min(usable_cores(), _USUAL_WORKERS)
    if evaluator.workers is not None:
        count = checked(partial(whole, most=MAX_WORKERS), evaluator.workers, "workers")
    return count if evaluator.engine.compiled else 1


def _simulated(
    evaluator: Evaluator, model: Model, asked: list[MeasureRequest], first: bool, workers: int
) -> dict[MeasureRequest, list[Interval]]:
    if model.positions > simulated.MAX_POSITIONS:
        problem = f"importance is simulated for at most {simulated.MAX_POSITIONS} positions."
        raise InputError(f"{problem} Study a shorter line.", ("groups",))
    engine, wanted = evaluator.engine.start(model, evaluator.seed), evaluator.run.replications
    evaluator.simulated = True
    if first:
        times = [question.time for question in asked if question.time is not None]
        birnbaum, shares = simulated.until_failure(
            model, engine, times, wanted or 5_000, evaluator.alpha, workers
        )
    else:
        each = simulated.EVENTS_PER_REPLICATION
        events = each * wanted if wanted else evaluator.engine.usual / 4
        steady, shares = simulated.in_the_long_run(model, engine, events, evaluator.alpha, workers)
        birnbaum = [steady]
        evaluator.doubts.add("", _doubts(evaluator, model, events))
    evaluator.remarks.append("These are estimates: ranks mean little where the intervals overlap.")
    return dict(zip(asked, [*birnbaum, shares], strict=True))


def _doubts(evaluator: Evaluator, model: Model, events: float) -> list[str]:
    """The logs say nothing of what they missed, but a plain run of as many events does."""
    asked = [MeasureRequest("steady_unavailability"), MeasureRequest("failure_frequency")]
    replications = max(int(events / _EVENTS_IN_A_RUN), 2)
    sample = evaluator.simulate(model.patched(run=Run()), asked, 0, replications=replications)
    return list(map(without_rare, sample.doubts))
