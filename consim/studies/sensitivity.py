"""How much each measure moves with each parameter."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Unpack

from consim.errors import InputError
from consim.estimate.intervals import Interval
from consim.exact.budget import OutOfReach
from consim.files import load
from consim.files.influence import influence
from consim.model import Model
from consim.model.measures import MeasureRequest
from consim.progress import Progress
from consim.results import Study
from consim.studies.evaluating import Evaluator, Options, finding, in_words
from consim.studies.parameters import acts_by_steps, is_valid, is_whole
from consim.studies.precise import Precise, difference
from consim.studies.slopes import NOT_FINITE, neighbours, simulated_slopes, solved_slope

#: For each request, the slope and the value of the measure itself.
Slopes = dict[MeasureRequest, tuple[Interval, float | None]]
_BY_STEPS = Interval(
    None,
    note="This parameter acts through a condition, so the measure changes by jumps. Use sweep.",
    method="none",
)


def sensitivity(
    model: Model, parameters: Sequence[str] | str | None = None, **options: Unpack[Options]
) -> Study:
    """Give the derivative and the elasticity of each measure by each parameter.

    The elasticity is the percentage by which the measure changes for one percent of the parameter.
    Derivatives are found by Richardson's extrapolation of difference quotients. A parameter that
    must be a whole number gets the difference that one more makes instead. So does a whole number
    that stands only in conditions, such as k in "good >= k". A fraction there gets no value.

    Parameters
    ----------
    model : Model
        A model from `load` that has parameters.
    parameters : str or sequence of str, optional
        The parameters to differentiate by. The default is all of them.
    **options
        The keyword arguments `measures`, `times`, `horizon`, `no_repair`, `rare`, `replications`,
        `precision`, `seed`, `confidence`, `max_events`, `engine`, `workers`, `cluster` and
        `progress`, as for `simulate`. In addition, `method` is "exact", "simulation" or "auto".
        The default, "auto", solves what can be solved quickly and simulates the rest.

    Returns
    -------
    Study
        A row for each measure, time and parameter, whose `value`, `low` and `high` are of the
        derivative. It adds the columns "parameter", "elasticity" and "kind", which is "derivative"
        or "difference". At a jump or a kink there is no value, and `note` says why.

    Raises
    ------
    InputError
        If the model has no parameters, or none of a given name.

    Examples
    --------
    The MTTF of one unit is 1 / a, whose derivative is -1 / a^2.

    >>> import consim
    >>> pump = {"life": {"law": "exponential", "rate": "a"}}
    >>> model = consim.load({"parameters": {"a": 0.5}, "groups": {"pump": pump}})
    >>> row = consim.sensitivity(model, "a", measures="mttf")[0]
    >>> round(row.value, 6), round(row["elasticity"], 6)
    (-4.0, -1.0)
    """
    evaluator = Evaluator(model, **options)
    given = [parameters] if isinstance(parameters, str) else list(parameters or model.parameters)
    if not given:
        raise InputError(
            "the scenario has none. Name its numbers there.", ("parameters",), code="missing-key"
        )
    names = [model.parameter(name, "parameters") for name in given]
    requests, rows = evaluator.requests_for(model), []
    with Progress(evaluator.progress) as bar:
        own = evaluator.precise(model, requests)
        for number, name in enumerate(names, 1):
            steps, in_condition = acts_by_steps(model, name), name in influence(model).stepwise
            whole = (steps and model.parameters[name].is_integer()) or is_whole(model, name)
            if steps and not whole:
                slopes: Slopes = dict.fromkeys(requests, (_BY_STEPS, None))
            else:
                slopes = (_differences if whole else _derivatives)(evaluator, name, requests, own)
            for request in requests:
                slope, value = slopes[request]
                if in_condition and not whole and slope.value == 0:
                    slope = _BY_STEPS  # The measure is flat here, but may jump close by.
                elasticity = None
                if slope.value is not None and value and math.isfinite(value):
                    elasticity = slope.value * model.parameters[name] / value + 0.0
                extras = {"elasticity": elasticity, "kind": "difference" if whole else "derivative"}
                rows.append(finding({"parameter": name}, request, slope, **extras))
            bar.update(number, len(names))
    rows.sort(key=lambda row: requests.index(MeasureRequest(row.measure, row.time)))
    return evaluator.study("sensitivity", rows)


def _derivatives(
    evaluator: Evaluator,
    name: str,
    requests: list[MeasureRequest],
    own: dict[MeasureRequest, Precise],
) -> Slopes:
    """Differentiate by one parameter, with the solver where it can, and else by simulation.

    `own` holds the exact values at the model's own parameters.
    """
    model, here = evaluator.model, evaluator.model.parameters[name]
    # Late times cost the most to solve. They are done first, so that they are no longer pending
    # when the other requests need further values of the parameter.
    pending = sorted(own, key=lambda request: -1 if request.time is None else request.time)
    solved: dict[float, dict[MeasureRequest, Precise | OutOfReach]] = {here: dict(own)}

    def solve(request: MeasureRequest, value: float) -> Precise | None:
        if value not in solved:
            try:
                solved[value] = evaluator.attempt(load(model, {name: value}), pending)
            except InputError:
                solved[value] = {}
        answer = solved[value].get(request)
        return answer if isinstance(answer, Precise) else None

    slopes: Slopes = {}
    while pending:
        request = pending[-1]
        if slope := solved_slope(request.measure, here, partial(solve, request)):
            slopes[request] = slope.interval, own[request].answer.value
        elif refusals := [
            a for at in solved.values() if isinstance(a := at.get(request), OutOfReach)
        ]:
            evaluator.fall_back(refusals[0])
        else:
            note = "The measure is not finite at the values close by."
            slopes[request] = Interval(None, note=note, method="none"), None
        pending.pop()
    if rest := [request for request in requests if request not in slopes]:
        for request, slope in simulated_slopes(evaluator, model, name, rest).items():
            slopes[request] = slope.interval, slope.measure
    return slopes


def _differences(
    evaluator: Evaluator,
    name: str,
    requests: list[MeasureRequest],
    own: dict[MeasureRequest, Precise],
) -> Slopes:
    """Find the change from a parameter's value to the next, or from the one before it.

    The one before is used if the next is not valid. `own` holds the exact values at the model's own
    parameters.
    """
    model, here = evaluator.model, evaluator.model.parameters[name]
    other = next((x for x in (here + 1, here - 1) if is_valid(model, name, x)), None)
    if other is None:
        note = "The scenario is not valid if this parameter alone is changed."
        return dict.fromkeys(requests, (Interval(None, note=note, method="none"), None))
    slopes: Slopes = {}
    for request, there in evaluator.precise(load(model, {name: other}), list(own)).items():
        pair = (there, own[request]) if other > here else (own[request], there)
        change = difference(*pair)._replace(method=own[request].answer.method)
        if change.value is None:
            change = change._replace(note=NOT_FINITE)
        slopes[request] = change, own[request].answer.value
    if rest := [request for request in requests if request not in slopes]:
        designs = neighbours(evaluator, model, name, rest)
        weights = {other: other - here, here: here - other}
        while designs.extend_for(designs.sum(request, weights) for request in rest):
            pass
        for request in rest:
            value = designs.sum(request, {here: 1}).value
            slopes[request] = designs.final_sum(request, weights), value
        designs.pass_on_warnings(here, "")
        designs.pass_on_warnings(other, in_words({name: other}))
    return slopes
