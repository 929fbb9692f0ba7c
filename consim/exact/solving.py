"""Solving a model exactly, by the first method that can answer each request."""

import math
import time
from collections.abc import Sequence
from functools import partial

import numpy as np

from consim.analysis.lint import lint_warnings
from consim.errors import InputError, Message, warn
from consim.exact.answers import ACCURACY, Answer
from consim.exact.budget import Budget, NoSurvivors, OutOfReach, first_answer
from consim.exact.by_states import ByStates
from consim.exact.independent.equivalent import Equivalent
from consim.exact.independent.measures import INDEPENDENT, Independent
from consim.exact.lumped.graph import lumped_graph
from consim.exact.statespace.exploration import STATE_SPACE, Listing, graph_of
from consim.model import Model
from consim.model.measures import SHARES, STATE, MeasureRequest, listed, measure_requests
from consim.model.model import require_model
from consim.progress import Progress
from consim.results import Estimate, Result, provenance

Answers = dict[MeasureRequest, Answer | OutOfReach]


def solve(
    model: Model,
    *,
    measures: Sequence[str] | str | None = None,
    times: Sequence[float | str] | float | str | None = None,
    horizon: float | str | None = None,
    no_repair: bool = False,
    states: bool = False,
    lumped: bool = False,
    progress: bool | None = None,
) -> Result:
    """Compute a model's measures without sampling error.

    Each measure is found by the first method that covers the model. If the positions are
    independent, their own probabilities are combined by the structure function. Otherwise the
    states are listed and solved as a Markov chain or a Markov regenerative process.

    `measures`, `times` and `horizon` default to those in `model.run`, which is the scenario's
    `[run]` table.

    Parameters
    ----------
    model : Model
        The system, from `consim.load` or built from the classes.
    measures : str or sequence of str, optional
        What to compute. The default is every measure that applies to the model.

        - At each time: "reliability", "unreliability", "availability", "interval_availability",
          "failures" and "profit".
        - The mean time to the first failure: "mttf".
        - Of that time too, but only if they are named: "mttf_sd", and at each time "hazard_rate"
          and "mean_residual_life".
        - In the long run: "steady_availability", "steady_unavailability", "failure_frequency",
          "mean_up_time", "mean_down_time", "profit_rate", "busy:CREW" and "reward:NAME".
    times : float, str or sequence of these, optional
        The times of the measures that need one, in the model's time unit or as text with a unit,
        such as "2 years". The default is the horizon.
    horizon : float or str, optional
        A single time that is used if `times` is not given. It displaces the model's times.
    no_repair : bool, default False
        Whether to switch off every repair and restore.
    states : bool, default False
        Whether to add the probability of each state, at each time and in the long run, as the
        measures "state:NAME".
    lumped : bool, default False
        Whether to use the literature's approximation for a single group, whose states are only
        the number of failed units and whether the group works. A row's `value` is then that
        approximation, and its `exact` is the true value.
    progress : bool, optional
        Whether to show progress on standard error. The default is to do so on a terminal.

    Returns
    -------
    Result
        A table with a row for each measure and time, such as `result["mttf"]` or
        `result["availability", 10]`. A row has the `value`, the `method` that found it, and the
        limits `low` and `high` of its numerical error.

    Raises
    ------
    InputError
        If an option is invalid, if the solver does not cover something that the model uses, or if
        none of the measures can be computed.

    Warns
    -----
    ConsimWarning
        If some measures cannot be computed and are left out, with the code "no-exact-value", or if
        something in the model looks like a mistake.

    See Also
    --------
    simulate : Estimate the same measures, also where there is no exact method.

    Examples
    --------
    A unit that fails at the rate 1 and is repaired at the rate 9 has the steady-state availability
    9 / (1 + 9), and the reliability exp(-t).

    >>> import consim
    >>> from consim.laws import Exponential
    >>> pump = consim.Group(life=Exponential(rate=1), repair=Exponential(rate=9))
    >>> result = consim.solve(consim.Model(groups={"pump": pump}), times=[1])
    >>> round(result["steady_availability"].value, 6)
    0.9
    >>> round(result["reliability", 1].value, 6)
    0.367879
    """
    started = time.perf_counter()
    warnings: list[str] = list(lint_warnings(require_model(model)))
    if not INDEPENDENT.covers(model):
        STATE_SPACE.require(model)
    model = model.without_repair() if no_repair else model
    run = model.run_with(measures=measures, times=times, horizon=horizon)
    requests = measure_requests(model, run)
    approximation = lumped_graph if lumped else None
    with Progress(progress):
        answers = exact_answers(
            model, requests, Budget.full(), run.instants if states else None, approximation
        )
        solved = {
            request: answer for request, answer in answers.items() if isinstance(answer, Answer)
        }
        true_answers = (
            exact_answers(model, requests, Budget.full()) if lumped and solved else answers
        )
    rows = [
        exact_row(request, answer, true_answers.get(request)) for request, answer in solved.items()
    ]
    refused: dict[str, list[MeasureRequest]] = {}
    for request, answer in (*answers.items(), *(true_answers.items() if lumped else ())):
        if isinstance(answer, OutOfReach):
            if not rows:
                problem = f"no exact answer: {answer.problem}{_advice(model, request, answer)}"
                problem = f"{answer.problem} Solve it without lumped." if lumped else problem
                raise InputError(problem, answer.place, answer.value, code=answer.code)
            why = f"{answer}{_advice(model, request, answer)}"
            refused.setdefault(why, []).append(request)
    for why, unanswered in refused.items():
        text = f"No exact value for {listed(unanswered)}. Cause: {why}"
        warnings.append(Message("no-exact-value", text))
    warn(warnings)
    seconds = round(time.perf_counter() - started, 3)
    about = provenance(model, no_repair=no_repair, lumped=lumped, seconds=seconds)
    return Result(rows, about, warnings, [model])


def _advice(model: Model, request: MeasureRequest, refusal: OutOfReach) -> str:
    """Return the remedy for a refusal. It is to simulate, unless the law at fault prevents that."""
    if isinstance(refusal, NoSurvivors):
        return " Ask for an earlier time."
    if request == ("hazard_rate", 0):  # No simulation gives that.
        return " Ask for a time after 0."
    for law in (clock.law for clock in model.clocks() if clock.place == refusal.place):
        try:
            law.atoms()  # A law with too many values cannot be sampled either.
            infinite_mean = np.any(np.isinf(law.average()) & (law.never() == 0))
        except InputError:
            return ""
        if infinite_mean and request.time is None:
            return " Give it a law with a finite mean, or ask for a measure at a given time."
    return " Simulate it with consim run."


def cheap_answers(model: Model, requests: list[MeasureRequest]) -> dict[MeasureRequest, Answer]:
    """Return the answers that take about a second and are right to two digits or more."""
    return {
        request: answer
        for request, answer in exact_answers(model, requests, Budget.cheap()).items()
        if isinstance(answer, Answer)
        and (answer.error <= 0.01 * abs(answer.value or 0) or not answer.error)
    }


def rounded_value(answer: Answer) -> float | None:
    """Return the answer's value, rounded to the digits that its error leaves certain."""
    if answer.value and answer.error > ACCURACY * abs(answer.value):
        return round(answer.value, -math.ceil(math.log10(answer.error)))
    return answer.value


def exact_answers(
    model: Model,
    requests: list[MeasureRequest],
    budget: Budget,
    state_times: list[float] | None = None,
    approximation: Listing | None = None,
) -> Answers:
    """Return for each request its answer, or the reason why no method can give one.

    With `state_times`, add the probability of each state at those times and in the long run. An
    `approximation` lists the states in its own way, and no other method is tried then.
    """
    state_requests = (
        [] if state_times is None else [MeasureRequest(STATE, t) for t in [*state_times, None]]
    )
    build_graph = partial(approximation or graph_of, model, budget)
    by_states = ByStates(
        model, requests + state_requests, budget, build_graph, named=bool(state_requests)
    )
    if state_requests:
        try:
            requests = requests + [
                MeasureRequest(STATE + n, t)
                for n in by_states.state_names()
                for _, t in state_requests
            ]
        except OutOfReach as refusal:
            problem = f"no state probabilities: {refusal.problem} Ask without states."
            raise InputError(problem, refusal.place, refusal.value, code=refusal.code) from None
    independent, equivalent = Independent(model, budget), Equivalent(model, budget)
    answers: Answers = {}
    # Curves come last, since they are the most likely to use up the budget.
    for request in sorted(requests, key=lambda request: request.time is not None):
        methods: list[Independent | ByStates | Equivalent] = [by_states]
        if not (approximation or request.measure.startswith(STATE)):
            methods = [independent, by_states, equivalent]
        try:
            answer = first_answer(*(partial(method.answer, request) for method in methods))
            is_lumped = approximation is lumped_graph
            answers[request] = answer._replace(method="lumped") if is_lumped else answer
        except OutOfReach as refusal:
            answers[request] = refusal
    return {request: answers[request] for request in requests}


def exact_row(
    request: MeasureRequest, answer: Answer, true_answer: Answer | OutOfReach | None
) -> Estimate:
    """Return the row of a result, with limits that allow for the numerical error.

    `true_answer` fills the column `exact`. It differs from `answer` only if that is lumped.
    """
    exact = true_answer.value if isinstance(true_answer, Answer) else None
    value = low = high = answer.value
    if value is not None and math.isfinite(value):
        error = answer.error + ACCURACY * abs(value)
        low, high = value - error, value + error
        if request.measure in SHARES:
            low, high = max(low, min(value, 0.0)), min(high, max(value, 1.0))
    return Estimate(*request, value, low, high, None, answer.method, note=answer.note, exact=exact)
