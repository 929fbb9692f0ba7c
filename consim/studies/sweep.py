"""Measures over a grid of parameters."""

import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, closing
from copy import copy
from dataclasses import asdict, replace
from functools import partial
from typing import Any, TypedDict, Unpack

from consim.errors import InputError
from consim.estimate.intervals import Interval
from consim.execution.checkpoint import Checkpoint
from consim.execution.cluster import connected
from consim.files import load
from consim.model import Model
from consim.progress import Progress
from consim.results import Finding, Interrupted, Study
from consim.studies.diagnostics import Doubts
from consim.studies.evaluating import Evaluator, Options, finding, in_words
from consim.studies.parameters import grid

MAX_ROWS = 2_000_000


class Point(TypedDict):
    """What came of one point, as a checkpoint stores it."""

    rows: list[dict[str, Any]]
    remarks: list[str]
    simulated: bool
    error: list[Any]  #: its problem, place and value, if there was one


def sweep(
    model: Model,
    vary: Mapping[str, Sequence[float]],
    *,
    checkpoint: str | os.PathLike[str] | None = None,
    **options: Unpack[Options],
) -> Study:
    """The measures at every combination of the values in `vary`.

    All simulated points share one seed. A point that fails gets rows without a value.
    """
    evaluator, points = Evaluator(model, **options), grid(model, vary)
    if len(points) * len(evaluator.questions(evaluator.model)) > MAX_ROWS:
        problem = f"makes more than {MAX_ROWS:,} rows. Give fewer values, measures or times."
        raise InputError(problem, ("vary",))
    done: list[Point] = []
    try:
        with ExitStack() as stack:
            bar = stack.enter_context(Progress(evaluator.progress))
            cluster = stack.enter_context(connected(evaluator.cluster, evaluator.workers))
            evaluator.cluster, keep = cluster, done.append
            if checkpoint is not None:
                kept = stack.enter_context(_checkpoint(checkpoint, evaluator, points))
                evaluator.checkpoint, evaluator.seed = kept, kept.seed
                evaluator.remarks += kept.remarks
                done, keep = kept.points, kept.keep_point
            left = points[len(done) :]
            if cluster and len(left) >= cluster.threads:
                remote = copy(evaluator)
                remote.cluster, remote.checkpoint, remote.workers = None, None, 1
                outcomes = cluster.map(_task(remote, point) for point in left)
            else:
                outcomes = (_task(evaluator, point)() for point in left)
            for outcome in stack.enter_context(closing(outcomes)):
                keep(outcome)
                bar.update(len(done), len(points))
    except KeyboardInterrupt:
        if not done:
            raise
        evaluator.remarks.append("The sweep was interrupted. These are the points so far.")
        raise Interrupted(_study(evaluator, points, done)) from None
    if all(outcome["error"] for outcome in done):
        problem, place, value = done[0]["error"]
        raise InputError(problem, tuple(place), value, model.file)
    return _study(evaluator, points, done)


def _study(evaluator: Evaluator, points: list[dict[str, float]], done: list[Point]) -> Study:
    """Its models are those of the first and the last point that have values."""
    valid = [point for point, outcome in zip(points, done, strict=False) if not outcome["error"]]
    ends = valid if len(valid) < 3 else [valid[0], valid[-1]]
    models = [load(evaluator.model, point) for point in ends]
    varied = {name: list(dict.fromkeys(point[name] for point in points)) for name in points[0]}
    return evaluator.study("sweep", _rows(evaluator, points, done), models, varied=varied)


def _checkpoint(
    path: str | os.PathLike[str], evaluator: Evaluator, points: list[dict[str, float]]
) -> Checkpoint:
    model = evaluator.model
    options = {
        "command": "sweep",
        "measures": list(dict.fromkeys(q.measure for q in evaluator.questions(model))),
        "times": evaluator.run.instants,
        "no_repair": evaluator.no_repair,
        "method": evaluator.method,
        "engine": evaluator.engine.name,
        "rare": evaluator.rare or None,
        "vary": {name: list(dict.fromkeys(p[name] for p in points)) for name in points[0]},
    }
    # Two scenarios may be the same as they stand, and differ at other values of a parameter.
    labels = ("name", "time_unit", "claims")
    written = {key: value for key, value in model.source.document.items() if key not in labels}
    tables = {"expressions": [written, dict(sorted(model.source.changes.items()))], "grid": points}
    return Checkpoint(path, model, evaluator.run, evaluator.seed, options, tables)


def _task(evaluator: Evaluator, point: dict[str, float]) -> Callable[[], Point]:
    """The scenario is read here, where its files are."""
    try:
        return partial(_evaluate, evaluator, load(evaluator.model, point), point)
    except InputError as error:
        return partial(_failed, error)


def _evaluate(evaluator: Evaluator, model: Model, point: dict[str, float]) -> Point:
    own = copy(evaluator)
    own.remarks, own.doubts = [], Doubts()
    try:
        values = own.values(model, own.questions(model), in_words(point))
    except InputError as error:
        if error.place[:1] == ("cluster",):
            raise
        return _failed(error)
    rows = [asdict(finding({}, question, row)) for question, row in values.items()]
    remarks = own.remarks + own.doubts.merged()
    return Point(rows=rows, remarks=remarks, simulated=own.simulated, error=[])


def _failed(error: InputError) -> Point:
    plain = error.value is None or isinstance(error.value, str | int | float)
    fault = [error.problem, error.place, error.value if plain else str(error.value)]
    return Point(rows=[], remarks=[], simulated=False, error=fault)


def _rows(evaluator: Evaluator, points: list[dict[str, float]], done: list[Point]) -> list[Finding]:
    """Also passes the points' remarks on to the evaluator."""
    usual, rows = evaluator.questions(evaluator.model), []
    left_out: dict[str, list[str]] = {}
    for point, outcome in zip(points, done, strict=False):
        rows += [replace(Finding(**row), labels=dict(point)) for row in outcome["rows"]]
        heading = f"{in_words(point)}: "
        doubts = [remark for remark in outcome["remarks"] if remark.startswith(heading)]
        evaluator.doubts.add(in_words(point), (doubt.removeprefix(heading) for doubt in doubts))
        evaluator.remarks += [remark for remark in outcome["remarks"] if remark not in doubts]
        evaluator.simulated |= outcome["simulated"]
        if outcome["error"]:
            why = str(InputError(*outcome["error"]))
            left_out.setdefault(why, []).append(in_words(point))
            rows += [finding(point, q, Interval(None, note=why, method="none")) for q in usual]
    for why, (first, *others) in left_out.items():
        more = f" and {len(others)} more" if others else ""
        evaluator.remarks.append(f"No values at {first}{more}. {why}")
    return rows
