"""Computing measures over a grid of parameters."""

import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, closing
from copy import copy
from dataclasses import asdict, replace
from functools import partial
from typing import Any, NotRequired, TypedDict, Unpack

from consim.errors import ErrorCode, InputError, Message
from consim.estimate.intervals import Interval
from consim.execution.checkpoint import Checkpoint, read_messages
from consim.execution.cluster import connected
from consim.files import load
from consim.model import Model
from consim.progress import Progress
from consim.results import Finding, Interrupted, Study
from consim.rows import code_of
from consim.studies.diagnostics import Diagnostics
from consim.studies.evaluating import Evaluator, Options, finding, in_words
from consim.studies.parameters import grid

MAX_ROWS = 2_000_000


class Point(TypedDict):
    """The outcome at one point. Checkpoints store it as it is, so the keys must not change."""

    rows: list[dict[str, Any]]
    remarks: list[str]  #: The texts of the warnings.
    simulated: bool
    error: list[Any]  #: The problem, place and value of the error, if there was one.
    # Checkpoints from before messages had codes lack the following keys.
    warning_codes: NotRequired[list[str]]
    general: NotRequired[int]  #: So many of the warnings, the first, concern the whole sweep.
    error_code: NotRequired[ErrorCode]


def sweep(
    model: Model,
    vary: Mapping[str, Sequence[float]],
    *,
    checkpoint: str | os.PathLike[str] | None = None,
    **options: Unpack[Options],
) -> Study:
    """Give the measures at every combination of some values of the parameters.

    All simulated points share one seed, which keeps curves smooth. A point at which the scenario
    is not valid gets rows without a value, and a warning.

    Parameters
    ----------
    model : Model
        A model from `load` that has parameters.
    vary : dict of str to sequence of float
        The values of each parameter. They may make up to 100,000 combinations.
    checkpoint : str or path, optional
        A file in which to keep the progress. If it exists, the sweep goes on from there.
    **options
        The keyword arguments `measures`, `times`, `horizon`, `no_repair`, `rare`, `replications`,
        `precision`, `seed`, `confidence`, `max_events`, `engine`, `workers`, `cluster` and
        `progress`, as for `simulate`. In addition, `method` is "exact", "simulation" or "auto".
        The default, "auto", solves what can be solved quickly and simulates the rest.

    Returns
    -------
    Study
        A row for each point, measure and time, with a column for each varied parameter.
        `run["varied"]` lists the values.

    Raises
    ------
    InputError
        If the model has no such parameter, or no point has a value.
    Interrupted
        On Ctrl-C, with the points that were finished, if there are any.

    Examples
    --------
    The MTTF of n units in parallel is 1 + 1/2 + ... + 1/n times that of one.

    >>> import consim
    >>> pumps = {"n": "n", "structure": "parallel", "life": {"law": "exponential", "rate": 1}}
    >>> model = consim.load({"parameters": {"n": 1}, "groups": {"pumps": pumps}})
    >>> study = consim.sweep(model, {"n": [1, 2, 3]}, measures="mttf")
    >>> [(row["n"], round(row.value, 4)) for row in study]
    [(1, 1.0), (2, 1.5), (3, 1.8333)]
    """
    evaluator, points = Evaluator(model, **options), grid(model, vary)
    if len(points) * len(evaluator.requests_for(evaluator.model)) > MAX_ROWS:
        problem = f"makes more than {MAX_ROWS:,} rows. Give fewer values, measures or times."
        raise InputError(problem, ("vary",), code="too-large")
    done: list[Point] = []
    try:
        with ExitStack() as stack:
            bar = stack.enter_context(Progress(evaluator.progress))
            cluster = stack.enter_context(connected(evaluator.cluster, evaluator.workers))
            evaluator.cluster, keep = cluster, done.append
            if checkpoint is not None:
                kept = stack.enter_context(_checkpoint(checkpoint, evaluator, points))
                evaluator.checkpoint, evaluator.seed = kept, kept.seed
                evaluator.warnings += kept.warnings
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
        evaluator.warnings.append(
            Message("interrupted", "The sweep was interrupted. These are the points so far.")
        )
        raise Interrupted(_study(evaluator, points, done)) from None
    if all(outcome["error"] for outcome in done):
        problem, place, value = done[0]["error"]
        code = done[0].get("error_code")
        raise InputError(problem, tuple(place), value, model.file, code=code)
    return _study(evaluator, points, done)


def _study(evaluator: Evaluator, points: list[dict[str, float]], done: list[Point]) -> Study:
    """Make the study of the points done. Its models are the first and last that have values."""
    valid = [point for point, outcome in zip(points, done, strict=False) if not outcome["error"]]
    ends = valid if len(valid) < 3 else [valid[0], valid[-1]]
    models = [load(evaluator.model, point) for point in ends]
    varied = {name: list(dict.fromkeys(point[name] for point in points)) for name in points[0]}
    return evaluator.study("sweep", _rows(evaluator, points, done), models, varied=varied)


def _checkpoint(
    path: str | os.PathLike[str], evaluator: Evaluator, points: list[dict[str, float]]
) -> Checkpoint:
    """Open the checkpoint, with everything that identifies this sweep."""
    model = evaluator.model
    options = {
        "command": "sweep",
        "measures": list(dict.fromkeys(r.measure for r in evaluator.requests_for(model))),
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
    """Return a function that evaluates one point, and that can be sent to a cluster.

    The scenario is loaded now, because its data files are on this machine.
    """
    try:
        return partial(_evaluate, evaluator, load(evaluator.model, point), point)
    except InputError as error:
        return partial(_failed, error)


def _evaluate(evaluator: Evaluator, model: Model, point: dict[str, float]) -> Point:
    """Compute one point, with a copy of the evaluator that collects only its warnings."""
    own = copy(evaluator)
    own.warnings, own.diagnostics = [], Diagnostics()
    try:
        values = own.values(model, own.requests_for(model), in_words(point))
    except InputError as error:
        if error.place[:1] == ("cluster",):
            raise
        return _failed(error)
    rows = [asdict(finding({}, request, row)) for request, row in values.items()]
    warnings = own.warnings + own.diagnostics.of_run(in_words(point))
    return Point(
        rows=rows,
        remarks=warnings,
        warning_codes=list(map(code_of, warnings)),
        general=len(own.warnings),
        simulated=own.simulated,
        error=[],
    )


def _failed(error: InputError) -> Point:
    """Return the outcome of a point that raised an error, in values that JSON can hold."""
    plain = error.value is None or isinstance(error.value, str | int | float)
    fault = [error.problem, error.place, error.value if plain else str(error.value)]
    return Point(rows=[], remarks=[], simulated=False, error=fault, error_code=error.code)


def _rows(evaluator: Evaluator, points: list[dict[str, float]], done: list[Point]) -> list[Finding]:
    """Return the rows of the points done, and pass their warnings on to the evaluator."""
    usual, rows = evaluator.requests_for(evaluator.model), []
    left_out: dict[str, list[str]] = {}
    for point, outcome in zip(points, done, strict=False):
        rows += [replace(Finding(**row), labels=dict(point)) for row in outcome["rows"]]
        general, of_run = _warnings(outcome, point)
        evaluator.warnings += general
        evaluator.diagnostics.add(in_words(point), of_run)
        evaluator.simulated |= outcome["simulated"]
        if outcome["error"]:
            why = str(InputError(*outcome["error"]))
            left_out.setdefault(why, []).append(in_words(point))
            rows += [finding(point, r, Interval(None, note=why, method="none")) for r in usual]
    for why, (first, *others) in left_out.items():
        more = f" and {len(others)} more" if others else ""
        evaluator.warnings.append(Message("point-failed", f"No values at {first}{more}. {why}"))
    return rows


def _warnings(outcome: Point, point: dict[str, float]) -> tuple[list[Message], list[Message]]:
    """Return a point's warnings: those about the whole sweep, and those about its own run."""
    stored = read_messages(outcome["remarks"], outcome.get("warning_codes"))
    if "general" in outcome:
        return stored[: outcome["general"]], stored[outcome["general"] :]
    # An older checkpoint marks the warnings about a run only by heading them with its point.
    heading = f"{in_words(point)}: "
    general = [each for each in stored if not each.startswith(heading)]
    headed = [each for each in stored if each.startswith(heading)]
    return general, [Message(each.code, each.removeprefix(heading)) for each in headed]
