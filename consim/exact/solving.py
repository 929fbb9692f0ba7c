"""Choosing a method for each measure."""

import math
import time
from collections.abc import Sequence
from functools import partial

import numpy as np

from consim.analysis.lint import remarks_on
from consim.errors import InputError, Message, warn
from consim.exact.answers import ACCURACY, Answer
from consim.exact.budget import Budget, OutOfReach, first_answer
from consim.exact.by_states import ByStates
from consim.exact.independent.measures import INDEPENDENT, Independent
from consim.exact.lumped.graph import lumped_graph
from consim.exact.statespace.exploration import STATE_SPACE, graph_of
from consim.model import Model
from consim.model.measures import SHARES, STATE, MeasureRequest, listed, questions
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
    """The model's measures without sampling error, and with `states` its states' probabilities.

    With `lumped`, values are the literature's approximation, and `exact` has the true ones.
    A measure that no method can give is left out, with a warning that says why. If that
    leaves nothing, `InputError` is raised.
    """
    started = time.perf_counter()
    remarks = list(remarks_on(require_model(model)))
    if not INDEPENDENT.covers(model):
        STATE_SPACE.require(model)
    model = model.without_repair() if no_repair else model
    run = model.run_with(measures=measures, times=times, horizon=horizon)
    asked = questions(model, run)
    with Progress(progress):
        answers = exact_answers(
            model, asked, Budget.full(), run.instants if states else None, lumped
        )
        solved = {q: answer for q, answer in answers.items() if isinstance(answer, Answer)}
        truths = exact_answers(model, asked, Budget.full()) if lumped and solved else answers
    rows = [
        exact_row(question, answer, truths.get(question)) for question, answer in solved.items()
    ]
    refused: dict[str, list[MeasureRequest]] = {}
    for question, answer in (*answers.items(), *(truths.items() if lumped else ())):
        if isinstance(answer, OutOfReach):
            if not rows:
                problem = f"no exact answer: {answer.problem}{_advice(model, question, answer)}"
                problem = f"{answer.problem} Solve it without lumped." if lumped else problem
                raise InputError(problem, answer.place, answer.value, code=answer.code)
            why = f"{answer}{_advice(model, question, answer)}"
            refused.setdefault(why, []).append(question)
    for why, lost in refused.items():
        text = f"No exact value for {listed(lost)}. Cause: {why}"
        remarks.append(Message("no-exact-value", text))
    warn(remarks)
    seconds = round(time.perf_counter() - started, 3)
    about = provenance(model, no_repair=no_repair, lumped=lumped, seconds=seconds)
    return Result(rows, about, remarks, [model])


def _advice(model: Model, question: MeasureRequest, refusal: OutOfReach) -> str:
    """A simulation helps, unless the law at fault defeats that too."""
    for law in (clock.law for clock in model.clocks() if clock.place == refusal.place):
        try:
            law.atoms()  # A law with too many values cannot be sampled either.
            endless = np.any(np.isinf(law.average()) & (law.never() == 0))
        except InputError:
            return ""
        if endless and question.time is None:
            return " Give it a law with a finite mean, or ask for a measure at a given time."
    return " Simulate it with consim run."


def cheap_answers(model: Model, asked: list[MeasureRequest]) -> dict[MeasureRequest, Answer]:
    """What can be had in about a second, and is right to two digits or more."""
    return {
        question: a
        for question, a in exact_answers(model, asked, Budget.cheap()).items()
        if isinstance(a, Answer) and (a.error <= 0.01 * abs(a.value or 0) or not a.error)
    }


def right_digits(answer: Answer) -> float | None:
    if answer.value and answer.error > ACCURACY * abs(answer.value):
        return round(answer.value, -math.ceil(math.log10(answer.error)))
    return answer.value


def exact_answers(
    model: Model,
    asked: list[MeasureRequest],
    budget: Budget,
    state_times: list[float] | None = None,
    lumped: bool = False,
) -> Answers:
    """With `state_times`, also the states' probabilities at those times and in the long run."""
    moments = (
        [] if state_times is None else [MeasureRequest(STATE, t) for t in [*state_times, None]]
    )
    listing = partial(lumped_graph if lumped else graph_of, model, budget)
    by_states = ByStates(model, asked + moments, budget, listing, named=bool(moments))
    if moments:
        try:
            asked = asked + [
                MeasureRequest(STATE + n, t) for n in by_states.state_names() for _, t in moments
            ]
        except OutOfReach as refusal:
            problem = f"no state probabilities: {refusal.problem} Ask without states."
            raise InputError(problem, refusal.place, refusal.value, code=refusal.code) from None
    independent = Independent(model, budget)
    answers: Answers = {}
    # Curves come last, since they are the most likely to use up the budget.
    for question in sorted(asked, key=lambda question: question.time is not None):
        methods = [partial(independent.answer, question), partial(by_states.answer, question)]
        if lumped or question.measure.startswith(STATE):
            del methods[0]
        try:
            answer = first_answer(*methods)
            answers[question] = answer._replace(method="lumped") if lumped else answer
        except OutOfReach as refusal:
            answers[question] = refusal
    return {question: answers[question] for question in asked}


def exact_row(
    question: MeasureRequest, answer: Answer, truth: Answer | OutOfReach | None
) -> Estimate:
    exact = truth.value if isinstance(truth, Answer) else None
    value = low = high = answer.value
    if value is not None and math.isfinite(value):
        error = answer.error + ACCURACY * abs(value)
        low, high = value - error, value + error
        if question.measure in SHARES:
            low, high = max(low, min(value, 0.0)), min(high, max(value, 1.0))
    return Estimate(*question, value, low, high, None, answer.method, note=answer.note, exact=exact)
