"""Ranking units by how much the system depends on them."""

from functools import partial
from typing import Any, Unpack

from consim.analysis import features
from consim.analysis.structural import ends_down
from consim.errors import InputError, Message, checked
from consim.estimate import importance as simulated
from consim.estimate.intervals import Interval
from consim.exact.answers import ACCURACY
from consim.exact.budget import OutOfReach
from consim.exact.importance import ExactImportance
from consim.exact.regenerative.series import ERROR
from consim.execution.cores import usable_cores
from consim.execution.workers import MAX_WORKERS
from consim.model import Model, Run
from consim.model.fields import whole
from consim.model.measures import MeasureRequest
from consim.model.numbering import group_numbers
from consim.progress import Progress
from consim.report.remedies import with_rare_as_command
from consim.results import Study
from consim.rows import is_inverted
from consim.studies.evaluating import Evaluator, Options, finding, refuse_options

IMPORTANCE = features.Method(
    "importance", features.CORE | features.PROCESSES | features.DEPENDENT_LIVES
)
_SHARE = MeasureRequest("failure_share")
_USUAL_WORKERS = 4  # The default is no higher, since each holds the log of a long history.
_EVENTS_IN_A_RUN = 50  # A replication of a plain long run has about this many events.


def importance(model: Model, **options: Unpack[Options]) -> Study:
    """Rank positions by Birnbaum importance, and positions and shocks by share of failures.

    The measure "birnbaum" is the probability that the system would be up with the position and
    down without it. The measure "failure_share" is the share of system failures that the position
    or the shock sets off. A position is a unit together with its support device.

    Both are for the long run. For a system that ends down for good, "birnbaum" is at the given
    times instead, and "failure_share" is of the first failure. One that is never repaired but may
    never fail, such as a fault tree, has "birnbaum" alone.

    Parameters
    ----------
    model : Model
        A model with groups, and not a diagram. Simulation covers up to 400 positions.
    **options
        The keyword arguments `times`, `horizon`, `no_repair`, `replications`, `seed`,
        `confidence`, `engine`, `workers` and `progress`, as for `simulate`. In addition, `method`
        is "exact", "simulation" or "auto". The default, "auto", solves what can be solved quickly
        and simulates the rest.

    Returns
    -------
    Study
        For each measure and time, the rows from the most important down. It adds the columns
        "part" ("unit" or "shock"), "name", "position" (from 1) and "rank".

    Raises
    ------
    InputError
        If the model is a diagram, or an option does not apply.

    Examples
    --------
    Of two units in series, each causes the first failure in proportion to its rate.

    >>> import consim
    >>> pumps = consim.Group(n=2, structure="series", life=consim.laws.Exponential(rate=[1, 3]))
    >>> study = consim.importance(consim.Model(groups={"pumps": pumps}), times=1)
    >>> [(row["position"], round(row.value, 9)) for row in study if row.measure == "failure_share"]
    [(2, 0.75), (1, 0.25)]
    """
    evaluator = Evaluator(model, **options)
    if model.diagram:
        raise InputError(
            "has no units to rank. Describe the system as groups.",
            ("diagram",),
            code="unsupported-feature",
        )
    IMPORTANCE.require(model)
    unused = ("measures", "precision", "rare", "max_events", "cluster")
    refuse_options(options, "importance", *unused)
    workers = _workers(evaluator)
    model = model.without_repair() if evaluator.no_repair else model
    is_repaired = any(clocks.role.is_maintenance for clocks in model.clocks())
    until_failure = ends_down(model) or not is_repaired
    if until_failure:  # Birnbaum's definition has every unit age, whatever the others do.
        model = model.patched(system=model.system.patched(while_down="continue"))
    if (options.get("times") or options.get("horizon")) and not until_failure:
        raise InputError(
            "importance of a repaired system is for the long run. Leave it out.",
            ("times",),
            code="conflicting-keys",
        )
    times: list[float | None] = [*evaluator.run.instants] if until_failure else [None]
    requests = [MeasureRequest("birnbaum", time) for time in times]
    if ends_down(model) or is_repaired:
        requests.append(_SHARE)
    elif times:
        text = "The system may never fail, so no shares of its first failure are given."
        evaluator.warnings.append(Message("no-failure-shares", text))
    else:
        problem = "importance without repair needs a time. Give one, such as 1."
        raise InputError(problem, ("times",), code="missing-key")
    if not times:
        evaluator.warnings.append(
            Message("no-times", "Birnbaum importance without repair needs a time. Give times.")
        )
    with Progress(evaluator.progress):
        found = _exact(evaluator, model, requests, until_failure)
        if len(found) < len(requests):
            found = _simulated(evaluator, model, requests, until_failure, workers) | found
    # Both methods give their values by the number of the position, and then by shock.
    parts: list[dict[str, Any]] = [
        {"part": "unit", "name": each.name, "position": number - each.positions.start + 1}
        for each in group_numbers(model)
        for number in each.positions
    ]
    parts += [{"part": "shock", "name": name, "position": None} for name in model.shocks]
    rows = []
    for request in requests:
        # Values that differ only by rounding share a rank.
        values = [float(f"{row.value or 0:.9g}") for row in found[request]]
        order = sorted(range(len(values)), key=lambda index: -values[index])
        ranks = {values[index]: rank for rank, index in reversed(list(enumerate(order, 1)))}
        rows += [
            finding(parts[i], request, found[request][i], rank=ranks[values[i]]) for i in order
        ]
    return evaluator.study("importance", rows)


def _exact(
    evaluator: Evaluator, model: Model, requests: list[MeasureRequest], until_failure: bool
) -> dict[MeasureRequest, list[Interval]]:
    """Solve the requests that can be solved, with an interval for each position or shock."""
    if evaluator.method == "simulation":
        return {}
    solver = ExactImportance(
        model, [r.time for r in requests if r.time is not None], evaluator.budget()
    )
    found = {}
    for request in requests:
        try:
            values, method = (
                solver.shares(until_failure) if request == _SHARE else solver.birnbaum(request.time)
            )
        except OutOfReach as refusal:
            evaluator.fall_back(refusal)
            continue
        error = ERROR if is_inverted(method, request.time) else 0.0
        found[request] = [
            Interval(x, x * (1 - ACCURACY) - error, x * (1 + ACCURACY) + error, method=method)
            for x in values
        ]
    return found


def _workers(evaluator: Evaluator) -> int:
    """Return how many threads to use. The SimPy engine gains nothing from more than one."""
    count = min(usable_cores(), _USUAL_WORKERS)
    if evaluator.workers is not None:
        count = checked(partial(whole, most=MAX_WORKERS), evaluator.workers, "workers")
    return count if evaluator.engine.compiled else 1


def _simulated(
    evaluator: Evaluator,
    model: Model,
    requests: list[MeasureRequest],
    until_failure: bool,
    workers: int,
) -> dict[MeasureRequest, list[Interval]]:
    """Estimate all requests from the event logs of simulated histories."""
    if model.positions > simulated.MAX_POSITIONS:
        problem = f"importance is simulated for at most {simulated.MAX_POSITIONS} positions."
        raise InputError(f"{problem} Study a smaller system.", ("groups",), code="too-large")
    engine, wanted = evaluator.engine.start(model, evaluator.seed), evaluator.run.replications
    evaluator.simulated = True
    if until_failure:
        times = [request.time for request in requests if request.time is not None]
        birnbaum, shares = simulated.until_failure(
            model, engine, times, wanted or 5_000, evaluator.alpha, workers, _SHARE in requests
        )
    else:
        each = simulated.EVENTS_PER_REPLICATION
        events = each * wanted if wanted else evaluator.engine.usual / 4
        steady, shares = simulated.in_the_long_run(model, engine, events, evaluator.alpha, workers)
        birnbaum = [steady]
        evaluator.diagnostics.add("", _run_warnings(evaluator, model, events))
    evaluator.warnings.append(
        Message(
            "ranks-uncertain", "These are estimates: ranks mean little where the intervals overlap."
        )
    )
    return dict(zip(requests, [*birnbaum, shares], strict=False))


def _run_warnings(evaluator: Evaluator, model: Model, events: float) -> list[str]:
    """Return the warnings of a plain run of as many events.

    The event logs cannot tell what they missed, but the diagnostics of such a run can.
    """
    requests = [MeasureRequest("steady_unavailability"), MeasureRequest("failure_frequency")]
    replications = max(int(events / _EVENTS_IN_A_RUN), 2)
    sample = evaluator.simulate(model.patched(run=Run()), requests, 0, replications=replications)
    return list(map(with_rare_as_command, sample.warnings))
